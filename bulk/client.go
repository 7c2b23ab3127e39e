package bulk

import (
	"cmp"
	"fmt"
	"io"
	"log/slog"
	"net/url"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

const (
	defaultConcurrency = 8
	maxConcurrency     = 256
)

// Config describes one FHIR server.
type Config struct {
	// BaseURL is the server's root, such as "https://ehr.example.org/fhir/r4".
	BaseURL string
	// Tokens supplies the access token. Leave it nil for an open server.
	Tokens ehrkit.TokenSource `json:"-"`
	// Vendor labels errors and log records. The default is "bulk".
	Vendor string

	// Concurrency is how many files an export downloads at once, unless its Options say otherwise.
	// The default is 8 and the most is 256.
	Concurrency int
	// MinPoll and MaxPoll bound the wait between status requests, which grows with the job's age.
	// The defaults are 1 s and 5 minutes. A server's Retry-After replaces that wait, from MinPoll
	// up to an hour or MaxPoll, whichever is longer.
	MinPoll, MaxPoll time.Duration

	Quirks Quirks
	HTTP   ehrkit.HTTP
	// Now replaces [time.Now] for timestamps and a job's age.
	Now func() time.Time `json:"-"`
}

// Quirks says how a server departs from the standard. A vendor's package sets them.
type Quirks struct {
	// GroupOnly refuses any target but a [Group] before sending.
	GroupOnly bool
	// SinceOnly refuses any parameter but Since before sending.
	SinceOnly bool
	// OneAtATime says that a 429 to a kick-off means an export is running. It gives
	// [ErrAlreadyRunning] and is not retried, since a retry could replace that export just as it ends.
	OneAtATime bool
	// Unprocessed503 says that a 503 comes before the server has done anything, so that even a
	// kick-off may be sent again.
	Unprocessed503 bool
}

// Format names the token source by its type alone, since it holds secrets.
func (c Config) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, c.LogValue().String()) }

// LogValue implements [slog.LogValuer].
func (c Config) LogValue() slog.Value {
	return slog.StringValue(fmt.Sprintf("{BaseURL:%s Tokens:%T Vendor:%s Concurrency:%d MinPoll:%v MaxPoll:%v Quirks:%+v HTTP:%v}",
		originOf(c.BaseURL), c.Tokens, c.Vendor, c.Concurrency, c.MinPoll, c.MaxPoll, c.Quirks, c.HTTP))
}

// originOf leaves out the parts of a URL that can hold a secret or an id.
func originOf(raw string) string {
	u, err := url.Parse(raw)
	if err != nil || u.Host == "" {
		return ""
	}
	return u.Scheme + "://" + u.Host
}

// Client exports from one FHIR server. It is safe for concurrent use.
type Client struct {
	base   *url.URL // no trailing slash
	http   *httpx.Client
	fhir   *fhir.Client // for attachments
	tokens ehrkit.TokenSource
	pacer  *httpx.Pacer // shared by every download

	concurrency      int
	minPoll, maxPoll time.Duration
	quirks           Quirks
	now              func() time.Time
}

// New checks cfg and returns a client. It makes no request.
func New(cfg Config) (*Client, error) {
	vendor := cmp.Or(cfg.Vendor, "bulk")
	base, err := httpx.ParseBaseURL(cfg.BaseURL)
	if err != nil {
		return nil, httpx.Invalid(vendor, "configure", "BaseURL %v", err)
	}
	if err := checkConcurrency(cfg.Concurrency); err != nil {
		return nil, httpx.Invalid(vendor, "configure", "%v", err)
	}
	c := &Client{base: base, tokens: cfg.Tokens, pacer: new(httpx.Pacer), quirks: cfg.Quirks, now: cfg.Now}
	c.concurrency = cmp.Or(cfg.Concurrency, defaultConcurrency)
	c.maxPoll = cmp.Or(cfg.MaxPoll, max(cfg.MinPoll, 5*time.Minute))
	c.minPoll = cmp.Or(cfg.MinPoll, min(c.maxPoll, time.Second))
	if c.minPoll < 0 || c.maxPoll < c.minPoll {
		return nil, httpx.Invalid(vendor, "configure", "MinPoll must be between zero and MaxPoll")
	}
	if c.now == nil {
		c.now = time.Now
	}
	c.http, err = httpx.New(httpx.Config{Vendor: vendor, BaseURL: base.String(), HTTP: cfg.HTTP, Tokens: cfg.Tokens, Now: c.now})
	if err != nil {
		return nil, err
	}
	c.fhir, err = fhir.New(fhir.Config{Vendor: vendor, BaseURL: base.String(), HTTP: c.http.Options(), Tokens: cfg.Tokens})
	if err != nil {
		return nil, err
	}
	return c, nil
}

func checkConcurrency(n int) error {
	if n < 0 || n > maxConcurrency {
		return fmt.Errorf("the concurrency must be from 1 to %d, or zero for the default", maxConcurrency)
	}
	return nil
}

// Format prints the server's host and nothing else.
func (c Client) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, c.LogValue().String()) }

// LogValue implements [slog.LogValuer].
func (c Client) LogValue() slog.Value {
	if c.base == nil {
		return slog.StringValue("bulk.Client")
	}
	return slog.StringValue("bulk.Client(" + c.base.Host + ")")
}

// ready refuses a Client that did not come from New.
func (c *Client) ready(op string) error {
	if c == nil || c.http == nil {
		return httpx.Invalid("bulk", op, "the client was not made by bulk.New")
	}
	return nil
}
