package httpx_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/testkit"
)

func TestWhatIsRepeatedAndWhatKindItEndsIn(t *testing.T) {
	type outcome struct {
		attempts int
		kind     error
	}
	unknown := outcome{1, ehrkit.ErrOutcomeUnknown}
	for status, want := range map[int]struct{ replayable, once outcome }{
		400: {outcome{1, ehrkit.ErrInvalidInput}, outcome{1, ehrkit.ErrInvalidInput}},
		401: {outcome{1, ehrkit.ErrUnauthorized}, outcome{1, ehrkit.ErrUnauthorized}},
		403: {outcome{1, ehrkit.ErrForbidden}, outcome{1, ehrkit.ErrForbidden}},
		404: {outcome{1, ehrkit.ErrNotFound}, outcome{1, ehrkit.ErrNotFound}},
		408: {outcome{5, ehrkit.ErrUnavailable}, unknown},
		429: {outcome{5, ehrkit.ErrRateLimited}, outcome{5, ehrkit.ErrRateLimited}},
		500: {outcome{5, ehrkit.ErrUnavailable}, unknown},
		501: {outcome{1, ehrkit.ErrUnavailable}, unknown},
		502: {outcome{5, ehrkit.ErrUnavailable}, unknown},
		503: {outcome{5, ehrkit.ErrUnavailable}, unknown},
		504: {outcome{5, ehrkit.ErrUnavailable}, unknown},
		514: {outcome{1, ehrkit.ErrUnavailable}, unknown},
	} {
		t.Run(strconv.Itoa(status), func(t *testing.T) {
			for replay, want := range map[bool]outcome{true: want.replayable, false: want.once} {
				s := serve(t, func(_ int, w http.ResponseWriter, r *http.Request) {
					body, _ := io.ReadAll(r.Body)
					assert.Equal(t, "password=x", string(body))
					w.Header().Set("X-Request-Id", "r1")
					http.Error(w, "why", status)
				})
				req := postOnce(s.URL)
				req.Replay = replay
				_, err := fastClient(t, s).Do(t.Context(), req)
				e := failure(t, err)
				assert.Equal(t, want, outcome{s.count(), e.Kind})
				assert.Equal(t, []any{"acme", "log in", status, "r1", "why\n"}, []any{e.Vendor, e.Op, e.Status, e.RequestID, e.Body.Reveal()})
			}
		})
	}
}

func TestInspectOverridesTheRules(t *testing.T) {
	s := serve(t, func(_ int, w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) })
	req := get(s.URL)
	req.Inspect = func(*httpx.Response, *ehrkit.Error) httpx.Verdict { return httpx.Final }
	_, err := fastClient(t, s).Do(t.Context(), req)
	require.Error(t, err)
	assert.Equal(t, 1, s.count())

	req = postOnce(s.URL)
	req.Inspect = func(*httpx.Response, *ehrkit.Error) httpx.Verdict { return httpx.NotProcessed }
	_, err = fastClient(t, s).Do(t.Context(), req)
	require.ErrorIs(t, err, ehrkit.ErrUnavailable)
	assert.NotContains(t, err.Error(), "may have taken effect")
	assert.Equal(t, 6, s.count())
}

func TestALostReplyIsRepeatedOnlyWhenThatIsSafe(t *testing.T) {
	for name, lose := range map[string]func(http.ResponseWriter){
		"before the headers": func(http.ResponseWriter) {},
		"in the body": func(w http.ResponseWriter) {
			fmt.Fprint(w, "half")
			w.(http.Flusher).Flush()
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := serve(t, func(n int, w http.ResponseWriter, _ *http.Request) {
				if n <= 2 {
					lose(w)
					panic(http.ErrAbortHandler)
				}
				fmt.Fprint(w, "whole")
			})
			_, err := fastClient(t, s).Do(t.Context(), postOnce(s.URL))
			require.ErrorIs(t, err, ehrkit.ErrOutcomeUnknown)
			assert.Equal(t, 1, s.count())

			resp, err := fastClient(t, s).Do(t.Context(), get(s.URL))
			require.NoError(t, err)
			assert.Equal(t, "whole", string(resp.Body))
		})
	}
}

func TestARequestThatNeverConnectedIsRepeated(t *testing.T) {
	s := serve(t, func(int, http.ResponseWriter, *http.Request) {})
	var dials atomic.Int64
	options := testkit.FastHTTP()
	options.Transport = &http.Transport{DialContext: func(ctx context.Context, network, addr string) (net.Conn, error) {
		if dials.Add(1) < 3 {
			return nil, errors.New("refused")
		}
		return new(net.Dialer).DialContext(ctx, network, addr)
	}}
	_, err := newClient(t, s.URL, options, nil).Do(t.Context(), postOnce(s.URL))
	require.NoError(t, err)
	assert.Equal(t, 1, s.count())
}

