package httpx

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/ehrkit/ehrkit"
)

// Request is one call, however many attempts and redirects it takes.
type Request struct {
	// Op names the call in errors and logs. It must hold no id.
	Op string
	// Method is GET when empty.
	Method string
	// URL is absolute. Its query is sent as it stands.
	URL string
	// Header has canonical keys, or exact ones where a vendor's spelling matters. An
	// Authorization header, like the body, never leaves the URL's origin.
	Header http.Header
	Body   []byte

	// Replay says that repeating the request does no harm. Without it the request goes out on a
	// fresh connection, and is repeated only when it provably was not processed.
	Replay bool
	// Credentials says when the client's token is sent.
	Credentials Credentials
	// Limit bounds the body that [Client.Do] reads. Zero means Limits.Reply.
	Limit int64
	// Pacer, if set, makes this request back off together with the others that share it.
	Pacer *Pacer

	// Prepare runs before each attempt and may change it: a new assertion, or a Range.
	Prepare func(ctx context.Context, a *Attempt) error
	// Inspect runs on each reply that is not 2xx, with its body read and e filled in from the
	// status. It may rewrite e to name the vendor's error.
	Inspect func(resp *Response, e *ehrkit.Error) Verdict
	// Check runs in [Client.Do] on each 2xx reply, with its body read. Its error fails the call,
	// or the attempt if it is marked by [Retry].
	Check func(resp *Response) error
}

// Attempt is what Request.Prepare may change. Header is a private copy.
type Attempt struct {
	URL    string
	Header http.Header
	Body   []byte
}

// Credentials says when a request carries the client's bearer token. A redirect to an untrusted
// origin is always followed without it.
type Credentials int

const (
	// Required sends the token, and refuses a URL on an untrusted origin before sending anything.
	// A client with no token source is held to the same origins, if it has a base URL.
	Required Credentials = iota
	// IfTrusted sends the token to trusted origins and goes without it elsewhere.
	IfTrusted
	// None never sends the token, and goes to any origin.
	None
)

// Verdict is what Request.Inspect makes of a failure.
type Verdict int

const (
	// ByStatus leaves the decision to the transport rules.
	ByStatus Verdict = iota
	// Final ends the call with this error: no retry and no token renewal.
	Final
	// NotProcessed says that the server certainly did nothing, so even a request without Replay
	// is retried. The kind "outcome unknown" becomes "unavailable".
	NotProcessed
)

// CheckHeaderValue reports why value cannot be sent as a header, in words that follow a field's name.
func CheckHeaderValue(value string) error {
	if strings.ContainsFunc(value, func(r rune) bool { return r < ' ' || r == 0x7f }) {
		return errors.New("holds a control character, such as a line break")
	}
	return nil
}
