package geniusdoc

import (
	"bytes"
	"context"
	"fmt"
	"iter"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
)

const opCCDA = "fetch C-CDA"

// Documents yields the references to the patient's notes and other documents. A date condition
// applies to the period of care that a document covers. [fhir.Client.ReadAttachment] gets the content.
func (c *Client) Documents(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.DocumentReference, error] {
	return search[uscore.DocumentReference](ctx, c, patientID, byPeriod(params))
}

// byPeriod renames date conditions, since documents are the one type that GeniusDoc filters by "period".
func byPeriod(params []fhir.Param) []fhir.Param {
	params = slices.Clone(params)
	for i, p := range params {
		if p.Name() == "date" {
			params[i] = p.Named("period")
		}
	}
	return params
}

// CCDA is a patient's summary of care as one C-CDA document.
type CCDA struct {
	// XML is the document, byte for byte as the server has it.
	XML       []byte
	Reference uscore.DocumentReference
	// Others is how many more current C-CDAs [Client.CCDA] found. If it is not zero, the server
	// keeps several, such as one for each visit, and this one is not the whole record.
	Others int
}

// Format writes the size and nothing of the content.
func (d CCDA) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "geniusdoc.CCDA(%d bytes)", len(d.XML))
}

// LogValue implements [slog.LogValuer].
func (d CCDA) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(d)) }

// CCDA fetches the patient's C-CDA, for all dates or for a period such as [fhir.Between] gives.
// Of several it takes the newest, preferring current ones, and counts the rest in [CCDA.Others];
// [Client.CCDAs] gives them all. If there is none, or only ones that were entered in error, it
// fails with [ehrkit.ErrNotFound].
func (c *Client) CCDA(ctx context.Context, patientID string, params ...fhir.Param) (CCDA, error) {
	var best *uscore.DocumentReference
	current := 0
	for reference, err := range c.summaries(ctx, patientID, params) {
		if err != nil {
			return CCDA{}, err
		}
		if reference.Status == "entered-in-error" {
			continue
		}
		if reference.Status != "superseded" {
			current++
		}
		if best == nil || preferred(reference, *best) {
			best = &reference
		}
	}
	if best == nil {
		return CCDA{}, &ehrkit.Error{Vendor: vendor, Op: opCCDA, Kind: ehrkit.ErrNotFound,
			Message: "the server has no C-CDA for this patient and period"}
	}
	document, err := c.download(ctx, *best)
	if err == nil {
		document.Others = max(current-1, 0)
	}
	return document, err
}

func preferred(a, b uscore.DocumentReference) bool {
	if oldA, oldB := a.Status == "superseded", b.Status == "superseded"; oldA != oldB {
		return oldB
	}
	timeA, _ := a.Date.Bounds(time.UTC)
	timeB, _ := b.Date.Bounds(time.UTC)
	return timeA.After(timeB)
}

// CCDAs yields every C-CDA of the patient, whatever its Reference.Status, downloading each when
// the loop reaches it.
func (c *Client) CCDAs(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[CCDA, error] {
	return func(yield func(CCDA, error) bool) {
		for reference, err := range c.summaries(ctx, patientID, params) {
			var document CCDA
			if err == nil {
				document, err = c.download(ctx, reference)
			}
			if !yield(document, err) || err != nil {
				return
			}
		}
	}
}

func (c *Client) summaries(ctx context.Context, patientID string, params []fhir.Param) iter.Seq2[uscore.DocumentReference, error] {
	summaryOfEpisode := fhir.Token("type", "http://loinc.org", "34133-9")
	return c.Documents(ctx, patientID, append([]fhir.Param{summaryOfEpisode}, params...)...)
}

func (c *Client) download(ctx context.Context, reference uscore.DocumentReference) (CCDA, error) {
	bad := &ehrkit.Error{Vendor: vendor, Op: opCCDA, Kind: ehrkit.ErrUnavailable, Err: ehrkit.ErrBadReply}
	if len(reference.Content) == 0 {
		bad.Message = "the DocumentReference has no attachment"
		return CCDA{}, bad
	}
	// A reference may offer a PDF or a web page beside the XML.
	chosen := max(0, slices.IndexFunc(reference.Content, func(content uscore.DocumentContent) bool {
		mediaType := strings.ToLower(content.Attachment.ContentType)
		return strings.Contains(mediaType, "xml") && !strings.Contains(mediaType, "html")
	}))
	data, _, err := c.FHIR().ReadAttachment(ctx, reference.Content[chosen].Attachment)
	if err != nil {
		return CCDA{}, err
	}
	if !namesClinicalDocument(data) {
		bad.Message = "the attachment is not a C-CDA; a login page from a proxy is the usual cause"
		return CCDA{}, bad
	}
	return CCDA{XML: data, Reference: reference}, nil
}

// namesClinicalDocument does not parse, because a flawed document is still the patient's record.
func namesClinicalDocument(data []byte) bool {
	const root = "ClinicalDocument"
	inUTF16 := strings.Join(strings.Split(root, ""), "\x00")
	return bytes.Contains(data, []byte(root)) || bytes.Contains(data, []byte(inUTF16))
}