func TestAnUnrepeatableGETIsNotResentWhenItsConnectionDrops(t *testing.T) {
	inner := new(http.Transport)
	defer inner.CloseIdleConnections()
	for name, transport := range map[string]http.RoundTripper{"own pool": nil, "wrapped transport": transportFunc(inner.RoundTrip)} {
		t.Run(name, func(t *testing.T) {
			s := serve(t, func(n int, _ http.ResponseWriter, r *http.Request) {
				assert.Empty(t, r.TransferEncoding)
				if n == 2 {
					panic(http.ErrAbortHandler)
				}
			})
			c := newClient(t, s.URL, ehrkit.HTTP{Transport: transport}, nil)
			_, err := c.Do(t.Context(), get(s.URL))
			require.NoError(t, err)

			_, err = c.Do(t.Context(), httpx.Request{Op: "kick off", URL: s.URL})
			require.ErrorIs(t, err, ehrkit.ErrOutcomeUnknown)
			assert.Equal(t, 2, s.count())
		})
	}
}

func TestBackOffDoublesWithJitter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var times []time.Time
		options := ehrkit.HTTP{Retry: ehrkit.Retry{MaxAttempts: 6, MinDelay: time.Second, MaxDelay: 5 * time.Second}}
		s, c := serveInMemory(t, options, func(_ int, w http.ResponseWriter, _ *http.Request) {
			times = append(times, time.Now())
			w.WriteHeader(http.StatusBadGateway)
		})
		_, err := c.Do(t.Context(), get(s.URL))
		require.Error(t, err)
		require.Len(t, times, 6)
		for i, full := range []int{1, 2, 4, 5, 5} {
			wait := times[i+1].Sub(times[i])
			assert.Less(t, wait, time.Duration(full)*time.Second)
			assert.GreaterOrEqual(t, wait, time.Duration(full)*time.Second/2)
		}
	})
}

func TestRetryAfterIsHonouredWithinTheBudgetAndReturnedBeyondIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, c := serveInMemory(t, ehrkit.HTTP{}, func(_ int, w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Retry-After", "70")
			w.WriteHeader(http.StatusTooManyRequests)
		})
		start := time.Now()
		_, err := c.Do(t.Context(), get(s.URL))
		assert.Equal(t, 70*time.Second, failure(t, err).RetryAfter)
		assert.Equal(t, 70*time.Second, time.Since(start))
		assert.Equal(t, 2, s.count())
	})
}

func TestRetryAfterForms(t *testing.T) {
	now := time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)
	later := now.Add(90 * time.Second)
	for value, want := range map[string]time.Duration{
		" 90 ":                        90 * time.Second,
		"1.5":                         1500 * time.Millisecond,
		later.Format(http.TimeFormat): 90 * time.Second,
		fmt.Sprint(later.Unix()):      90 * time.Second,
		fmt.Sprint(later.UnixMilli()): 90 * time.Second,
		fmt.Sprint(now.Unix() - 5):    0,
		"99999999999999999999999":     365 * 24 * time.Hour,
		"-3":                          0,
		"NaN":                         0,
		"soon":                        0,
	} {
		assert.Equal(t, want, httpx.RetryAfter(http.Header{"Retry-After": {value}}, now), value)
	}
	skewed := http.Header{"Retry-After": {later.Format(http.TimeFormat)}, "Date": {now.Format(http.TimeFormat)}}
	assert.Equal(t, 90*time.Second, httpx.RetryAfter(skewed, now.Add(time.Hour)))
}

func TestProgressRenewsTheBudget(t *testing.T) {
	s := serve(t, func(int, http.ResponseWriter, *http.Request) {})
	cut := errors.New("cut")
	err := fastClient(t, s).Stream(t.Context(), get(s.URL), func(*httpx.Response) error {
		if s.count() <= 20 {
			return httpx.Resume(cut)
		}
		return httpx.Retry(cut)
	})
	assert.Same(t, cut, err)
	assert.Equal(t, 24, s.count())
}

func TestOneRequestsBackOffHoldsTheOthersThatShareItsPacer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, c := serveInMemory(t, ehrkit.HTTP{}, func(n int, w http.ResponseWriter, _ *http.Request) {
			if n == 1 {
				w.Header().Set("Retry-After", "30")
				w.WriteHeader(http.StatusTooManyRequests)
			}
		})
		req := get(s.URL)
		req.Pacer = new(httpx.Pacer)
		start := time.Now()
		var wg sync.WaitGroup
		for range 2 {
			wg.Go(func() {
				_, err := c.Do(t.Context(), req)
				assert.NoError(t, err)
				assert.Equal(t, 30*time.Second, time.Since(start))
			})
			synctest.Wait()
		}
		wg.Wait()
	})
}

func TestCancellationSaysWhetherAnythingIsInDoubt(t *testing.T) {
	for replay, kind := range map[bool]error{true: nil, false: ehrkit.ErrOutcomeUnknown} {
		ctx, cancel := context.WithCancel(t.Context())
		s := serve(t, func(_ int, _ http.ResponseWriter, r *http.Request) {
			cancel()
			<-r.Context().Done()
		})
		_, err := fastClient(t, s).Do(ctx, httpx.Request{URL: s.URL, Replay: replay})
		require.ErrorIs(t, err, context.Canceled)
		assert.Equal(t, kind, failure(t, err).Kind)
		assert.Equal(t, 1, s.count())
	}
}
