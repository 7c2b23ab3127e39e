package bulk

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/outcome"
)

// maxRenewals bounds how often in a row a file's link is renewed without a byte being gained.
const maxRenewals = 3

// sink takes a file's checked lines.
type sink interface {
	io.Writer
	// begin says that what follows is the file from its first byte. The validator is the If-Range
	// value by which it could be continued, or "".
	begin(validator string) error
}

// transfer brings one file into a sink, across cut connections and expired links.
type transfer struct {
	client *Client
	file   File
	// label names the file in errors.
	label string
	sink  sink

	verifier  verifier
	tally     tally
	validator string
	// digest is the one announced for the whole file, which runs on through a continuation.
	digest *announcedDigest
	// furthest is the most that any attempt has received.
	furthest int64
}

func (c *Client) newTransfer(file File, label string, to sink) *transfer {
	t := &transfer{client: c, file: file, label: label, sink: to}
	limits := c.http.Limits()
	t.verifier = verifier{maxLine: limits.Line, maxDepth: limits.Depth, onRecord: func(record []byte) { t.tally.add(file.Kind, record) }}
	return t
}

// adopt takes in the start of the file from an earlier run, which the sink already holds. It
// reports false if that does not pass the checks.
func (t *transfer) adopt(start io.Reader, validator string) bool {
	if t.verifier.readFrom(start, io.Discard) != nil {
		t.forget()
		return false
	}
	t.validator, t.furthest = validator, t.verifier.received()
	return true
}

// forget makes the next attempt start from the first byte.
func (t *transfer) forget() {
	t.verifier.reset()
	t.tally, t.validator, t.digest = tally{}, "", nil
}

func (t *transfer) run(ctx context.Context) error {
	defer t.verifier.release()
	cat, slot := t.file.catalog, t.file.slot
	if cat == nil {
		return t.fetch(ctx)
	}
	for renewals := 0; ; renewals++ {
		var generation int
		t.file, generation = cat.link(slot)
		before := t.furthest
		err := t.fetch(ctx)
		if err == nil {
			return cat.fetched(source{slot, generation}, t.verifier.sum)
		}
		if t.furthest > before {
			renewals = 0
		}
		if !mayBeExpired(replyStatus(err, opDownload)) || renewals >= maxRenewals {
			return err
		}
		if err := cat.renew(ctx, slot, generation); err != nil {
			return err
		}
		if renewed, _ := cat.link(slot); renewed.URL == t.file.URL {
			return err
		}
		if !strings.HasPrefix(t.validator, `"`) {
			t.validator = "" // the new URL could be that of another file of the same date
		}
	}
}

// mayBeExpired lists the statuses with which one store or another answers an expired link.
func mayBeExpired(status int) bool {
	return slices.Contains([]int{http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden, http.StatusNotFound, http.StatusGone}, status)
}

func (t *transfer) fetch(ctx context.Context) error {
	request := httpx.Request{
		Op: opDownload, URL: t.file.URL.Reveal(), Replay: true, Credentials: httpx.None,
		Pacer: t.client.pacer, Prepare: t.prepare, Inspect: t.inspect,
	}
	if t.file.RequiresToken {
		request.Credentials = httpx.IfTrusted
	}
	return t.client.http.Stream(ctx, request, t.consume)
}

func (t *transfer) continuing() bool { return t.validator != "" && t.verifier.received() > 0 }

func (t *transfer) prepare(_ context.Context, a *httpx.Attempt) error {
	a.Header["Accept"] = []string{"application/fhir+ndjson"}
	a.Header["Accept-Encoding"] = []string{"gzip"}
	if t.continuing() {
		// The offset counts plain bytes, so it means nothing in a compressed reply.
		a.Header.Set("Accept-Encoding", "identity")
		a.Header.Set("Range", fmt.Sprintf("bytes=%d-", t.verifier.received()))
		a.Header.Set("If-Range", t.validator)
	}
	return nil
}

func (t *transfer) inspect(resp *httpx.Response, e *ehrkit.Error) httpx.Verdict {
	refused := resp.Status == http.StatusUnauthorized || resp.Status == http.StatusForbidden
	switch {
	case refused && t.file.RequiresToken && !t.client.http.Trusts(resp.URL):
		e.Message = fmt.Sprintf("the file is on %s, which was not sent the access token; "+
			"if that origin may have it, add it to HTTP.TrustedOrigins (--trust-origin)", originOf(resp.URL.String()))
	case errors.Is(e.Kind, ehrkit.ErrNotFound):
		e.Message = "the manifest lists it, but the server does not have it"
	}
	e.Message = t.label + ": " + e.Message
	outcome.Inspect(resp, e)
	if t.continuing() && (resp.Status == http.StatusRequestedRangeNotSatisfiable || resp.Status == http.StatusPreconditionFailed) {
		t.forget()
		return httpx.NotProcessed
	}
	return httpx.ByStatus
}

