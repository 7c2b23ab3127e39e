package geniusdoc

import (
	"bytes"
	"cmp"
	"context"
	"errors"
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
// the loop reaches it. If some cannot be fetched, the rest are followed by an error that matches
// [fhir.ErrIncomplete] and the first cause. One that was entered in error need not still exist.
func (c *Client) CCDAs(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[CCDA, error] {
	return func(yield func(CCDA, error) bool) {
		var firstFailure error
		failures := 0
		for reference, err := range c.summaries(ctx, patientID, params) {
			if err != nil {
				yield(CCDA{}, err)
				return
			}
			switch document, err := c.download(ctx, reference); {
			case err == nil || ctx.Err() != nil || errors.Is(err, ehrkit.ErrLoginRequired) || errors.Is(err, ehrkit.ErrRateLimited):
				if !yield(document, err) || err != nil {
					return
				}
			case reference.Status != "entered-in-error":
				firstFailure, failures = cmp.Or(firstFailure, err), failures+1
			}
		}
		if failures > 0 {
			yield(CCDA{}, &ehrkit.Error{
				Vendor: vendor, Op: opCCDA, Kind: ehrkit.ErrUnavailable, Err: fmt.Errorf("%w: %w", fhir.ErrIncomplete, firstFailure),
				Message: fmt.Sprintf("%d of the documents could not be fetched; the first: %v", failures, firstFailure),
			})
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
	var failure error
	for _, attachment := range candidates(reference.Content) {
		data, _, err := c.FHIR().ReadAttachment(ctx, attachment)
		if err == nil && namesClinicalDocument(data) {
			return CCDA{XML: data, Reference: reference}, nil
		}
		failure = cmp.Or(failure, err)
	}
	bad.Message = "the attachment is not a C-CDA; a login page from a proxy is the usual cause"
	return CCDA{}, cmp.Or[error](failure, bad)
}

// candidates returns the attachments whose labels best fit a C-CDA. A reference may offer a PDF, a
// web page or a style sheet beside it, and any of those can name ClinicalDocument too.
func candidates(contents []uscore.DocumentContent) []fhir.Attachment {
	var xml, vague, unlikely []fhir.Attachment
	for _, content := range contents {
		switch t := strings.ToLower(content.Attachment.ContentType); {
		case strings.Contains(t, "xsl"), strings.Contains(t, "html"), strings.Contains(t, "pdf"):
			unlikely = append(unlikely, content.Attachment)
		case strings.Contains(t, "xml"):
			xml = append(xml, content.Attachment)
		default:
			vague = append(vague, content.Attachment)
		}
	}
	switch {
	case len(xml) > 0:
		return xml
	case len(vague) > 0:
		return vague
	}
	return unlikely
}

// namesClinicalDocument does not parse, because a flawed document is still the patient's record.
func namesClinicalDocument(data []byte) bool {
	const root = "ClinicalDocument"
	inUTF16 := strings.Join(strings.Split(root, ""), "\x00")
	return bytes.Contains(data, []byte(root)) || bytes.Contains(data, []byte(inUTF16))
}
