package onehealthport

import (
	"bytes"
	"context"
	"encoding/xml"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/textfile"
	"github.com/ehrkit/ehrkit/onehealthport/internal/xmlcheck"
)

const correlationHeader = "X-CorrelationID"

// Document is one C-CDA. Printing or logging it shows only its size.
type Document struct {
	// RefID is how you and OneHealthPort will refer to the document: up to 255
	// printable ASCII characters. Use the same one whenever you resubmit. It
	// travels in a header, so keep patients' names out of it.
	RefID string
	// XML is sent byte for byte.
	XML []byte
}

// Receipt is the repository's acknowledgement. Keep it: OneHealthPort's support
// finds a submission by these ids.
type Receipt struct {
	// RefID is the document's. It is left out of printing and logging.
	RefID string `json:"ref_id"`
	// CorrelationID is the reply's X-CorrelationID, if it had one.
	CorrelationID string `json:"correlation_id,omitempty"`
	// TrackingID is the reply's X-TRACKING-CYCLEID, if it had one.
	TrackingID string `json:"tracking_id,omitempty"`
}

// Submit checks doc, sends it, and returns a nil error only if the repository
// acknowledged it.
//
// After HTTP 500, 503 or 504, or a lost reply, it resubmits as HTTP.Retry allows,
// so the repository may receive the document more than once. After a 401 it
// renews the access token once. See [ErrRefused] for what to do with an error.
func (c *Client) Submit(ctx context.Context, doc Document) (Receipt, error) {
	if err := c.usable(opSubmit); err != nil {
		return Receipt{}, err
	}
	if err := c.check(doc); err != nil {
		return Receipt{}, err
	}
	return c.send(ctx, doc, c.tokens)
}

func (c *Client) send(ctx context.Context, doc Document, tokens ehrkit.TokenSource) (Receipt, error) {
	resp, err := c.http.WithTokens(tokens).Do(ctx, httpx.Request{
		Op: opSubmit, Method: http.MethodPost, URL: c.base.String() + submitPath,
		// The x- names are spelled as the vendor spells them.
		Header: http.Header{
			"Content-Type":      {"application/xml"},
			"x-doc-type":        {"CCD"},
			"x-org-facility-id": {c.facility},
			"x-ref-id":          {doc.RefID},
		},
		Body: doc.XML, Replay: true, Inspect: inspectRefusal, Check: c.acknowledged,
	})
	if err != nil {
		return Receipt{}, err
	}
	return Receipt{
		RefID:         doc.RefID,
		CorrelationID: resp.Header.Get(correlationHeader),
		TrackingID:    resp.Header.Get("X-TRACKING-CYCLEID"),
	}, nil
}

// acknowledged passes only a 200 whose RegistryResponse says Success: a proxy or
// a login page can answer 200 too.
func (c *Client) acknowledged(resp *httpx.Response) error {
	if resp.Status != http.StatusOK {
		return resp.BadReply("only a 200 acknowledges a document; %s", adviceResubmit)
	}
	if _, fault := xmlcheck.Check(resp.Body, c.http.Limits().Depth); fault != nil && fault.TooDeep {
		return resp.Fail(ehrkit.ErrLimitExceeded, "the reply is nested too deeply (see Limits.Depth), so the document was not acknowledged; %s", adviceResubmit)
	}
	text, err := textfile.Decode(resp.Body)
	if err != nil {
		text = bytes.ToValidUTF8(resp.Body, []byte("?"))
	}
	decoder := xml.NewDecoder(bytes.NewReader(text))
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil } // It is UTF-8 by now.
	var reply struct {
		XMLName  xml.Name `xml:"RegistryResponse"`
		Messages []string `xml:"RegistryResult>Message"`
	}
	if decoder.Decode(&reply) != nil {
		return resp.BadReply("the reply is not a RegistryResponse, so the document was not acknowledged; "+
			"check the base URL and any proxy, and %s", adviceResubmit)
	}
	other := func(message string) bool { return !strings.EqualFold(strings.TrimSpace(message), "Success") }
	if len(reply.Messages) == 0 || slices.ContainsFunc(reply.Messages, other) {
		e := resp.BadReply("the RegistryResponse does not say Success, so the document was not acknowledged; %s", adviceResubmit)
		e.Detail = ehrkit.Secret(strings.Join(reply.Messages, "\n"))
		return e
	}
	return nil
}

// Format hides the ref id and the content.
func (d Document) Format(f fmt.State, _ rune) { format(f, "Document", d) }

// LogValue hides the ref id and the content.
func (d Document) LogValue() slog.Value { return slog.GroupValue(slog.Int("bytes", len(d.XML))) }

// Format hides the ref id, which may be a file's name.
func (r Receipt) Format(f fmt.State, _ rune) { format(f, "Receipt", r) }

// LogValue hides the ref id, which may be a file's name.
func (r Receipt) LogValue() slog.Value {
	return slog.GroupValue(slog.String("correlation_id", r.CorrelationID), slog.String("tracking_id", r.TrackingID))
}
