package httpx

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"time"

	"github.com/ehrkit/ehrkit"
)

// again marks an error after which the request may be sent again.
type again struct {
	error
	// unprocessed: the server certainly did nothing, so Replay is not needed.
	unprocessed bool
	// progressed: the attempt got somewhere, so the budget starts afresh.
	progressed bool
	// refused is the token that was answered with 401.
	refused ehrkit.Secret
}

func (a *again) Unwrap() error { return a.error }

// Retry marks an error from a Check or consume function as worth another attempt.
func Retry(err error) error { return &again{error: err} }

// Resume is [Retry] for an attempt that made lasting progress, such as a download that will
// continue by Range. The count of attempts and the waiting budget start afresh.
func Resume(err error) error { return &again{error: err, progressed: true} }

// run is the one retry loop.
func (c *Client) run(ctx context.Context, r *Request, consume func(*Response) error) error {
	policy := c.options.Retry
	var waited time.Duration
	var refused ehrkit.Secret
	var lastRefusal error
	for attempt := 1; ; attempt++ {
		if err := r.Pacer.wait(ctx); err != nil {
			return c.interrupted(r, err)
		}
		resp, err := c.attempt(ctx, r, refused)
		if err == nil {
			if err = consume(resp); err == nil {
				return nil
			}
			if resp.broke(err) {
				err = Retry(err)
			}
		}
		if errors.Is(err, errSameToken) {
			return lastRefusal
		}
		mark, ok := errors.AsType[*again](err)
		if !ok {
			return err
		}
		if mark.refused != "" {
			if refused != "" {
				return mark.error
			}
			// The replay after a renewal is owed even when retries are off.
			refused, lastRefusal = mark.refused, mark.error
			attempt--
			continue
		}
		refused = ""

		if mark.progressed && policy.MaxAttempts > 1 {
			attempt, waited = 1, 0
		}
		if !r.Replay && !mark.unprocessed || attempt >= policy.MaxAttempts {
			return mark.error
		}
		wait := backoff(policy, attempt)
		failure, _ := errors.AsType[*ehrkit.Error](err)
		if failure != nil {
			wait = max(wait, failure.RetryAfter)
		}
		if deadline, ok := ctx.Deadline(); wait > policy.MaxWait-waited || ok && time.Until(deadline) < wait {
			return mark.error
		}
		if failure != nil && overloaded(failure.Status) {
			r.Pacer.hold(wait)
		}
		c.logRetry(ctx, r, attempt, wait, failure)
		if err := Sleep(ctx, wait); err != nil {
			return c.interrupted(r, err)
		}
		waited += wait
	}
}

// broke reports an unmarked error that comes from reading this reply's body. One from a call made
// inside consume has had its own retries.
func (r *Response) broke(err error) bool {
	_, marked := errors.AsType[*again](err)
	return !marked && r.broken != nil && errors.Is(err, r.broken)
}

func backoff(policy ehrkit.Retry, attempt int) time.Duration {
	delay := policy.MinDelay
	for range attempt - 1 {
		if delay >= policy.MaxDelay/2 {
			delay = policy.MaxDelay
			break
		}
		delay *= 2
	}
	return delay - rand.N(delay/2+1) //nolint:gosec // jitter is no secret
}

// transient reports a status that a later attempt may not meet.
func transient(status int) bool {
	return overloaded(status) || status == http.StatusRequestTimeout || status == http.StatusInternalServerError
}

// overloaded reports a status that speaks of the server as a whole rather than of one request.
func overloaded(status int) bool {
	switch status {
	case http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return true
	}
	return false
}

func (c *Client) logRetry(ctx context.Context, r *Request, attempt int, wait time.Duration, failure *ehrkit.Error) {
	if c.options.Logger == nil {
		return
	}
	attrs := []slog.Attr{
		slog.String("vendor", c.vendor), slog.String("op", r.Op), slog.Int("attempt", attempt), slog.Duration("wait", wait),
	}
	if failure != nil {
		attrs = append(attrs, slog.String("error", failure.Error()))
	}
	c.options.Logger.LogAttrs(ctx, slog.LevelWarn, "ehrkit: retrying", attrs...)
}
