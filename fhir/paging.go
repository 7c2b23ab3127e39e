package fhir

import (
	"context"
	"fmt"
	"hash/maphash"
	"iter"
	"math/bits"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

type bundleReply struct {
	resp   *httpx.Response
	bundle Bundle
	self   string // the page's own link, which may be spelt unlike the request
	next   string // absolute where it could be resolved; empty on the last page
}

// incomplete returns an error if the Bundle's shape hides records.
func (r bundleReply) incomplete() error {
	loss := r.bundle.loss()
	if loss == "" {
		return nil
	}
	e := r.resp.BadReply("%v: part of a Bundle could not be read (%s)", ErrIncomplete, loss)
	e.Err = fmt.Errorf("%w: %w", ErrIncomplete, e.Err)
	return e
}

// walk yields a Bundle and those that its next links lead to. A page whose link
// cannot be followed is yielded before the error, so that its records arrive.
func walk(ctx context.Context, client *httpx.Client, base *url.URL, first httpx.Request) iter.Seq2[bundleReply, error] {
	return func(yield func(bundleReply, error) bool) {
		request := first
		seen := visited{seed: maphash.MakeSeed()}
		seen.add(request.URL)
		for pages := 1; ; pages++ {
			reply, err := fetchBundle(ctx, client, base, request)
			if !yield(reply, err) || err != nil || reply.next == "" {
				return
			}
			if reply.self != "" {
				seen.add(reply.self)
			}
			_, unusable := httpx.ParseURL(reply.next)
			switch limit := client.Limits().Pages; {
			case unusable != nil:
				err = reply.resp.BadReply("the link to the next page %v", unusable)
			case !seen.add(reply.next):
				err = reply.resp.BadReply("the link to the next page leads back to an earlier one, so the list would never end")
			case pages >= limit:
				err = reply.resp.Fail(ehrkit.ErrLimitExceeded, "there are more than %d pages; narrow the search or raise HTTP.Limits.Pages", limit)
			}
			if err != nil {
				yield(bundleReply{}, err)
				return
			}
			request.Method, request.URL, request.Body = http.MethodGet, reply.next, nil
			request.Header = http.Header{"Accept": first.Header["Accept"]}
		}
	}
}

func fetchBundle(ctx context.Context, client *httpx.Client, base *url.URL, request httpx.Request) (bundleReply, error) {
	resp, err := client.Do(ctx, request)
	if err != nil {
		return bundleReply{}, err
	}
	r, err := resourceOf(resp, client.Limits(), "Bundle")
	if err != nil {
		return bundleReply{}, err
	}
	reply := bundleReply{resp: resp, bundle: newBundle(r)}
	current := *resp.URL
	if request.Method == http.MethodPost {
		current.Path, current.RawPath = strings.TrimSuffix(current.Path, "/_search"), strings.TrimSuffix(current.RawPath, "/_search")
	}
	if link := reply.bundle.Links["self"]; link != "" {
		reply.self = resolveLink(base, &current, link)
	}
	if link := reply.bundle.Links["next"]; link != "" {
		reply.next = resolveLink(base, &current, link)
	}
	return reply, nil
}

// resolveLink makes a server's link absolute. A relative path starts at base,
// as everywhere in FHIR; a lone query, or any link where there is no base,
// starts at the current page. The query is opaque and stays as it is, but for
// bytes that cannot be in a request line.
func resolveLink(base, current *url.URL, link string) string {
	link, _, _ = strings.Cut(link, "#")
	path, query, hasQuery := strings.Cut(link, "?")
	ref, err := url.Parse(path)
	if err != nil {
		return link
	}
	from := *current
	if path != "" && base != nil {
		from = *base.JoinPath("/")
	}
	to := from.ResolveReference(ref)
	httpx.KeepHTTPS(&from, to)
	if path != "" || hasQuery {
		to.RawQuery = escapeUnsendable(query)
	}
	return to.String()
}

func escapeUnsendable(query string) string {
	var b strings.Builder
	for i := range len(query) {
		if c := query[i]; c <= ' ' || c >= 0x7f {
			fmt.Fprintf(&b, "%%%02X", c)
		} else {
			b.WriteByte(c)
		}
	}
	return b.String()
}

// visited finds a loop of links in constant memory. One of the last 1,024 links
// is caught at once. A longer loop is caught within a few turns, when it comes
// round to a link whose number is a power of two.
type visited struct {
	seed      maphash.Seed
	count     uint
	recent    [1024]uint64
	landmarks [bits.UintSize + 1]uint64
}

// add reports whether the link is new.
func (v *visited) add(link string) bool {
	sum := maphash.String(v.seed, link) | 1 // zero marks an empty place
	if slices.Contains(v.recent[:], sum) || slices.Contains(v.landmarks[:], sum) {
		return false
	}
	v.recent[v.count%uint(len(v.recent))] = sum
	if v.count++; bits.OnesCount(v.count) == 1 {
		v.landmarks[bits.Len(v.count)] = sum
	}
	return true
}
