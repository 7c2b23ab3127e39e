package httpx

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/jsonx"
)

// Response is a reply, and an [io.Reader] of its body.
//
// The body is decompressed on the way unless the request set Accept-Encoding or Range itself, in
// which case Read gives the bytes as they were sent and Content-Encoding says what they are.
type Response struct {
	Status int
	Header http.Header
	// ContentLength is the number of bytes that Read will give, or -1 if that is not known.
	ContentLength int64
	// URL is where the reply came from, after redirects: the base of its relative links.
	URL *url.URL
	// Body is the whole body, once ReadAll has run. [Client.Do] runs it.
	Body []byte

	client *Client
	op     string
	replay bool
	body   io.ReadCloser
	// broken is the connection error that ended the body, if one did.
	broken error

	caller   context.Context
	ctx      context.Context
	cancel   context.CancelCauseFunc
	watchdog *time.Timer
	answered atomic.Bool
	closed   atomic.Bool
}

// Read reads the body. It fails if the server sends nothing for Timeouts.Stall; time that the
// caller spends between reads does not count. Any error but [io.EOF] is an [*ehrkit.Error].
func (r *Response) Read(p []byte) (int, error) {
	if r.body == nil {
		return 0, io.EOF
	}
	r.watchdog.Reset(r.client.options.Timeouts.Stall)
	n, err := r.body.Read(p)
	r.watchdog.Stop()
	if err != nil && err != io.EOF {
		return n, r.readFailure(err)
	}
	return n, err
}

// Close ends the exchange and gives up its place under the connection limit. It may be called twice.
func (r *Response) Close() {
	if r.closed.Swap(true) {
		return
	}
	if r.body != nil {
		_ = r.body.Close()
	}
	r.cancel(nil)
	r.client.pool.release()
}

// Reader returns the body as an [io.ReadCloser], for handing to a user.
func (r *Response) Reader() io.ReadCloser { return readCloser{r} }

type readCloser struct{ resp *Response }

func (r readCloser) Read(p []byte) (int, error) { return r.resp.Read(p) }

func (r readCloser) Close() error {
	r.resp.Close()
	return nil
}

// ReadAll reads the body into r.Body, decompressed, and refuses one of more than limit bytes.
func (r *Response) ReadAll(limit int64) error {
	var source io.Reader = r
	if r.body != http.NoBody && strings.EqualFold(r.Header.Get("Content-Encoding"), "gzip") {
		unzipped, err := gzip.NewReader(r)
		if err != nil {
			return r.readFailure(err)
		}
		source = unzipped
	} else if r.ContentLength > limit {
		return r.tooLarge(limit)
	}
	// A declared length is a hint only: it must not be able to reserve memory that is never sent.
	buf := bytes.NewBuffer(make([]byte, 0, min(max(r.ContentLength, 0), 4<<20)+bytes.MinRead))
	n, err := buf.ReadFrom(io.LimitReader(source, max(limit, limit+1)))
	r.Body = buf.Bytes()[:min(n, limit)]
	switch {
	case err != nil:
		return r.readFailure(err)
	case n > limit:
		return r.tooLarge(limit)
	}
	return nil
}

func (r *Response) tooLarge(limit int64) error {
	e := r.Fail(ehrkit.ErrLimitExceeded, "the reply is larger than %d bytes; raise HTTP.Limits if that is expected", limit)
	e.Body = ""
	return e
}

// JSON decodes r.Body into v, whatever the Content-Type says.
func (r *Response) JSON(v any) error {
	err := jsonx.Decode(r.Body, r.client.options.Limits.Depth, v)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, jsonx.ErrTooDeep):
		return r.Fail(ehrkit.ErrLimitExceeded, "%v", err)
	default:
		return r.BadReply("%v; check the URL, and any proxy on the way", err)
	}
}

// RetryAfter returns the wait that the reply asks for, or 0.
func (r *Response) RetryAfter() time.Duration { return RetryAfter(r.Header, r.client.now()) }

// RequestID returns the server's id for this exchange, or "".
func (r *Response) RequestID() string {
	for _, name := range [...]string{"X-Request-Id", "X-Correlationid", "X-Correlation-Id", "Request-Id"} {
		if id := r.Header.Get(name); id != "" {
			return id
		}
	}
	return ""
}
