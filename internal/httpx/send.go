package httpx

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strings"
	"sync/atomic"
	"time"
)

// errSilent is the cause with which the watchdog cancels an exchange.
var errSilent = errors.New("the server went silent")

// send makes one HTTP exchange. It calls the transport directly, so nothing adds a Referer or a
// cookie, follows a redirect or puts the URL into an error.
func (c *Client) send(ctx context.Context, r *Request, u *url.URL, header http.Header, payload []byte) (*Response, error) {
	if err := c.pool.acquire(ctx); err != nil {
		return nil, c.interrupted(r, err)
	}
	resp := &Response{URL: u, client: c, op: r.Op, replay: r.Replay, caller: ctx}
	resp.ctx, resp.cancel = context.WithCancelCause(ctx)
	resp.watchdog = time.AfterFunc(c.options.Timeouts.Header, func() { resp.cancel(errSilent) })

	// Servers write links with spaces in them, which would split the request line.
	u.RawQuery = strings.ReplaceAll(u.RawQuery, " ", "%20")
	req := http.Request{
		Method: cmp.Or(r.Method, http.MethodGet), URL: u, Host: u.Host, Header: header,
		Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1,
	}
	if len(payload) > 0 {
		open := func() (io.ReadCloser, error) { return resp.upload(payload), nil }
		req.Body, req.ContentLength = resp.upload(payload), int64(len(payload))
		if r.Replay {
			req.GetBody = open
		}
	}

	transport, exchangeCtx := c.pool.shared, resp.ctx
	var progress *connectProgress
	if !r.Replay {
		progress = new(connectProgress)
		exchangeCtx = httptrace.WithClientTrace(exchangeCtx, progress.trace())
		// net/http silently resends a GET when a reused connection drops. A fresh connection rules
		// that out; failing that, so does a body that cannot be rewound, even an empty one.
		if c.pool.fresh != nil {
			transport = c.pool.fresh()
		} else if req.Body == nil {
			req.Body = io.NopCloser(strings.NewReader(""))
		}
	}

	var started time.Time
	logging := c.options.Logger != nil && c.options.Logger.Enabled(ctx, slog.LevelDebug)
	if logging {
		started = time.Now()
	}
	raw, err := transport.RoundTrip(req.WithContext(exchangeCtx)) //nolint:bodyclose // Response.Close closes it
	resp.answered.Store(true)
	resp.watchdog.Stop()
	if err == nil {
		resp.Status, resp.Header, resp.ContentLength, resp.body = raw.StatusCode, raw.Header, raw.ContentLength, raw.Body
	}
	if logging {
		c.options.Logger.LogAttrs(ctx, slog.LevelDebug, "ehrkit: request",
			slog.String("vendor", c.vendor), slog.String("op", r.Op), slog.String("method", req.Method),
			slog.String("host", u.Host), slog.Int("status", resp.Status), slog.Duration("elapsed", time.Since(started)))
	}
	if err != nil {
		defer resp.Close()
		return nil, resp.sendFailure(err, progress.neverConnected(err))
	}
	return resp, nil
}

// upload returns the request's body. A large one feeds the watchdog as it goes, so that a slow
// upload is not mistaken for a silent server.
func (r *Response) upload(payload []byte) io.ReadCloser {
	if len(payload) <= 64<<10 {
		return io.NopCloser(bytes.NewReader(payload))
	}
	return &watchedUpload{payload: bytes.NewReader(payload), resp: r}
}

type watchedUpload struct {
	payload *bytes.Reader
	resp    *Response
}

func (u *watchedUpload) Read(p []byte) (int, error) {
	if !u.resp.answered.Load() {
		u.resp.watchdog.Reset(u.resp.client.options.Timeouts.Header)
	}
	return u.payload.Read(p)
}

func (*watchedUpload) Close() error { return nil }

// connectProgress records how far a request got towards a connection.
type connectProgress struct{ asked, got atomic.Bool }

func (p *connectProgress) trace() *httptrace.ClientTrace {
	return &httptrace.ClientTrace{
		GetConn: func(string) { p.asked.Store(true) },
		GotConn: func(httptrace.GotConnInfo) { p.got.Store(true) },
	}
}

// neverConnected reports proof that no byte of the request left. A transport that reports no
// progress at all gives that proof only through a dial error.
func (p *connectProgress) neverConnected(err error) bool {
	return p != nil && !p.got.Load() && (p.asked.Load() || isDialError(err))
}
