package tokencache_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/tokencache"
)

// issuer hands out t1, t2, ... after a second each. Use it inside synctest.
type issuer struct {
	life  time.Duration
	err   error
	calls atomic.Int32
	stale ehrkit.Secret
}

func (s *issuer) fetch(ctx context.Context, stale ehrkit.Secret) (tokencache.Token, error) {
	n := s.calls.Add(1)
	s.stale = stale
	select {
	case <-ctx.Done():
		return tokencache.Token{}, ctx.Err()
	case <-time.After(time.Second):
	}
	if s.err != nil {
		return tokencache.Token{}, s.err
	}
	token := tokencache.Token{Value: ehrkit.Secret(fmt.Sprint("t", n))}
	if s.life > 0 {
		token.Expiry = time.Now().Add(s.life)
	}
	return token, nil
}

func get(t *testing.T, c *tokencache.Cache, rejected ehrkit.Secret) string {
	t.Helper()
	token, err := c.Token(t.Context(), rejected)
	assert.NoError(t, err)
	return token.Reveal()
}

func together(n int, f func()) {
	var wg sync.WaitGroup
	for range n {
		wg.Go(f)
	}
	wg.Wait()
}

func TestRenewsALittleEarlyAndStillCachesShortLives(t *testing.T) {
	for life, due := range map[time.Duration]time.Duration{time.Hour: 59 * time.Minute, 10 * time.Second: 9 * time.Second} {
		synctest.Test(t, func(t *testing.T) {
			s := &issuer{life: life}
			c := tokencache.New(s.fetch, tokencache.Options{})
			assert.Equal(t, "t1", get(t, c, ""))
			time.Sleep(due - time.Millisecond)
			assert.Equal(t, "t1", get(t, c, ""))
			time.Sleep(time.Millisecond)
			assert.Equal(t, "t2", get(t, c, ""))
			assert.Equal(t, "t1", s.stale.Reveal())
		})
	}
}

func TestARejectedTokenIsRenewedOnceForAllItsHolders(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &issuer{}
		c := tokencache.New(s.fetch, tokencache.Options{})
		together(20, func() { assert.Equal(t, "t1", get(t, c, "")) })
		time.Sleep(1000 * time.Hour)
		assert.Equal(t, "t1", get(t, c, ""))
		together(20, func() { assert.Equal(t, "t2", get(t, c, "t1")) })
		assert.Equal(t, "t2", get(t, c, "t1"))
		assert.EqualValues(t, 2, s.calls.Load())
	})
}

func TestAFinalErrorCostsOneRequestUntilSet(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &issuer{err: ehrkit.ErrLoginRequired}
		c := tokencache.New(s.fetch, tokencache.Options{Final: func(err error) bool { return errors.Is(err, ehrkit.ErrLoginRequired) }})
		for range 2 {
			together(20, func() {
				_, err := c.Token(t.Context(), "")
				assert.ErrorIs(t, err, ehrkit.ErrLoginRequired)
			})
		}
		assert.EqualValues(t, 1, s.calls.Load())
		c.Set(tokencache.Token{Value: "fresh"})
		assert.Equal(t, "fresh", get(t, c, ""))
	})
}

func TestAnOutageFailsOnlyThoseWithoutALiveToken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &issuer{life: time.Hour}
		c := tokencache.New(s.fetch, tokencache.Options{})
		get(t, c, "")
		s.err = ehrkit.ErrUnavailable
		time.Sleep(59 * time.Minute)
		assert.Equal(t, "t1", get(t, c, ""))
		for _, rejected := range []ehrkit.Secret{"t1", ""} {
			_, err := c.Token(t.Context(), rejected)
			require.ErrorIs(t, err, ehrkit.ErrUnavailable)
		}
		s.err = nil
		assert.Equal(t, "t5", get(t, c, ""))
	})
}

func TestAFetchOutlivesTheCallerButNotItsOwnTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &issuer{}
		c := tokencache.New(s.fetch, tokencache.Options{})
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		_, err := c.Token(ctx, "")
		require.ErrorIs(t, err, context.DeadlineExceeded)
		assert.Empty(t, c.Current().Value)
		time.Sleep(2 * time.Second)
		assert.Equal(t, "t1", c.Current().Value.Reveal())

		_, err = tokencache.New(s.fetch, tokencache.Options{Timeout: time.Millisecond}).Token(t.Context(), "")
		require.ErrorIs(t, err, context.DeadlineExceeded)
	})
}

func TestATokenThatCameWithAnErrorIsKept(t *testing.T) {
	full := errors.New("disk full")
	c := tokencache.New(func(context.Context, ehrkit.Secret) (tokencache.Token, error) {
		return tokencache.Token{Value: "new"}, full
	}, tokencache.Options{})
	_, err := c.Token(t.Context(), "")
	require.ErrorIs(t, err, full)
	assert.Equal(t, "new", get(t, c, ""))
}

func TestAFetchThatBringsBackTheRejectedTokenIsRepeatedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &issuer{}
		c := tokencache.New(s.fetch, tokencache.Options{})
		go get(t, c, "")
		synctest.Wait()
		assert.Equal(t, "t2", get(t, c, "t1"))
	})
	calls := 0
	c := tokencache.New(func(context.Context, ehrkit.Secret) (tokencache.Token, error) {
		calls++
		return tokencache.Token{Value: "same"}, nil
	}, tokencache.Options{})
	assert.Equal(t, "same", get(t, c, "same"))
	assert.Equal(t, 1, calls)
}

func TestSetWinsOverAFetchUnderWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := tokencache.New((&issuer{}).fetch, tokencache.Options{})
		time.AfterFunc(time.Millisecond, func() { c.Set(tokencache.Token{Value: "set"}) })
		assert.Equal(t, "set", get(t, c, ""))
	})
}

func TestABrokenFetchGivesAnError(t *testing.T) {
	for want, fetch := range map[string]tokencache.Fetch{
		"panicked":    func(context.Context, ehrkit.Secret) (tokencache.Token, error) { panic("hunter2") },
		"empty token": func(context.Context, ehrkit.Secret) (tokencache.Token, error) { return tokencache.Token{}, nil },
	} {
		_, err := tokencache.New(fetch, tokencache.Options{}).Token(t.Context(), "")
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "hunter2")
	}
}

func TestPrintingHidesTheToken(t *testing.T) {
	c := tokencache.New(nil, tokencache.Options{})
	c.Set(tokencache.Token{Value: "hunter2"})
	var out bytes.Buffer
	fmt.Fprintf(&out, "%v %+v %#v %+v", c, c, c, c.Current())
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "cache", c, "token", c.Current())
	assert.NotContains(t, out.String(), "hunter2")
}
