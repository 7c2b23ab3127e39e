package httpx_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/testkit"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// server counts its requests and tells the handler which one it is serving, from 1.
type server struct {
	URL  string
	hits atomic.Int64
}

type handler func(n int, w http.ResponseWriter, r *http.Request)

func (s *server) counting(h handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { h(int(s.hits.Add(1)), w, r) })
}

func (s *server) count() int { return int(s.hits.Load()) }

func serve(t *testing.T, h handler) *server {
	t.Helper()
	s := new(server)
	ts := httptest.NewServer(s.counting(h))
	t.Cleanup(ts.Close)
	s.URL = ts.URL
	return s
}

// serveInMemory is for synctest bubbles. The options keep their real delays.
func serveInMemory(t *testing.T, options ehrkit.HTTP, h handler) (*server, *httpx.Client) {
	t.Helper()
	s := &server{URL: testkit.MemoryURL}
	options.Transport = testkit.MemoryServer(t, s.counting(h))
	return s, newClient(t, s.URL, options, nil)
}

func newClient(t *testing.T, base string, options ehrkit.HTTP, tokens ehrkit.TokenSource) *httpx.Client {
	t.Helper()
	c, err := httpx.New(httpx.Config{Vendor: "acme", BaseURL: base, HTTP: options, Tokens: tokens})
	require.NoError(t, err)
	return c
}

func fastClient(t *testing.T, s *server) *httpx.Client {
	t.Helper()
	return newClient(t, s.URL, testkit.FastHTTP(), nil)
}

func get(url string) httpx.Request { return httpx.Request{Op: "read", URL: url, Replay: true} }

func postOnce(url string) httpx.Request {
	return httpx.Request{Op: "log in", Method: http.MethodPost, URL: url, Body: []byte("password=x")}
}

func failure(t *testing.T, err error) *ehrkit.Error {
	t.Helper()
	var e *ehrkit.Error
	require.ErrorAs(t, err, &e)
	return e
}

// rotating hands out t1, then t2 once t1 is rejected, and so on.
type rotating struct {
	mu       sync.Mutex
	renewals int
}

func (s *rotating) Token(_ context.Context, rejected ehrkit.Secret) (ehrkit.Secret, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if rejected.Reveal() == fmt.Sprint("t", s.renewals+1) {
		s.renewals++
	}
	return ehrkit.Secret(fmt.Sprint("t", s.renewals+1)), nil
}

type transportFunc func(*http.Request) (*http.Response, error)

func (f transportFunc) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }
