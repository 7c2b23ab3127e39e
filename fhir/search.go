package fhir

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"log/slog"
	"net/http"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/outcome"
)

// ErrIncomplete comes with results that are good as far as they go, but may lack
// records. A search ends with it when an entry could not be read, or when the
// server put among the results an error, or a warning of the type "incomplete" or
// "too-costly". [OutcomeOf] gives the server's account.
var ErrIncomplete = errors.New("the results may be incomplete")

// Search yields the matches of every page, fetching each page when the loop
// reaches it and holding one at a time. An error is the last thing yielded, so
// a loop that ends without one has seen the whole list.
//
// If the server reports that records are missing, all matches are still
// yielded, followed by [ErrIncomplete]. For its warnings pass [OnWarning]; for
// included resources use [Client.Pages].
func (c *Client) Search(ctx context.Context, resourceType string, params ...Param) iter.Seq2[Resource, error] {
	pages := c.Pages(ctx, resourceType, params...)
	return func(yield func(Resource, error) bool) {
		for page, err := range pages {
			if err != nil {
				yield(Resource{}, err)
				return
			}
			for _, r := range page.Matches {
				if !yield(r, nil) {
					return
				}
			}
		}
	}
}

// A Page is one reply to a search, sorted by the role of each entry. It prints
// and logs as its counts alone.
type Page struct {
	// Matches are the resources that were searched for. A page may have none
	// and still not be the last.
	Matches []Resource
	// Included are those that came along, as [Include] and [RevInclude] ask.
	Included []Resource
	// Outcomes are the server's warnings and errors about the search.
	Outcomes []OperationOutcome
	// Next is the position after this page. Save it once the page is dealt with.
	Next Cursor
	// Bundle is the page in the server's order, with its links and total.
	Bundle Bundle

	client *Client
}

// Format prints how many entries of each role there are.
func (p Page) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, p.LogValue().String()) }

// LogValue implements [slog.LogValuer].
func (p Page) LogValue() slog.Value {
	return slog.StringValue(fmt.Sprintf("fhir.Page(%d matches, %d included, %d outcomes)", len(p.Matches), len(p.Included), len(p.Outcomes)))
}

// Pages is [Client.Search] a page at a time. It ends with the same errors,
// [ErrIncomplete] after the last page among them.
func (c *Client) Pages(ctx context.Context, resourceType string, params ...Param) iter.Seq2[*Page, error] {
	if c.unmade() {
		return failedPages(c.invalid("search", errUnmade))
	}
	if err := checkType(resourceType); err != nil {
		return failedPages(c.invalid("search", err))
	}
	op := "search " + resourceType
	q, err := newQuery(params)
	if err != nil {
		return failedPages(c.invalid(op, err))
	}
	first := c.request(op, c.BaseURL()+"/"+resourceType)
	switch {
	case q.post:
		first.Method, first.URL, first.Body = http.MethodPost, first.URL+"/_search", []byte(q.encoded)
		first.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	case q.encoded != "":
		first.URL += "?" + q.encoded
	}
	if q.strict {
		first.Header.Set("Prefer", "handling=strict")
	}
	return c.pages(ctx, resourceType, first, q.onWarning, nil)
}

// Resume continues a search from [Page.Next], in this process or a later one.
// It yields no page if that one was the last, and ends with [ErrIncomplete] if
// any page of the search, before or after the cursor, called for it.
//
// Servers forget a search after a while, and then answer with
// [ehrkit.ErrNotFound] or [ehrkit.ErrInvalidInput]: start again with [Client.Pages].
func (c *Client) Resume(ctx context.Context, from Cursor) iter.Seq2[*Page, error] {
	const op = "resume search"
	at := from.position()
	var incomplete error
	if at.Incomplete {
		e := c.failure(op, ehrkit.ErrUnavailable, ErrIncomplete.Error()+": a page before the cursor said so; search again from the start")
		e.Err = ErrIncomplete
		incomplete = e
	}
	switch {
	case c.unmade():
		return failedPages(c.invalid(op, errUnmade))
	case at.Base == "":
		return failedPages(c.invalid(op, errors.New("the cursor is empty; take one from Page.Next")))
	case at.Base != c.BaseURL():
		return failedPages(c.invalid(op, errors.New("the cursor comes from a client with another BaseURL")))
	case from.Done() && at.Incomplete:
		return failedPages(incomplete)
	case from.Done():
		return func(func(*Page, error) bool) {}
	}
	return c.pages(ctx, at.Type, c.request("search "+at.Type, at.Next), nil, incomplete)
}

// pages ends with earlier, the error owed for pages before first, if there is one.
func (c *Client) pages(
	ctx context.Context, resourceType string, first httpx.Request, onWarning []func(OperationOutcome), earlier error,
) iter.Seq2[*Page, error] {
	return func(yield func(*Page, error) bool) {
		incomplete := earlier
		for reply, err := range walk(ctx, c.http, c.base, first) {
			if err != nil {
				yield(nil, err)
				return
			}
			page, failure := c.newPage(resourceType, reply)
			incomplete = cmp.Or(incomplete, failure)
			page.Next = newCursor(position{Base: c.BaseURL(), Type: resourceType, Next: reply.next, Incomplete: incomplete != nil})
			for _, o := range page.Outcomes {
				for _, fn := range onWarning {
					fn(o)
				}
			}
			if !yield(page, nil) {
				return
			}
		}
		if incomplete != nil {
			yield(nil, incomplete)
		}
	}
}

// newPage always returns the page, and with it any sign that records are missing.
func (c *Client) newPage(resourceType string, reply bundleReply) (*Page, error) {
	page := &Page{Bundle: reply.bundle, client: c}
	failure := reply.incomplete()
	for _, entry := range reply.bundle.Entries {
		switch r := entry.Resource; {
		case r.IsZero():
		case r.Type() == "OperationOutcome":
			o := newOutcome(r)
			page.Outcomes = append(page.Outcomes, o)
			if failure == nil && o.admitsLoss() {
				failure = incompleteError(reply.resp, o)
			}
		case r.Type() == resourceType && entry.Mode != "include":
			page.Matches = append(page.Matches, r)
		default:
			page.Included = append(page.Included, r)
		}
	}
	return page, failure
}

func incompleteError(resp *httpx.Response, o OperationOutcome) error {
	// The error's Body is the outcome rather than the page around it, for OutcomeOf.
	resp.Body = o.Resource.JSON()
	issues, _ := outcome.Parse(resp.Body)
	e := outcome.Error(resp, issues, ErrIncomplete.Error()+": the server reported a problem among them; see fhir.OutcomeOf")
	e.Err = ErrIncomplete
	return e
}

func failedPages(err error) iter.Seq2[*Page, error] {
	return func(yield func(*Page, error) bool) { yield(nil, err) }
}
