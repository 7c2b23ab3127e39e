package smart

import (
	"context"
	"errors"
	"sync"
	"time"
)

const (
	memoLife = time.Hour
	// memoRetry is how soon a document that could not be had is asked for again.
	memoRetry = time.Minute
)

// errStopgap comes from a fetch together with a value that is better than none, but not than an old one.
var errStopgap = errors.New("stopgap")

// memo keeps a public document, such as a server's metadata or its keys. Callers who miss
// together share one fetch, and an old copy outlasts an outage.
type memo[T any] struct {
	mu      sync.Mutex
	value   T
	have    bool
	stopgap bool
	until   time.Time
	// err is why there is no value. Before until, it is returned without a new fetch.
	err      error
	fetching chan struct{}
}

// get returns the document. A failure for which remember is true stands for a short while.
func (m *memo[T]) get(ctx context.Context, now time.Time, fetch func(context.Context) (T, error), remember func(error) bool) (T, error) {
	m.mu.Lock()
	for m.fetching != nil {
		done := m.fetching
		m.mu.Unlock()
		select {
		case <-done:
		case <-ctx.Done():
			var none T
			return none, ctx.Err()
		}
		m.mu.Lock()
		if m.err != nil && m.fetching == nil {
			defer m.mu.Unlock()
			return m.value, m.err
		}
	}
	defer m.mu.Unlock()
	if now.Before(m.until) {
		return m.value, m.err
	}

	value, err := m.unlocked(ctx, fetch)
	switch m.err = nil; {
	case err == nil:
		m.value, m.have, m.stopgap, m.until = value, true, false, now.Add(memoLife)
	case errors.Is(err, errStopgap):
		if !m.have || m.stopgap {
			m.value, m.have, m.stopgap = value, true, true
		}
		m.until = now.Add(memoRetry)
	case ctx.Err() != nil:
		// This caller left, which tells the others nothing.
		return value, err
	case m.have:
		m.until = now.Add(memoRetry)
	case remember(err):
		m.err, m.until = err, now.Add(memoRetry)
	default:
		m.err = err
	}
	return m.value, m.err
}

// unlocked runs fetch without m.mu, which is held before and after.
func (m *memo[T]) unlocked(ctx context.Context, fetch func(context.Context) (T, error)) (T, error) {
	m.fetching, m.err = make(chan struct{}), nil
	m.mu.Unlock()
	defer func() {
		m.mu.Lock()
		close(m.fetching)
		m.fetching = nil
	}()
	return fetch(ctx)
}

// expire makes the next get fetch.
func (m *memo[T]) expire() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.until = time.Time{}
}
