package onehealthport

import (
	"fmt"
	"log/slog"
	"net/url"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/tokencache"
)

const (
	vendor = "onehealthport"

	tokenPath  = "/ohp/oauth/jwt/token" //nolint:gosec // A path, not a credential.
	submitPath = "/webservice/ClinicalDocuments"
)

// Environment names one of OneHealthPort's gateways. Each has its own JWTs.
type Environment string

// The gateways.
const (
	UAT        Environment = "uat"
	Production Environment = "production"
)

// Config describes one sender.
type Config struct {
	// Environment has no default, so that test data cannot reach production by
	// omission. Set either it or BaseURL.
	Environment Environment
	// BaseURL is the origin of another gateway, such as the sandbox or a proxy.
	BaseURL string

	// JWT is the token that OneHealthPort mailed, good for six months. It may be
	// as mail or an editor left it: wrapped, quoted, with a byte-order mark or in UTF-16.
	JWT ehrkit.Secret
	// FacilityID is the organization identifier given at onboarding.
	FacilityID string

	// SkipCheck sends documents without running [Check] on them. An empty one,
	// or one larger than HTTP.Limits.Attachment, is still refused.
	SkipCheck bool

	HTTP ehrkit.HTTP
	// Now defaults to time.Now.
	Now func() time.Time
}

// Client submits documents for one facility. It is safe for concurrent use, and
// its calls share one access token.
type Client struct {
	http      *httpx.Client
	tokens    *tokencache.Cache
	base      *url.URL
	jwt       jwt
	facility  string
	skipCheck bool
	logger    *slog.Logger
	now       func() time.Time
}

// New checks cfg and returns a client. It makes no request.
func New(cfg Config) (*Client, error) {
	c := &Client{facility: strings.TrimFunc(cfg.FacilityID, invisible), skipCheck: cfg.SkipCheck, logger: cfg.HTTP.Logger, now: cfg.Now}
	if c.now == nil {
		c.now = time.Now
	}
	if c.logger == nil {
		c.logger = slog.New(slog.DiscardHandler)
	}
	var err error
	if c.base, err = cfg.gateway(); err != nil {
		return nil, err
	}
	if c.jwt, err = parseJWT(cfg.JWT); err != nil {
		return nil, httpx.Invalid(vendor, opConfigure, "JWT %v", err)
	}
	if err := checkIdentifier(c.facility); err != nil {
		return nil, httpx.Invalid(vendor, opConfigure, "FacilityID %v", err)
	}
	if c.http, err = httpx.New(httpx.Config{Vendor: vendor, BaseURL: c.base.String(), HTTP: cfg.HTTP, Now: c.now}); err != nil {
		return nil, err
	}
	c.tokens = tokencache.New(c.exchangeJWT, tokencache.Options{Now: c.now})
	return c, nil
}

func (cfg Config) gateway() (*url.URL, error) {
	raw := cfg.BaseURL
	switch {
	case raw != "" && cfg.Environment != "":
		return nil, httpx.Invalid(vendor, opConfigure, "set Environment or BaseURL, not both")
	case cfg.Environment == UAT:
		raw = "https://uat-v2-onehealthport-api.axwaycloud.com"
	case cfg.Environment == Production:
		raw = "https://prd-v2-onehealthport-api.axwaycloud.com"
	case raw == "":
		return nil, httpx.Invalid(vendor, opConfigure, "Environment must be %q or %q, unless BaseURL is set", UAT, Production)
	}
	u, err := httpx.ParseBaseURL(raw)
	if err != nil {
		return nil, httpx.Invalid(vendor, opConfigure, "BaseURL %v", err)
	}
	if strings.HasSuffix(u.Path, submitPath) || strings.HasSuffix(u.Path, tokenPath) {
		return nil, httpx.Invalid(vendor, opConfigure, "BaseURL must be the gateway's origin, without an endpoint's path")
	}
	return u, nil
}

func (c *Client) usable(op string) error {
	if c == nil || c.http == nil {
		return httpx.Invalid(vendor, op, "the client was not made by New")
	}
	return nil
}

// Format hides the JWT and the access token, in a copy of the client too.
func (c Client) Format(f fmt.State, _ rune) { format(f, "Client", &c) }

// LogValue hides the JWT and the access token.
func (c *Client) LogValue() slog.Value {
	if c == nil || c.base == nil {
		return slog.GroupValue()
	}
	return slog.GroupValue(slog.String("host", c.base.Host))
}

// format prints what v shows to a log, and nothing more.
func format(f fmt.State, name string, v slog.LogValuer) {
	_, _ = fmt.Fprintf(f, "%s.%s%v", vendor, name, v.LogValue())
}
