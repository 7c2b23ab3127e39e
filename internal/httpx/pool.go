package httpx

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/ehrkit/ehrkit"
)

// pool travels in ehrkit.HTTP.Transport, so that clients made from the same options share
// connections and a connection limit without either appearing in the public API.
type pool struct {
	shared http.RoundTripper
	// fresh opens a new connection for each request. It is nil when the user's transport is not
	// one that can be cloned.
	fresh func() http.RoundTripper
	// slots has one element for each request in flight. Nil means no limit.
	slots chan struct{}
}

// Pooled returns options whose clients all share one pool of connections.
func Pooled(h ehrkit.HTTP) ehrkit.HTTP {
	h.Transport = poolOf(h)
	return h
}

// Limited returns options whose clients have at most n requests in flight between them. They
// share connections with h, if it came from [Pooled].
func Limited(h ehrkit.HTTP, n int) ehrkit.HTTP {
	limited := *poolOf(h)
	limited.slots = make(chan struct{}, n)
	h.Transport = &limited
	return h
}

func poolOf(h ehrkit.HTTP) *pool {
	switch t := h.Transport.(type) {
	case *pool:
		return t
	case nil:
		return cloneable(newTransport(cmp.Or(h.Timeouts.Connect, defaultConnect)))
	case *http.Transport:
		return cloneable(t)
	default:
		return &pool{shared: t}
	}
}

func cloneable(t *http.Transport) *pool {
	return &pool{shared: t, fresh: sync.OnceValue(func() http.RoundTripper {
		fresh := t.Clone()
		fresh.DisableKeepAlives = true
		return fresh
	})}
}

func newTransport(connect time.Duration) *http.Transport {
	return &http.Transport{
		Proxy:               http.ProxyFromEnvironment,
		DialContext:         (&net.Dialer{Timeout: connect}).DialContext,
		TLSClientConfig:     &tls.Config{MinVersion: tls.VersionTLS12, ClientSessionCache: tls.NewLRUClientSessionCache(0)},
		TLSHandshakeTimeout: connect,
		ForceAttemptHTTP2:   true,
		// Without pings, every retry would go down the same dead HTTP/2 connection.
		HTTP2:                  &http.HTTP2Config{SendPingTimeout: 30 * time.Second},
		MaxIdleConns:           256,
		MaxIdleConnsPerHost:    64,
		IdleConnTimeout:        90 * time.Second,
		MaxResponseHeaderBytes: 1 << 20,
	}
}

func checkTLS(rt http.RoundTripper) error {
	switch t := rt.(type) {
	case *pool:
		return checkTLS(t.shared)
	case *http.Transport:
		if t == nil {
			return errors.New("HTTP.Transport is a nil *http.Transport")
		}
		if c := t.TLSClientConfig; c != nil && c.MinVersion != 0 && c.MinVersion < tls.VersionTLS12 {
			return errors.New("HTTP.Transport allows TLS versions before 1.2; raise its MinVersion")
		}
	}
	return nil
}

// RoundTrip makes a pool an [http.RoundTripper]. Clients recognise the type and do not call it.
func (p *pool) RoundTrip(req *http.Request) (*http.Response, error) { return p.shared.RoundTrip(req) }

func (p *pool) acquire(ctx context.Context) error {
	if p.slots == nil {
		return ctx.Err()
	}
	select {
	case p.slots <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (p *pool) release() {
	if p.slots != nil {
		<-p.slots
	}
}
