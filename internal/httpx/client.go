// Package httpx is the one transport under every client. It decides what may be repeated, where
// credentials may go, how much may be read and what an error may say.
package httpx

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/ehrkit/ehrkit"
)

// Config describes one server.
type Config struct {
	// Vendor labels errors and log records.
	Vendor string
	// BaseURL gives the origin that may receive the token. It may be empty when Tokens is nil.
	BaseURL string
	HTTP    ehrkit.HTTP
	// Tokens supplies the bearer token. Nil sends none.
	Tokens ehrkit.TokenSource
	// Now reads a Retry-After date when the reply has no Date. Waits always run on real time.
	Now func() time.Time
}

// Client sends requests by the transport rules. It is safe for concurrent use.
type Client struct {
	vendor    string
	base      *url.URL
	trusted   []origin
	options   ehrkit.HTTP
	userAgent []string
	pool      *pool
	tokens    ehrkit.TokenSource
	now       func() time.Time
}

// New checks cfg and fills in the defaults.
func New(cfg Config) (*Client, error) {
	c := &Client{vendor: cfg.Vendor, tokens: cfg.Tokens, now: cfg.Now}
	if c.now == nil {
		c.now = time.Now
	}
	var err error
	if c.options, err = WithDefaults(cfg.HTTP); err != nil {
		return nil, Invalid(cfg.Vendor, "configure", "%v", err)
	}
	if cfg.BaseURL != "" || cfg.Tokens != nil {
		if c.base, err = ParseURL(cfg.BaseURL); err != nil {
			return nil, Invalid(cfg.Vendor, "configure", "the base URL %v", err)
		}
		c.trusted = append(c.trusted, originOf(c.base))
	}
	for i, raw := range cfg.HTTP.TrustedOrigins {
		u, err := ParseOrigin(raw)
		if err != nil {
			return nil, Invalid(cfg.Vendor, "configure", "HTTP.TrustedOrigins[%d] %v", i, err)
		}
		c.trusted = append(c.trusted, originOf(u))
	}
	c.userAgent = []string{c.options.UserAgent}
	c.pool = poolOf(c.options)
	return c, nil
}

// WithTokens returns a client on the same connections that uses other tokens.
func (c *Client) WithTokens(tokens ehrkit.TokenSource) *Client {
	clone := *c
	clone.tokens = tokens
	return &clone
}

// Vendor returns the label of this client's errors.
func (c *Client) Vendor() string { return c.vendor }

// Limits returns the limits with their defaults filled in.
func (c *Client) Limits() ehrkit.Limits { return c.options.Limits }

// Options returns the options with their defaults filled in. A client made from them shares this
// one's connections and connection limit.
func (c *Client) Options() ehrkit.HTTP {
	options := c.options
	options.Transport = c.pool
	return options
}

// Format keeps fmt away from the token source.
func (c *Client) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "httpx.Client("+c.vendor+")") }

// Do sends r and reads the whole reply, up to r.Limit. A reply that is cut short is retried like
// any other connection error. Only a 2xx status is a success.
func (c *Client) Do(ctx context.Context, r Request) (*Response, error) {
	var result *Response
	err := c.Stream(ctx, r, func(resp *Response) error {
		if err := resp.ReadAll(cmp.Or(r.Limit, c.options.Limits.Reply)); err != nil {
			return err
		}
		result = resp
		if r.Check != nil {
			return r.Check(resp)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return result, nil
}

// Stream sends r and passes each 2xx reply to consume, inside the retry loop. The request is
// repeated, if r.Replay allows, when consume returns an error from reading the body or one marked
// by [Retry] or [Resume]. The body is closed when consume returns.
func (c *Client) Stream(ctx context.Context, r Request, consume func(*Response) error) error {
	return c.run(ctx, &r, func(resp *Response) error {
		defer resp.Close()
		return consume(resp)
	})
}

// Open sends r and returns a 2xx reply with its body unread. The caller must close it, and holds
// a place under the connection limit until then.
func (c *Client) Open(ctx context.Context, r Request) (*Response, error) {
	var result *Response
	err := c.run(ctx, &r, func(resp *Response) error {
		result = resp
		return nil
	})
	return result, err
}

// WithDefaults checks h and replaces its zero values by the documented defaults.
func WithDefaults(h ehrkit.HTTP) (ehrkit.HTTP, error) {
	const mib = 1 << 20
	h.UserAgent = cmp.Or(h.UserAgent, "ehrkit")
	if h.Retry.MinDelay == 0 && h.Retry.MaxDelay > 0 {
		h.Retry.MinDelay = min(h.Retry.MaxDelay, defaultMinDelay)
	}
	err := cmp.Or(
		fill("Retry.MaxAttempts", &h.Retry.MaxAttempts, 5),
		fill("Retry.MinDelay", &h.Retry.MinDelay, defaultMinDelay),
		fill("Retry.MaxDelay", &h.Retry.MaxDelay, max(h.Retry.MinDelay, 30*time.Second)),
		fill("Retry.MaxWait", &h.Retry.MaxWait, 2*time.Minute),
		fill("Timeouts.Connect", &h.Timeouts.Connect, defaultConnect),
		fill("Timeouts.Header", &h.Timeouts.Header, 2*time.Minute),
		fill("Timeouts.Stall", &h.Timeouts.Stall, time.Minute),
		fill("Limits.Reply", &h.Limits.Reply, mib),
		fill("Limits.Page", &h.Limits.Page, 128*mib),
		fill("Limits.Line", &h.Limits.Line, 128*mib),
		fill("Limits.Attachment", &h.Limits.Attachment, 128*mib),
		fill("Limits.Depth", &h.Limits.Depth, 1000),
		fill("Limits.Pages", &h.Limits.Pages, 100_000),
		fill("Limits.Redirects", &h.Limits.Redirects, 10),
		checkTLS(h.Transport),
	)
	if err != nil {
		return h, err
	}
	if h.Retry.MaxDelay < h.Retry.MinDelay {
		return h, errors.New("HTTP.Retry.MaxDelay is less than MinDelay")
	}
	if err := CheckHeaderValue(h.UserAgent); err != nil {
		return h, fmt.Errorf("HTTP.UserAgent %w", err)
	}
	return h, nil
}

const (
	defaultMinDelay = 500 * time.Millisecond
	defaultConnect  = 15 * time.Second
)

func fill[T ~int | ~int64](name string, field *T, fallback T) error {
	if *field < 0 {
		return fmt.Errorf("HTTP.%s is negative; leave it zero for the default", name)
	}
	*field = cmp.Or(*field, fallback)
	return nil
}

// Form returns the headers of a form POST that expects JSON.
func Form() http.Header {
	return http.Header{"Content-Type": {"application/x-www-form-urlencoded"}, "Accept": {"application/json"}}
}

// JSON returns the headers of a JSON POST.
func JSON() http.Header {
	return http.Header{"Content-Type": {"application/json"}, "Accept": {"application/json"}}
}
