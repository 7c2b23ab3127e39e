package httpx_test

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/tokencache"
)

// BenchmarkSmallCall makes the same 1 KB GET through bare net/http and through the transport, turn
// about, so that a change in the machine's load falls on both.
func BenchmarkSmallCall(b *testing.B) {
	reply := strings.Repeat("x", 1024)
	ts := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, reply) }))
	defer ts.Close()
	ctx, url := b.Context(), ts.URL+"/Patient/1001"

	bare := func() error {
		req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
		if err != nil {
			return err
		}
		req.Header.Set("Authorization", "Bearer token")
		resp, err := ts.Client().Do(req)
		if err != nil {
			return err
		}
		defer resp.Body.Close()
		_, err = io.ReadAll(resp.Body)
		return err
	}
	c, err := httpx.New(httpx.Config{BaseURL: ts.URL, Tokens: cachedToken()})
	require.NoError(b, err)
	ours := func() error {
		_, err := c.Do(ctx, get(url))
		return err
	}

	const turn = 50
	var spent [2]time.Duration
	for b.Loop() {
		for side, call := range []func() error{bare, ours} {
			start := time.Now()
			for range turn {
				if err := call(); err != nil {
					b.Fatal(err)
				}
			}
			spent[side] += time.Since(start)
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(spent[0])/float64(b.N*turn), "net/http-ns/call")
	b.ReportMetric(float64(spent[1])/float64(b.N*turn), "ehrkit-ns/call")
	b.ReportMetric(float64(spent[1])/float64(spent[0]), "ratio")
}

// cachedToken is the source that real clients use, holding a token that outlives the benchmark.
func cachedToken() ehrkit.TokenSource {
	return tokencache.New(func(context.Context, ehrkit.Secret) (tokencache.Token, error) {
		return tokencache.Token{Value: "token", Expiry: time.Now().Add(time.Hour)}, nil
	}, tokencache.Options{})
}
