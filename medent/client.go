package medent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/smart"
)

const (
	vendor         = "medent"
	opConfigure    = "configure"
	defaultBaseURL = "https://fhir.medent.com"
	// fhirPath is followed by a practice's id.
	fhirPath = "/fhir/R4/"

	defaultConnections = 16
	// maxConnections is where medent starts to answer 503.
	maxConnections = 50
)

// Config describes one registration. An app sets ClientSecret (unless it is public), RedirectURL,
// Store and Scopes. A backend service sets Key instead.
type Config struct {
	// BaseURL is what comes before /fhir/R4. The default is https://fhir.medent.com.
	BaseURL  string
	ClientID string

	ClientSecret ehrkit.Secret
	// RedirectURL is the registered callback. A process that only uses sessions needs none.
	RedirectURL string
	// Store keeps the sessions of all practices. The default is memory, with which a restart logs
	// everyone out.
	Store smart.Store `json:"-"`

	// Key signs a backend service's token requests. Its public half is at the registered JWKS URL.
	Key *smart.Key

	// Scopes are the registered ones, or some of them. A backend service's default is "system/*.rs".
	// A session names its patient only if "launch/patient" is among them.
	Scopes smart.Scopes
	// Connections is the most requests in flight to one practice, across everything that is made
	// from this client. The default is 16, and medent allows 50.
	Connections int
	// AdjustSMART, if set, may change an app's other SMART settings, such as SessionTTL. It is
	// called for each practice, and once by [New] to check the result. It must not use the Client.
	AdjustSMART func(*smart.Config) `json:"-"`

	HTTP ehrkit.HTTP
	// Now defaults to time.Now.
	Now func() time.Time `json:"-"`
}

// Format leaves out the credentials and the store.
func (c Config) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "{ClientID:%s ClientSecret:%s Key:%v Scopes:%s Store:%T Connections:%d HTTP:%v}",
		c.ClientID, c.ClientSecret, c.Key, c.Scopes, c.Store, c.Connections, c.HTTP)
}

// LogValue implements [slog.LogValuer].
func (c Config) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(c)) }

// Client is one registration's way into every medent practice. Make one and keep it: it holds each
// practice's token and connection limit. It is safe for concurrent use.
type Client struct {
	// cfg is behind a pointer so that printing a copy of the client does not show the secret.
	cfg    *Config
	http   *httpx.Client
	listed listedPractices

	mu        sync.Mutex
	practices map[string]*Practice
}

// New checks cfg. It makes no request.
func New(cfg Config) (*Client, error) {
	var err error
	if cfg.BaseURL, err = baseURL(opConfigure, cfg.BaseURL); err != nil {
		return nil, err
	}
	if cfg.Connections < 0 || cfg.Connections > maxConnections {
		return nil, httpx.Invalid(vendor, opConfigure, "Connections must be between 1 and %d, medent's limit, or zero for the default", maxConnections)
	}
	cfg.Connections = cmp.Or(cfg.Connections, defaultConnections)
	cfg.ClientID, cfg.Scopes = strings.Trim(cfg.ClientID, " \t\r\n\ufeff"), slices.Clone(cfg.Scopes)
	cfg.HTTP = httpx.Pooled(cfg.HTTP)
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	c := &Client{cfg: &cfg, practices: map[string]*Practice{}, listed: listedPractices{turn: make(chan struct{}, 1)}}
	if c.http, err = httpx.New(httpx.Config{Vendor: vendor, BaseURL: cfg.BaseURL, HTTP: cfg.HTTP, Now: cfg.Now}); err != nil {
		return nil, err
	}
	// Every practice has the same settings, so making one finds any fault in them now.
	if _, err := c.newPractice("0"); err != nil {
		return nil, err
	}
	return c, nil
}

// check turns the use of a nil or zero Client, as after an ignored error, into an error.
func (c *Client) check() error {
	if c == nil || c.http == nil {
		return httpx.Invalid(vendor, opConfigure, "the Client is nil or empty; get one from medent.New")
	}
	return nil
}

func baseURL(op, raw string) (string, error) {
	base, err := httpx.ParseBaseURL(cmp.Or(strings.TrimSpace(raw), defaultBaseURL))
	if err != nil {
		return "", httpx.Invalid(vendor, op, "BaseURL %v", err)
	}
	if strings.Contains(base.Path+"/", fhirPath) {
		return "", httpx.Invalid(vendor, op, "BaseURL must stop before /fhir/R4; SplitURL takes a practice's URL apart")
	}
	return base.String(), nil
}

// Shutdown waits for refreshes that are under way and saves what the store has not taken yet, as
// [smart.Client.Shutdown] does. An app calls it before the process exits.
func (c *Client) Shutdown(ctx context.Context) error {
	if c == nil {
		return nil
	}
	c.mu.Lock()
	practices := slices.Collect(maps.Values(c.practices))
	c.mu.Unlock()
	errs := make([]error, len(practices))
	var wg sync.WaitGroup
	for i, p := range practices {
		wg.Go(func() { errs[i] = p.server.Shutdown(ctx) })
	}
	wg.Wait()
	return errors.Join(errs...)
}

// Format hides the credentials.
func (*Client) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "medent.Client") }

// LogValue implements [slog.LogValuer].
func (c *Client) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(c)) }
