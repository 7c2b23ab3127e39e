package fhir

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"regexp"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

const opAttachment = "fetch attachment"

// Content is the document in an attachment. Close it when you are done.
type Content struct {
	// ContentType is the media type, or "" if nobody gave one.
	ContentType string

	body io.Reader
	resp *httpx.Response // nil for inline data
}

// Read reads the document. One that breaks off gives an error, never [io.EOF].
func (c *Content) Read(p []byte) (int, error) {
	if c == nil || c.body == nil {
		return 0, io.EOF
	}
	return c.body.Read(p)
}

// Close gives up the connection, and its place under any connection limit.
func (c *Content) Close() error {
	if c != nil && c.resp != nil {
		c.resp.Close()
	}
	return nil
}

// Format prints nothing of the document.
func (Content) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "fhir.Content") }

// LogValue implements [slog.LogValuer].
func (Content) LogValue() slog.Value { return slog.StringValue("fhir.Content") }

// OpenAttachment streams an attachment's document, whether it is inline, served
// as it is, or wrapped in a Binary resource.
//
// A relative URL starts at the base URL. A URL on another origin is fetched
// without the access token, unless HTTP.TrustedOrigins lists it. An
// OperationOutcome in place of the document is an error, whatever its status,
// and so is a web page where the attachment names another type.
func (c *Client) OpenAttachment(ctx context.Context, a Attachment) (*Content, error) {
	if c.unmade() {
		return nil, c.invalid(opAttachment, errUnmade)
	}
	if strings.TrimSpace(a.Data) != "" {
		return c.inlineContent(a), nil
	}
	request, err := c.attachmentRequest(a)
	if err != nil {
		return nil, err
	}
	resp, err := c.http.Open(ctx, request)
	if err != nil {
		return nil, err
	}
	content, err := c.servedContent(resp, a)
	if err != nil {
		resp.Close()
		return nil, err
	}
	return content, nil
}

// ReadAttachment is [Client.OpenAttachment] into memory, up to
// HTTP.Limits.Attachment. A download that breaks off is tried again.
func (c *Client) ReadAttachment(ctx context.Context, a Attachment) (data []byte, contentType string, err error) {
	if c.unmade() {
		return nil, "", c.invalid(opAttachment, errUnmade)
	}
	readAll := func(content *Content) (err error) {
		contentType = content.ContentType
		data, err = c.buffer(content, c.http.Limits().Attachment)
		return err
	}
	if strings.TrimSpace(a.Data) != "" {
		err = readAll(c.inlineContent(a))
	} else {
		var request httpx.Request
		if request, err = c.attachmentRequest(a); err != nil {
			return nil, "", err
		}
		err = c.http.Stream(ctx, request, func(resp *httpx.Response) error {
			content, err := c.servedContent(resp, a)
			if err != nil {
				return err
			}
			return readAll(content)
		})
	}
	if err != nil {
		return nil, "", err
	}
	return data, contentType, nil
}

func (c *Client) buffer(r io.Reader, limit int64) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, max(limit, limit+1)))
	if err == nil && int64(len(data)) > limit {
		err = c.attachmentTooLarge()
	}
	return data, err
}

func (c *Client) attachmentTooLarge() error {
	return c.failure(opAttachment, ehrkit.ErrLimitExceeded, fmt.Sprintf(
		"a document of more than %d bytes would be held in memory; raise HTTP.Limits.Attachment (OpenAttachment streams most documents)", c.http.Limits().Attachment))
}

func (c *Client) inlineContent(a Attachment) *Content {
	damaged := c.invalid(opAttachment, errors.New("the attachment's data is not base64"))
	return &Content{ContentType: a.ContentType, body: newBase64Reader(strings.NewReader(a.Data), damaged)}
}

func (c *Client) attachmentRequest(a Attachment) (httpx.Request, error) {
	link := strings.TrimSpace(a.URL)
	switch {
	case link == "":
		return httpx.Request{}, c.invalid(opAttachment, errors.New("the attachment has neither data nor a URL"))
	case link[0] == '#':
		return httpx.Request{}, c.invalid(opAttachment, errors.New("the attachment is a contained Binary; Resolve its URL as a reference and Decode that into an Attachment"))
	case !strings.ContainsAny(strings.TrimRight(link, "."), "./?") || strings.EqualFold(link, "n/a"):
		// Vendors write words such as "none" where there is no document.
		return httpx.Request{}, c.invalid(opAttachment, errors.New("the attachment's URL is a word, not a link"))
	}
	request := c.request(opAttachment, resolveLink(c.base, c.base, link))
	request.Credentials = httpx.IfTrusted
	// Naming the document's own type would backfire for a C-CDA: to a FHIR
	// server, application/xml asks for the Binary resource in XML.
	request.Header.Set("Accept", "*/*")
	return request, nil
}

// servedContent goes by the body, since servers label a Binary resource with
// the type of its document, and the reverse.
func (c *Client) servedContent(resp *httpx.Response, a Attachment) (*Content, error) {
	if resp.Status != http.StatusOK && resp.Status != http.StatusNonAuthoritativeInfo {
		return nil, resp.BadReply("the server did not send the whole document")
	}
	body := bufio.NewReader(stickyReader{resp, new(error)})
	head, err := body.Peek(1024)
	if err != nil && err != io.EOF {
		return nil, err
	}
	if len(head) == 0 && (a.Size == nil || *a.Size != 0) {
		return nil, resp.BadReply("the server sent an empty document")
	}
	content := &Content{ContentType: resp.Header.Get("Content-Type"), body: body, resp: resp}
	if content.ContentType == "" || content.ContentType == "application/octet-stream" {
		content.ContentType = cmp.Or(a.ContentType, content.ContentType)
	}
	switch {
	case jsonObject.Match(head):
		return content, c.unwrapJSON(content, a)
	case isFHIRXML(head):
		return content, c.unwrapXML(content, a)
	case webPage.Match(head) && !mayBeWebPage(a.ContentType):
		return nil, resp.BadReply("the server sent a web page, such as a login form, in place of the document; the link may have expired")
	}
	return content, nil
}

var webPage = regexp.MustCompile(`(?i)^\x{FEFF}?\s*<(!doctype\s+html|html)[\s>]`)

// mayBeWebPage is lenient, since vendors label notes in HTML as any kind of text.
func mayBeWebPage(contentType string) bool {
	t := strings.ToLower(contentType)
	return t == "" || strings.Contains(t, "html") || strings.HasPrefix(t, "application/octet-stream") ||
		strings.HasPrefix(t, "text/") && !strings.HasPrefix(t, "text/xml")
}

// stickyReader repeats an error, which a bufio.Reader or a decoder that reads
// ahead would otherwise be the only one to see.
type stickyReader struct {
	source io.Reader
	err    *error
}

func (r stickyReader) Read(p []byte) (n int, err error) {
	if *r.err == nil {
		n, *r.err = r.source.Read(p)
	}
	return n, *r.err
}