func (t *transfer) consume(resp *httpx.Response) error {
	err := t.receive(resp)
	bad, flawed := errors.AsType[*flaw](err)
	if !flawed {
		return err
	}
	// Not even a later run may continue from these bytes.
	t.forget()
	if err := t.sink.begin(""); err != nil {
		return err
	}
	if bad.isLimit {
		return resp.Fail(ehrkit.ErrLimitExceeded, "%s: %v", t.label, bad)
	}
	e := resp.BadReply("%s failed verification: %v", t.label, bad)
	e.Err = errors.Join(ErrBadFile, e.Err)
	return httpx.Retry(e)
}

func (t *transfer) receive(resp *httpx.Response) error {
	body, err := openBody(resp)
	if err != nil {
		return err
	}
	defer body.close()

	total := int64(-1)
	switch resp.Status {
	case http.StatusOK, http.StatusNonAuthoritativeInfo, http.StatusNoContent:
		t.forget()
		if !body.packedAtRest {
			t.validator = validatorOf(resp.Header)
		}
		// A proxy that compresses a reply leaves the plain file's digest on it. Gzip has its own checksum.
		if body.inflater == nil {
			t.digest = digestIn(resp.Header)
		}
		if err := t.sink.begin(t.validator); err != nil {
			return err
		}
	case http.StatusPartialContent:
		if total, err = t.checkRange(resp); err != nil {
			return err
		}
	default:
		return flawf("the server answered without sending it")
	}

	err = t.verifier.readFrom(t.digest.watch(body), t.sink)
	broke := body.broken != nil && errors.Is(err, body.broken)
	if err == nil && t.verifier.received() < total {
		err, broke = resp.BadReply("%s: the server sent only a part of the rest", t.label), true
	}
	gained := t.verifier.received() > t.furthest
	t.furthest = max(t.furthest, t.verifier.received())
	switch {
	case broke && mayPass(err) && gained && t.validator != "":
		return httpx.Resume(err)
	case broke && mayPass(err):
		return httpx.Retry(err)
	case err != nil:
		return err
	}
	if err := t.verifier.finish(t.sink); err != nil {
		return err
	}
	return t.checkWhole(resp, body)
}

// checkRange makes sure that a 206 continues what we have, and returns the file's size or -1.
func (t *transfer) checkRange(resp *httpx.Response) (int64, error) {
	var first, last, total int64
	n, _ := fmt.Sscanf(resp.Header.Get("Content-Range"), "bytes %d-%d/%d", &first, &last, &total)
	if n < 3 {
		total = -1
	}
	// Some servers honour Range and ignore If-Range.
	name := "Last-Modified"
	if strings.HasPrefix(t.validator, `"`) {
		name = "Etag"
	}
	current := resp.Header.Get(name)
	if n < 2 || !t.continuing() || first != t.verifier.received() || current != "" && current != t.validator || isEncoded(resp.Header) {
		return 0, flawf("the server sent a part that does not continue it")
	}
	return total, nil
}

// validatorOf returns a strong validator as RFC 9110 defines them, or "".
func validatorOf(h http.Header) string {
	if h.Get("Accept-Ranges") == "none" {
		return ""
	}
	if tag := h.Get("Etag"); tag != "" {
		if !strings.HasPrefix(tag, `"`) || len(tag) > 1024 || httpx.CheckHeaderValue(tag) != nil {
			return ""
		}
		return tag
	}
	modified, err := http.ParseTime(h.Get("Last-Modified"))
	if err != nil {
		return ""
	}
	if date, _ := http.ParseTime(h.Get("Date")); date.Sub(modified) < time.Second {
		return ""
	}
	return h.Get("Last-Modified")
}

func (t *transfer) checkWhole(resp *httpx.Response, body *body) error {
	sum, file := t.verifier.sum, t.file
	// An error page under a 200 can be one valid line, and a server that fails in mid-file can end it with one.
	mayHoldOutcomes := file.Kind == KindError || file.Type == outcomeType
	if !mayHoldOutcomes && (sum.Resources == 1 || file.Count == nil && t.tally.Type != outcomeType) {
		if issues, _ := outcome.Parse(t.verifier.lastOutcome); slices.ContainsFunc(issues, outcome.Issue.Failed) {
			resp.Body = t.verifier.lastOutcome
			e := outcome.Error(resp, issues, t.label+": the server sent an OperationOutcome in its place, or in place of its end")
			e.Err = ErrBadFile
			t.forget()
			return httpx.Retry(e)
		}
	}
	if !mayHoldOutcomes && sum.Resources == 1 && t.tally.Type == "" {
		return flawf("it is one JSON object that is no FHIR resource")
	}
	if file.Count != nil && sum.Resources != *file.Count {
		return flawf("it has %d resources and the manifest says %d", sum.Resources, *file.Count)
	}
	// The standard does not say whether the size is that before or after compression.
	if file.Size != nil && sum.Bytes != *file.Size && body.wireBytes != *file.Size {
		return flawf("it has %d bytes and the manifest says %d", sum.Bytes, *file.Size)
	}
	return t.digest.check()
}
