package httpx

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/ehrkit/ehrkit"
)

const (
	adviceLater   = "try again later"
	adviceUnknown = "the request may have taken effect, so it was not repeated; check before sending it again"
)

// Invalid returns an "invalid input" error. The message names the field and never its value.
func Invalid(vendor, op, format string, args ...any) *ehrkit.Error {
	return &ehrkit.Error{Vendor: vendor, Op: op, Kind: ehrkit.ErrInvalidInput, Message: fmt.Sprintf(format, args...)}
}

// Fail returns an error about this reply, with its status, request id and body filled in.
func (r *Response) Fail(kind error, format string, args ...any) *ehrkit.Error {
	return &ehrkit.Error{
		Vendor: r.client.vendor, Op: r.op, Kind: kind, Message: fmt.Sprintf(format, args...),
		Status: r.Status, RequestID: r.RequestID(), RetryAfter: r.RetryAfter(),
		Body: ehrkit.Secret(r.Body[:min(int64(len(r.Body)), r.client.options.Limits.Reply)]),
	}
}

// BadReply returns the error for a reply that is not what the protocol promises.
func (r *Response) BadReply(format string, args ...any) *ehrkit.Error {
	kind, _ := uncertain(r.replay)
	e := r.Fail(kind, format, args...)
	e.Err = ehrkit.ErrBadReply
	return e
}

// uncertain gives the kind and the advice for a request whose effect is not known.
func uncertain(harmless bool) (kind error, advice string) { //nolint:revive,staticcheck // the kind is data, not a failure
	if harmless {
		return ehrkit.ErrUnavailable, adviceLater
	}
	return ehrkit.ErrOutcomeUnknown, adviceUnknown
}

func (r *Response) statusError() *ehrkit.Error {
	switch status := r.Status; {
	case status == http.StatusUnauthorized:
		return r.Fail(ehrkit.ErrUnauthorized, "the server did not accept the credentials; check that they are current and meant for this server")
	case status == http.StatusForbidden:
		return r.Fail(ehrkit.ErrForbidden, "the credentials do not allow this; check the granted scopes or permissions")
	case status == http.StatusNotFound || status == http.StatusGone:
		return r.Fail(ehrkit.ErrNotFound, "check the id and the base URL")
	case status == http.StatusTooManyRequests:
		return r.Fail(ehrkit.ErrRateLimited, "slow down and %s", adviceLater)
	case status == http.StatusRequestTimeout || status >= 500:
		kind, advice := uncertain(r.replay)
		return r.Fail(kind, "the server failed; %s", advice)
	case status >= 400:
		return r.Fail(ehrkit.ErrInvalidInput, "the server refused the request; its reasons are in the error's Detail and Body")
	default:
		return r.BadReply("the server answered with a status that makes no sense here")
	}
}

// interrupted reports a context that ended while nothing was in doubt.
func (c *Client) interrupted(r *Request, cause error) *ehrkit.Error {
	e := &ehrkit.Error{Vendor: c.vendor, Op: r.Op, Err: cause}
	if errors.Is(cause, context.DeadlineExceeded) {
		e.Kind = ehrkit.ErrUnavailable
	}
	return e
}

// sendFailure reports an exchange that brought no reply.
func (r *Response) sendFailure(err error, unsent bool) error {
	e, cause := r.connectionFailure(err, r.replay || unsent, "no reply came within Timeouts.Header")
	if cause == nil || cause.permanent {
		return e
	}
	return &again{error: e, unprocessed: unsent}
}

// readFailure reports a body that broke off.
func (r *Response) readFailure(err error) error {
	if e, ok := errors.AsType[*ehrkit.Error](err); ok {
		return e
	}
	e, cause := r.connectionFailure(err, r.replay, "the reply stalled for longer than Timeouts.Stall")
	if cause != nil {
		r.broken = cause
	}
	return e
}

// connectionFailure returns no cause if it was the caller who ended the exchange.
func (r *Response) connectionFailure(err error, harmless bool, silence string) (*ehrkit.Error, *connectionError) {
	kind, advice := uncertain(harmless)
	if ended := r.caller.Err(); ended != nil {
		if harmless {
			return r.client.interrupted(&Request{Op: r.op}, ended), nil
		}
		e := r.Fail(kind, "%v; %s", ended, advice)
		e.Err = ended
		return e, nil
	}
	cause := &connectionError{text: silence}
	if !errors.Is(context.Cause(r.ctx), errSilent) {
		cause = describe(err)
	}
	if cause.permanent {
		advice = "check the URL and the trusted roots"
	}
	e := r.Fail(kind, "%s: %v; %s", r.URL.Host, cause, advice)
	e.Err = cause
	return e, cause
}
