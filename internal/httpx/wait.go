package httpx

import (
	"context"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"
)

// Sleep waits for d, or returns the context's error.
func Sleep(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// RetryAfter reads a Retry-After header given in seconds, as an HTTP date or as an epoch time.
// Times are measured from the reply's Date, since the server's clock need not agree with now. It
// returns 0 for a header that is absent, unreadable or in the past, and at most a year.
func RetryAfter(h http.Header, now time.Time) time.Duration {
	const year = 365 * 24 * time.Hour
	value := strings.TrimSpace(h.Get("Retry-After"))
	if value == "" {
		return 0
	}
	if date, err := http.ParseTime(h.Get("Date")); err == nil {
		now = date
	}
	var wait time.Duration
	if date, err := http.ParseTime(value); err == nil {
		wait = date.Sub(now)
	} else if n, err := strconv.ParseFloat(value, 64); err == nil {
		// Nobody asks for a wait of 31 years: from 1e9 on it is an epoch time.
		switch {
		case n >= 1e15:
			wait = year
		case n >= 1e12:
			wait = time.UnixMilli(int64(n)).Sub(now)
		case n >= 1e9:
			wait = time.Unix(int64(n), 0).Sub(now)
		case n > 0:
			wait = time.Duration(n * float64(time.Second))
		}
	}
	return min(max(wait, 0), year)
}

// Pacer shares a back-off between concurrent requests: when one is told that the server is
// overloaded, none starts until its wait is over. The zero value is ready to use.
type Pacer struct {
	mu    sync.Mutex
	until time.Time
}

func (p *Pacer) hold(d time.Duration) {
	if p == nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if until := time.Now().Add(d); until.After(p.until) {
		p.until = until
	}
}

func (p *Pacer) wait(ctx context.Context) error {
	if p == nil {
		return nil
	}
	for {
		p.mu.Lock()
		left := time.Until(p.until)
		p.mu.Unlock()
		if left <= 0 {
			return nil
		}
		if err := Sleep(ctx, left); err != nil {
			return err
		}
	}
}
