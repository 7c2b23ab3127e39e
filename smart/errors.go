package smart

import (
	"context"
	"errors"
	"strings"

	"github.com/ehrkit/ehrkit"
)

// defaultVendor labels errors when the Config names no vendor.
const defaultVendor = "smart"

// These name causes. Each comes inside an [ehrkit.Error] of the kind given.
var (
	// ErrUnknownIssuer means that a launch named a FHIR server that is not configured. No request
	// was made to it. The kind is [ehrkit.ErrForbidden].
	ErrUnknownIssuer = errors.New("unknown issuer")
	// ErrInvalidState means that a callback belongs to no launch that this browser has under way:
	// it is late, repeated or forged. The kind is [ehrkit.ErrLoginRequired].
	ErrInvalidState = errors.New("invalid state")
	// ErrAccessDenied means that the user or the server refused the launch. The kind is
	// [ehrkit.ErrForbidden].
	ErrAccessDenied = errors.New("access denied")
	// ErrIDToken means that a launch's id_token failed verification, so no session was made. The
	// kind is [ehrkit.ErrUnauthorized].
	ErrIDToken = errors.New("invalid id_token")
	// ErrNotSaved means that the store failed after the server had issued new tokens. The login
	// still works: the [Client] holds them in memory and keeps trying to save them, and they are
	// lost only if the process ends first. The kind is [ehrkit.ErrUnavailable].
	ErrNotSaved = errors.New("session not saved")
)

func (s *server) fail(op string, kind, cause error, message string) *ehrkit.Error {
	return &ehrkit.Error{Vendor: s.vendor, Op: op, Kind: kind, Err: cause, Message: message}
}

// readvise keeps the cause in a message of the form "cause; advice", and replaces the advice.
func readvise(e *ehrkit.Error, advice string) {
	cause, _, _ := strings.Cut(e.Message, "; ")
	e.Message = cause + "; " + advice
}

// interrupted reports that the caller's context ended a wait.
func (s *server) interrupted(op string, cause error) error {
	if errors.Is(cause, context.DeadlineExceeded) {
		return s.fail(op, ehrkit.ErrUnavailable, cause, "")
	}
	return s.fail(op, nil, cause, "")
}

// transient reports a failure that says nothing about the next attempt. A reply that was not
// understood, such as a web page, is likely to come again.
func transient(err error) bool {
	return errors.Is(err, ehrkit.ErrUnavailable) && !errors.Is(err, ehrkit.ErrBadReply) ||
		errors.Is(err, ehrkit.ErrRateLimited) || errors.Is(err, context.Canceled)
}
