// Package tokencache holds one token for many callers and renews it once for
// all of them.
package tokencache

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"runtime"
	"sync"
	"time"

	"github.com/ehrkit/ehrkit"
)

const defaultTimeout = 2 * time.Minute

// Fetch gets a new token. stale is the one being replaced, because it is due
// or was rejected, and is empty the first time: a Fetch that reads a shared
// store may return any other live token that it finds there.
//
// ctx carries the values of the caller that started the fetch but not its
// cancellation, because abandoning a refresh half-way burns a single-use token.
//
// A Fetch may return a token together with an error, as when the token could
// not be stored. The callers then waiting get the error, later ones the token.
type Fetch func(ctx context.Context, stale ehrkit.Secret) (Token, error)

// Options adjusts a Cache. The zero value is fit for production.
type Options struct {
	// Now defaults to time.Now.
	Now func() time.Time
	// Timeout bounds one Fetch. The default is two minutes.
	Timeout time.Duration
	// Final picks the errors that asking again cannot cure, such as a wrong
	// password. One of them is given to every later caller, with no further
	// Fetch, until Set is called.
	Final func(error) bool
}

// Cache is an [ehrkit.TokenSource] that runs at most one Fetch at a time.
type Cache struct {
	fetch Fetch
	opts  Options

	mu       sync.Mutex
	token    Token
	rejected bool // a server refused token, whatever its expiry says
	final    error
	flight   *flight
}

// flight is one run of Fetch. Its result may be read once done is closed.
type flight struct {
	stale      ehrkit.Secret
	done       chan struct{}
	superseded bool // Set was called meanwhile
	value      ehrkit.Secret
	err        error
}

// New returns an empty cache.
func New(fetch Fetch, opts Options) *Cache {
	if opts.Now == nil {
		opts.Now = time.Now
	}
	if opts.Timeout <= 0 {
		opts.Timeout = defaultTimeout
	}
	return &Cache{fetch: fetch, opts: opts}
}

// Token returns the cached token, after renewing it if it is due or is the one
// that a server rejected. When ctx ends Token returns, and the renewal goes on.
func (c *Cache) Token(ctx context.Context, rejected ehrkit.Secret) (ehrkit.Secret, error) {
	for {
		if err := ctx.Err(); err != nil {
			return "", err
		}
		value, f, err := c.cachedOrFlight(ctx, rejected)
		if f == nil {
			return value, err
		}
		select {
		case <-ctx.Done():
			return "", ctx.Err()
		case <-f.done:
		}
		// A flight begun for another reason may bring back the very token that
		// this caller saw rejected.
		if f.superseded || (f.err == nil && f.value == rejected && f.stale != rejected) {
			continue
		}
		return f.value, f.err
	}
}

func (c *Cache) cachedOrFlight(ctx context.Context, rejected ehrkit.Secret) (ehrkit.Secret, *flight, error) {
	now := c.opts.Now()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.final != nil {
		return "", nil, c.final
	}
	if rejected != "" && rejected == c.token.Value {
		c.rejected = true
	}
	if !c.rejected && !c.token.Due(now) {
		return c.token.Value, nil, nil
	}
	if c.flight == nil {
		c.flight = &flight{stale: c.token.Value, done: make(chan struct{})}
		if c.flight.stale == "" {
			c.flight.stale = rejected
		}
		go c.run(context.WithoutCancel(ctx), c.flight)
	}
	return "", c.flight, nil
}

func (c *Cache) run(ctx context.Context, f *flight) {
	ctx, cancel := context.WithTimeout(ctx, c.opts.Timeout)
	defer cancel()

	var token Token
	err := errors.New("the token renewal ended without a result")
	defer func() {
		// Fetch runs users' callbacks on a goroutine where they cannot recover.
		// Only the runtime's own text is known to hold no secret.
		switch p := recover().(type) {
		case nil:
		case runtime.Error:
			err = fmt.Errorf("the token renewal panicked: %w", p)
		default:
			err = fmt.Errorf("the token renewal panicked with a value of type %T", p)
		}
		c.finish(f, token, err)
	}()
	token, err = c.fetch(ctx, f.stale)
}

func (c *Cache) finish(f *flight, token Token, err error) {
	if err == nil && token.Value == "" {
		err = errors.New("the token renewal gave an empty token")
	}
	now := c.opts.Now()
	final := err != nil && c.opts.Final != nil && c.opts.Final(err)

	c.mu.Lock()
	defer c.mu.Unlock()
	defer close(f.done)
	c.flight = nil
	switch {
	case f.superseded:
		return
	case token.Value != "":
		c.store(token, now)
	case final:
		c.final = err
	case !c.rejected && c.token.alive(now) && transient(err):
		// The renewal was early, so an outage need not fail the call yet.
		err = nil
	}
	if f.err = err; err == nil {
		f.value = c.token.Value
	}
}

func transient(err error) bool {
	return errors.Is(err, ehrkit.ErrUnavailable) || errors.Is(err, ehrkit.ErrRateLimited)
}

func (c *Cache) store(token Token, now time.Time) {
	if token.Issued.IsZero() {
		token.Issued = now
	}
	c.token, c.rejected, c.final = token, false, nil
}

// Set replaces the cached token, forgets a final error, and discards the result
// of a Fetch that is under way. The zero Token empties the cache.
func (c *Cache) Set(token Token) {
	now := c.opts.Now()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.store(token, now)
	if c.flight != nil {
		c.flight.superseded = true
	}
}

// Current returns the cached token, live or not, without renewing it.
func (c *Cache) Current() Token {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.token
}

// Format hides the token, which fmt would print from the unexported fields.
func (c *Cache) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "tokencache.Cache") }

// LogValue hides the token from slog.
func (c *Cache) LogValue() slog.Value { return slog.StringValue("tokencache.Cache") }
