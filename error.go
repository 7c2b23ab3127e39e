package ehrkit

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"
)

// The kinds of failure. Test for them with [errors.Is].
var (
	// ErrInvalidInput means that the request was wrong, whether we or the server found it so.
	// Repeating it will not help.
	ErrInvalidInput = errors.New("invalid input")
	// ErrUnauthorized means that the server did not accept the credentials.
	ErrUnauthorized = errors.New("unauthorized")
	// ErrLoginRequired means that the session is over and a person must log in again.
	ErrLoginRequired = errors.New("must log in again")
	// ErrForbidden means that the credentials are good but do not allow this.
	ErrForbidden = errors.New("forbidden")
	// ErrNotFound means that the server has no such thing, or has it no longer.
	ErrNotFound = errors.New("not found")
	// ErrRateLimited means that the server asked for fewer requests. See [Error.RetryAfter].
	ErrRateLimited = errors.New("rate limited")
	// ErrUnavailable means that the server could not be reached or gave no usable answer. It is
	// safe to make the call again later.
	ErrUnavailable = errors.New("unavailable")
	// ErrOutcomeUnknown means that a request which is not safe to repeat, such as a password
	// change or an export kick-off, may or may not have taken effect. It was not repeated.
	ErrOutcomeUnknown = errors.New("outcome unknown")
	// ErrLimitExceeded means that a reply or an input was beyond one of the [Limits].
	ErrLimitExceeded = errors.New("limit exceeded")
)

// ErrBadReply is a cause rather than a kind: the server answered, but not with what the protocol
// promises, such as an HTML page where JSON was due. The kind is [ErrUnavailable], or
// [ErrOutcomeUnknown] for a request that is not safe to repeat.
var ErrBadReply = errors.New("bad reply")

// Error describes a failed call. [errors.Is] matches its Kind and anything in its Err, such as a
// vendor's named error or [context.Canceled]. Its text is safe to log with any verb.
type Error struct {
	// Vendor and Op name the call, such as "iheal" and "Authenticate".
	Vendor string
	Op     string
	// Kind is one of this package's kinds. It is nil only when the fault is neither the server's
	// nor the request's: the caller cancelled, or something local such as the disk failed.
	Kind error
	// Message gives the cause and what to do next. It never quotes the server.
	Message string

	// Status is the HTTP status, or 0 if there was no reply.
	Status int
	// Code is the server's own error code, if it gave one.
	Code string
	// RequestID is the server's id for the request, which its support desk will ask for.
	RequestID string
	// RetryAfter is how long the server asked us to wait, or 0.
	RetryAfter time.Duration

	// Detail is the server's own description of the failure, and Body its whole reply, up to
	// [Limits.Reply]. Either may hold patient data.
	Detail Secret
	Body   Secret

	// Err is the underlying cause, or nil.
	Err error
}

// Error returns a line such as
// "medent: kick off export: rate limited (HTTP 429, request 7f3a): an export is already running".
func (e *Error) Error() string {
	var parts []string
	for _, part := range []string{e.Vendor, e.Op, e.summary(), e.Message} {
		if part != "" {
			parts = append(parts, part)
		}
	}
	if e.Message == "" && e.Err != nil {
		parts = append(parts, e.Err.Error())
	}
	return strings.Join(parts, ": ")
}

func (e *Error) summary() string {
	var facts []string
	if e.Status != 0 {
		facts = append(facts, fmt.Sprintf("HTTP %d", e.Status))
	}
	if isOpaqueID(e.RequestID) {
		facts = append(facts, "request "+e.RequestID)
	}
	if e.RetryAfter > 0 {
		facts = append(facts, "retry after "+e.RetryAfter.Round(time.Millisecond).String())
	}
	list := strings.Join(facts, ", ")
	switch {
	case e.Kind == nil:
		return list
	case list == "":
		return e.Kind.Error()
	default:
		return e.Kind.Error() + " (" + list + ")"
	}
}

// isOpaqueID keeps a server from writing prose or control characters into a log through its
// request id.
func isOpaqueID(id string) bool {
	return id != "" && len(id) <= 100 && !strings.ContainsFunc(id, func(r rune) bool {
		letter := 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z'
		return !letter && !strings.ContainsRune("0123456789-_.:= ", r)
	})
}

// Is reports whether target is the error's kind.
func (e *Error) Is(target error) bool { return e.Kind != nil && errors.Is(e.Kind, target) }

// Unwrap returns the underlying cause.
func (e *Error) Unwrap() error { return e.Err }

// Format writes [Error.Error] for every verb, for a copy too.
func (e Error) Format(f fmt.State, verb rune) { formatText(f, verb, e.Error()) }

// LogValue implements [slog.LogValuer].
func (e Error) LogValue() slog.Value { return slog.StringValue(e.Error()) }

// MarshalText returns [Error.Error], so that an encoder cannot reach the fields either.
func (e Error) MarshalText() ([]byte, error) { return []byte(e.Error()), nil }
