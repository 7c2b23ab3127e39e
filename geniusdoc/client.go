package geniusdoc

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/internal/access"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/smart"
)

const (
	vendor      = "geniusdoc"
	opConfigure = "configure"
	// defaultConnections is low because the terms of use ask for a moderate request rate.
	defaultConnections = 4
	maxConnections     = 256
)

// Config describes one registration with one organization. An app sets ClientSecret, RedirectURL
// and Store. A backend service sets Key instead.
type Config struct {
	// BaseURL is the organization's FHIR base.
	BaseURL string
	// OAuthURL is the base of its authorization server. It is optional: /authorize and /token
	// under it are used where discovery gives no endpoints.
	OAuthURL string
	ClientID string

	ClientSecret ehrkit.Secret
	// RedirectURL is the registered callback. A process that only uses sessions needs none.
	RedirectURL string
	// Store keeps the sessions. The default is memory, with which a restart logs everyone out.
	Store smart.Store `json:"-"`

	// Key signs a backend service's token requests. Its public half is at the registered JWKS URL.
	Key *smart.Key

	// Scopes are in SMART v2 form, with the permissions r and s only. An app's default is
	// "openid fhirUser launch/patient offline_access patient/*.rs", and a backend service's
	// "system/*.rs".
	Scopes smart.Scopes
	// Connections is the most FHIR requests in flight at once, for this client and all that are
	// made from it. The default is 4.
	Connections int
	// AdjustSMART, if set, may change an app's other SMART settings, such as SessionTTL.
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

// Client talks to one organization. A backend service's client reads by itself; an app's reads
// through [Client.WithTokens]. It is safe for concurrent use.
type Client struct {
	server      access.Server
	connections int
}

// New checks cfg. It makes no request.
func New(cfg Config) (*Client, error) {
	if cfg.Connections < 0 || cfg.Connections > maxConnections {
		return nil, httpx.Invalid(vendor, opConfigure, "Connections must be between 1 and %d, or zero for the default", maxConnections)
	}
	c := &Client{connections: cmp.Or(cfg.Connections, defaultConnections)}
	fallback, err := oauthEndpoints(cfg.OAuthURL)
	if err != nil {
		return nil, err
	}
	// Token requests stay outside the limit, so that a refresh never queues behind downloads.
	pooled := httpx.Pooled(cfg.HTTP)
	limited := httpx.Limited(pooled, c.connections)

	app := smart.Config{
		BaseURL: cfg.BaseURL, ClientID: cfg.ClientID, ClientSecret: cfg.ClientSecret, SecretStyle: smart.SecretInBody,
		RedirectURL: cfg.RedirectURL, Store: cfg.Store, Scopes: scopesOr(cfg.Scopes, defaultAppScopes), CheckScopes: checkAppScopes,
		FallbackEndpoints: fallback, SendStateWithCode: true, HTTP: pooled, Vendor: vendor, Now: cfg.Now,
	}
	if err := access.CheckRole(app, cfg.Key); err != nil {
		return nil, httpx.Invalid(vendor, opConfigure, "%v", err)
	}
	if cfg.AdjustSMART != nil {
		cfg.AdjustSMART(&app)
	}
	c.server, err = access.New(access.Config{
		App: app,
		Backend: smart.BackendConfig{
			BaseURL: cfg.BaseURL, ClientID: cfg.ClientID, Key: cfg.Key, Scopes: scopesOr(cfg.Scopes, defaultBackendScopes),
			CheckScopes: checkBackendScopes, FallbackEndpoints: fallback, HTTP: pooled, Vendor: vendor, Now: cfg.Now,
		},
		Bulk: bulk.Config{
			BaseURL: cfg.BaseURL, Concurrency: c.connections, Quirks: bulk.Quirks{GroupOnly: true}, HTTP: limited, Vendor: vendor, Now: cfg.Now,
		},
	})
	if err != nil {
		return nil, err
	}
	return c, nil
}

func oauthEndpoints(oauthURL string) (smart.Endpoints, error) {
	if strings.TrimSpace(oauthURL) == "" {
		return smart.Endpoints{}, nil
	}
	base, err := httpx.ParseBaseURL(oauthURL)
	if err != nil {
		return smart.Endpoints{}, httpx.Invalid(vendor, opConfigure, "OAuthURL %v", err)
	}
	return smart.Endpoints{Authorization: base.String() + "/authorize", Token: base.String() + "/token"}, nil
}

// orZero turns a nil Client, as after an ignored error, into one whose calls fail.
func (c *Client) orZero() *Client {
	if c == nil {
		return new(Client)
	}
	return c
}

// SMART returns the client that runs standalone and EHR launches and loads their sessions. It is
// nil for a backend service.
func (c *Client) SMART() *smart.Client { return c.orZero().server.App }

// Backend returns the source of a backend service's tokens. It is nil for an app.
func (c *Client) Backend() *smart.Backend { return c.orZero().server.Backend }

// WithTokens returns a client that reads with other tokens, usually a user's [smart.Session]. It is
// cheap, and shares c's connection limit. A session from another organization is never sent to
// this one: calls then fail with [ehrkit.ErrInvalidInput].
func (c *Client) WithTokens(tokens ehrkit.TokenSource) *Client {
	clone := *c.orZero()
	clone.server = clone.server.WithTokens(tokens)
	return &clone
}

// FHIR returns the general client, with c's tokens and connection limit, for requests that have
// no method here.
func (c *Client) FHIR() *fhir.Client { return c.orZero().server.FHIR }

// Shutdown waits for refreshes that are under way and saves what the store has not taken yet, as
// [smart.Client.Shutdown] does. An app calls it before the process exits.
func (c *Client) Shutdown(ctx context.Context) error { return c.orZero().server.Shutdown(ctx) }

// Format hides the credentials.
func (*Client) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "geniusdoc.Client") }

// LogValue implements [slog.LogValuer].
func (c *Client) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(c)) }
