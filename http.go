package ehrkit

import (
	"fmt"
	"log/slog"
	"net/http"
	"time"
)

// HTTP holds the transport options of a client. Every Config has one, and its zero value is fit
// for production. A zero number means the default; a negative one is refused.
type HTTP struct {
	// Transport makes the requests: set it for a proxy, mutual TLS or tracing. It sees URLs and
	// credentials, and must not retry or follow redirects itself.
	//
	// When it is nil each client keeps its own pool, which honours the proxy variables, requires
	// TLS 1.2 and closes a connection after 90 idle seconds. Reuse clients, or share a Transport.
	Transport http.RoundTripper `json:"-"`

	Retry    Retry
	Timeouts Timeouts
	Limits   Limits

	// TrustedOrigins lists the origins besides the configured server's that may receive its
	// access token, such as "https://files.example.org". Scheme, host and port must all match.
	TrustedOrigins []string

	// Logger gets a debug record for each attempt and a warning for each retry. Records name the
	// operation and the host, never a path, a query, a header or a body. Nil logs nothing.
	Logger *slog.Logger `json:"-"`

	// UserAgent replaces the default, "ehrkit".
	UserAgent string
}

// Format names the transport by its type alone, since it may hold a private key or a proxy's password.
func (h HTTP) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "{Transport:%T Retry:%+v Timeouts:%+v Limits:%+v TrustedOrigins:%v UserAgent:%s}",
		h.Transport, h.Retry, h.Timeouts, h.Limits, h.TrustedOrigins, h.UserAgent)
}

// Retry says how a failed request is repeated.
//
// A request that is safe to repeat is retried after a connection error, 408, 429, 500, 502, 503
// or 504. Any other is retried only when it provably was not processed, and otherwise fails with
// [ErrOutcomeUnknown].
type Retry struct {
	// MaxAttempts counts the first attempt too, so 1 turns retries off. The default is 5.
	MaxAttempts int
	// MinDelay is the wait before the first retry, which doubles each time up to MaxDelay. Each
	// wait is shortened at random by up to half. The defaults are 500 ms and 30 s.
	MinDelay time.Duration
	MaxDelay time.Duration
	// MaxWait is the most that one call spends waiting between attempts. A Retry-After beyond
	// what is left comes back in [Error.RetryAfter]. The default is 2 minutes.
	MaxWait time.Duration
}

// Timeouts bound silence rather than total time, so a long download that moves is never cut off.
// Use the context for an overall deadline.
type Timeouts struct {
	// Connect bounds dialling, and then the TLS handshake. The default is 15 s. With a Transport of
	// your own, set it there; Header still applies.
	Connect time.Duration
	// Header bounds the wait for the reply to begin. The default is 2 minutes.
	Header time.Duration
	// Stall bounds the wait for more of a reply's body. The default is 1 minute.
	Stall time.Duration
}

// Limits bound what a server can make us read. Sizes count decompressed bytes. Going past one
// fails with [ErrLimitExceeded].
type Limits struct {
	// Reply bounds a token, discovery or error reply. The default is 1 MiB.
	Reply int64
	// Page bounds a FHIR page, an export manifest or a directory. The default is 128 MiB.
	Page int64
	// Line bounds one line of NDJSON. The default is 128 MiB.
	Line int64
	// Attachment bounds an attachment or a C-CDA that is held in memory. The default is 128 MiB.
	Attachment int64
	// Depth bounds the nesting of JSON and XML. The default is 1,000.
	Depth int
	// Pages bounds the pages of one search or manifest. The default is 100,000.
	Pages int
	// Redirects bounds the redirects of one request. The default is 10.
	Redirects int
}
