package httpx_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/testkit"
)

const mib = 1 << 20

func TestDefaultLimits(t *testing.T) {
	assert.Equal(t, ehrkit.Limits{
		Reply: mib, Page: 128 * mib, Line: 128 * mib, Attachment: 128 * mib, Depth: 1000, Pages: 100_000, Redirects: 10,
	}, newClient(t, "", ehrkit.HTTP{}, nil).Limits())
}

func TestReplyLimitAtItsEdge(t *testing.T) {
	zipped := func(w http.ResponseWriter, body []byte) {
		w.Header().Set("Content-Encoding", "gzip")
		z := gzip.NewWriter(w)
		_, _ = z.Write(body)
		z.Close()
	}
	for name, write := range map[string]func(http.ResponseWriter, []byte){
		"chunked": func(w http.ResponseWriter, body []byte) { _, _ = w.Write(body) },
		"declared": func(w http.ResponseWriter, body []byte) {
			w.Header().Set("Content-Length", strconv.Itoa(len(body)))
			_, _ = w.Write(body)
		},
		"gzip":               zipped,
		"gzip not asked for": zipped,
	} {
		t.Run(name, func(t *testing.T) {
			s := serve(t, func(n int, w http.ResponseWriter, _ *http.Request) { write(w, make([]byte, mib+n-1)) })
			req := get(s.URL)
			if name == "gzip not asked for" {
				req.Header = http.Header{"Accept-Encoding": {"identity"}}
			}
			resp, err := fastClient(t, s).Do(t.Context(), req)
			require.NoError(t, err)
			assert.Len(t, resp.Body, mib)
			_, err = fastClient(t, s).Do(t.Context(), req)
			require.ErrorIs(t, err, ehrkit.ErrLimitExceeded)
			assert.Equal(t, 2, s.count())
		})
	}
}

func TestAnEndlessBodyIsRefused(t *testing.T) {
	for _, status := range []int{http.StatusOK, http.StatusForbidden} {
		for _, bomb := range []bool{false, true} {
			s := serve(t, func(_ int, w http.ResponseWriter, _ *http.Request) {
				var out io.Writer = w
				if bomb {
					w.Header().Set("Content-Encoding", "gzip")
					out, _ = gzip.NewWriterLevel(w, gzip.BestSpeed)
				}
				w.WriteHeader(status)
				for chunk := make([]byte, mib); ; {
					if _, err := out.Write(chunk); err != nil {
						return
					}
				}
			})
			_, err := fastClient(t, s).Do(t.Context(), get(s.URL))
			require.ErrorIs(t, err, ehrkit.ErrLimitExceeded)
			assert.Equal(t, status, failure(t, err).Status)
		}
	}
}

func TestRedirectLimitAtItsEdge(t *testing.T) {
	s := serve(t, func(_ int, w http.ResponseWriter, r *http.Request) {
		if left, _ := strconv.Atoi(r.URL.RawQuery); left > 0 {
			http.Redirect(w, r, fmt.Sprint("/?", left-1), http.StatusFound)
		}
	})
	_, err := fastClient(t, s).Do(t.Context(), get(s.URL+"?10"))
	require.NoError(t, err)
	_, err = fastClient(t, s).Do(t.Context(), get(s.URL+"?11"))
	assert.ErrorIs(t, err, ehrkit.ErrLimitExceeded)
}

func TestJSONFaultsHaveTheirKinds(t *testing.T) {
	nested := func(n int) string { return strings.Repeat("[", n) + strings.Repeat("]", n) }
	for body, want := range map[string]error{nested(1000): nil, nested(1001): ehrkit.ErrLimitExceeded, "<html>": ehrkit.ErrBadReply} {
		s := serve(t, func(_ int, w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, body) })
		resp, err := fastClient(t, s).Do(t.Context(), get(s.URL))
		require.NoError(t, err)
		assert.ErrorIs(t, resp.JSON(new(any)), want)
	}
}

func TestSilenceIsCutOff(t *testing.T) {
	for want, tc := range map[string]struct {
		begin bool
		after time.Duration
	}{"Timeouts.Header": {false, 2 * time.Minute}, "Timeouts.Stall": {true, time.Minute}} {
		synctest.Test(t, func(t *testing.T) {
			s, c := serveInMemory(t, ehrkit.HTTP{Retry: ehrkit.Retry{MaxAttempts: 1}}, func(_ int, w http.ResponseWriter, r *http.Request) {
				if tc.begin {
					w.(http.Flusher).Flush()
				}
				<-r.Context().Done()
			})
			start := time.Now()
			_, err := c.Do(t.Context(), get(s.URL))
			require.ErrorIs(t, err, ehrkit.ErrUnavailable)
			assert.ErrorContains(t, err, want)
			assert.Equal(t, tc.after, time.Since(start))
		})
	}
}

func TestATransferThatMovesIsNeverCutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, c := serveInMemory(t, ehrkit.HTTP{}, func(_ int, w http.ResponseWriter, r *http.Request) {
			for range 20 {
				time.Sleep(50 * time.Second)
				_, _ = io.CopyN(io.Discard, r.Body, mib/20+1)
			}
			for range 100 {
				fmt.Fprint(w, "x")
				w.(http.Flusher).Flush()
				time.Sleep(50 * time.Second)
			}
		})
		resp, err := c.Open(t.Context(), httpx.Request{Method: http.MethodPost, URL: s.URL, Body: bytes.Repeat([]byte("u"), mib)})
		require.NoError(t, err)
		defer resp.Close()
		time.Sleep(time.Hour) // a slow reader is not a stalled server
		body, err := io.ReadAll(resp)
		require.NoError(t, err)
		assert.Len(t, body, 100)
	})
}

func TestClientsShareAConnectionLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		transport := testkit.MemoryServer(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.(http.Flusher).Flush()
			time.Sleep(time.Second)
		}))
		options := httpx.Limited(ehrkit.HTTP{Transport: transport}, 3)
		start := time.Now()
		var wg sync.WaitGroup
		for i := range 12 {
			c := newClient(t, testkit.MemoryURL, options, nil)
			wg.Go(func() {
				_, err := c.Do(t.Context(), httpx.Request{URL: testkit.MemoryURL, Replay: i%2 == 0})
				assert.NoError(t, err)
			})
		}
		wg.Wait()
		assert.Equal(t, 4*time.Second, time.Since(start))
	})
}
