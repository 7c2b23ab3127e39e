package doctor

import (
	"context"
	"crypto/tls"
	"net/http"
	"net/http/httptrace"
	"sync"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

// visit is what one GET without credentials showed.
type visit struct {
	// reply is nil if none came. It is set beside err for a status that is not a success.
	reply *httpx.Response
	err   error
	// sent and answered are by this machine's clock.
	sent, answered time.Time
	// greeted says that a TLS handshake began, and secured is the first one that was completed.
	greeted bool
	secured *tls.ConnectionState
}

func (e *exam) visit(ctx context.Context, address, accept string, limit int64) visit {
	// A dial, and so its trace, can outlive the request.
	var mu sync.Mutex
	var traced visit
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		TLSHandshakeStart: func() {
			mu.Lock()
			defer mu.Unlock()
			traced.greeted = true
		},
		GotConn: func(info httptrace.GotConnInfo) {
			mu.Lock()
			defer mu.Unlock()
			if conn, ok := info.Conn.(*tls.Conn); ok && traced.secured == nil {
				traced.secured = new(conn.ConnectionState())
			}
		},
	})
	v := visit{sent: time.Now()}
	v.err = e.anywhere.Stream(ctx, httpx.Request{
		URL: address, Header: http.Header{"Accept": {accept}}, Replay: true, Credentials: httpx.None,
		Inspect: func(reply *httpx.Response, _ *ehrkit.Error) httpx.Verdict {
			v.reply, v.answered = reply, time.Now()
			return httpx.Final
		},
	}, func(reply *httpx.Response) error {
		v.reply, v.answered = reply, time.Now()
		return reply.ReadAll(limit)
	})
	mu.Lock()
	defer mu.Unlock()
	v.greeted, v.secured = traced.greeted, traced.secured
	return v
}

// status is 0 if no reply came. A redirect that was not followed has a status and no reply.
func (v visit) status() int {
	if v.reply != nil {
		return v.reply.Status
	}
	return failure(v.err).Status
}
