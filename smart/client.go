package smart

import (
	"cmp"
	"fmt"
	"io"
	"log/slog"
	"net/url"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

// Config describes an app's registration with one FHIR server.
type Config struct {
	// BaseURL is the FHIR base: the aud of a launch, and the iss that an EHR launch names.
	BaseURL  string
	ClientID string
	// A confidential app sets ClientSecret, or Key for private_key_jwt. A public app sets neither.
	ClientSecret ehrkit.Secret
	SecretStyle  SecretStyle
	Key          *Key

	// RedirectURL is the registered callback. A process that only uses sessions needs none.
	RedirectURL string
	// Scopes is what launches ask for. "launch" is added to an EHR launch and left out of others.
	Scopes Scopes
	// CheckScopes, if set, can refuse scopes by a server's own rules before they are sent.
	CheckScopes func(Scopes) error `json:"-"`

	// Store keeps sessions and launches under way. The default is a new [MemoryStore], with which
	// a restart logs everyone out. Clients may share a store.
	Store Store `json:"-"`
	// SessionTTL is how long the store keeps a session after its last refresh. The default, 400
	// days, outlasts most refresh tokens.
	SessionTTL time.Duration
	// LaunchTimeout is how long a user has to log in and consent. The default is 15 minutes.
	LaunchTimeout time.Duration

	// Endpoints are given by hand. Discovery runs only when one that is not set here is needed.
	Endpoints Endpoints
	// FallbackEndpoints are used where discovery fails or names none.
	FallbackEndpoints Endpoints
	// SendStateWithCode repeats the state in the token request, which some servers require.
	SendStateWithCode bool
	// InsecureAllowMissingNonce accepts an id_token without the nonce that was sent, for a server
	// that ignores it. A wrong nonce is still refused.
	InsecureAllowMissingNonce bool
	// ClockSkew is how far the server's clock may differ when an id_token is checked. The default
	// is 2 minutes.
	ClockSkew time.Duration

	HTTP ehrkit.HTTP
	// Vendor labels errors and log records. The default is "smart".
	Vendor string
	// Now defaults to time.Now.
	Now func() time.Time `json:"-"`
}

// Format leaves out the store and the credentials.
func (c Config) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "{BaseURL:%s ClientID:%s ClientSecret:%s Key:%v RedirectURL:%s Scopes:%s Store:%T HTTP:%v}",
		c.BaseURL, c.ClientID, c.ClientSecret, c.Key, c.RedirectURL, c.Scopes, c.Store, c.HTTP)
}

// LogValue implements [slog.LogValuer].
func (c Config) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(c)) }

// Client launches an app against one FHIR server and keeps the sessions that result. It is safe
// for concurrent use. Make one for each server and keep it, and call [Client.Shutdown] before the
// process exits.
type Client struct {
	caller caller
	cfg    *Config
	// redirect is nil if there is no RedirectURL.
	redirect *url.URL
	keys     *issuerKeys
	unsaved  unsaved
	work     work
}

// New checks cfg. It makes no request.
func New(cfg Config) (*Client, error) {
	who, err := newCaller(
		serverConfig{cfg.BaseURL, cfg.Endpoints, cfg.FallbackEndpoints, cfg.HTTP, cfg.Vendor, cfg.Now},
		credentials{cfg.ClientID, cfg.ClientSecret, cfg.SecretStyle, cfg.Key})
	if err != nil {
		return nil, err
	}
	c := &Client{caller: who, keys: new(issuerKeys)}
	switch {
	case who.base == nil:
		return nil, httpx.Invalid(who.vendor, opConfigure, "BaseURL is missing")
	case cfg.SessionTTL < 0 || cfg.LaunchTimeout < 0 || cfg.ClockSkew < 0:
		return nil, httpx.Invalid(who.vendor, opConfigure, "SessionTTL, LaunchTimeout and ClockSkew must not be negative")
	}
	if cfg.RedirectURL = strings.TrimSpace(cfg.RedirectURL); cfg.RedirectURL != "" {
		if err := checkRedirectURL(cfg.RedirectURL); err != nil {
			return nil, httpx.Invalid(who.vendor, opConfigure, "RedirectURL %v", err)
		}
		c.redirect, _ = url.Parse(cfg.RedirectURL)
	}
	if len(cfg.Scopes) > 0 {
		if err := who.checkScopes(opConfigure, cfg.Scopes, cfg.CheckScopes); err != nil {
			return nil, err
		}
	}
	if cfg.Store == nil {
		cfg.Store = &MemoryStore{}
	}
	cfg.BaseURL, cfg.Scopes = strings.TrimSpace(cfg.BaseURL), cfg.Scopes.unique()
	cfg.SessionTTL = cmp.Or(cfg.SessionTTL, 400*24*time.Hour)
	cfg.LaunchTimeout = cmp.Or(cfg.LaunchTimeout, 15*time.Minute)
	cfg.ClockSkew = cmp.Or(cfg.ClockSkew, 2*time.Minute)
	c.cfg = &cfg
	return c, nil
}

// BaseURL returns the FHIR base, without a trailing slash.
func (c *Client) BaseURL() string {
	if c.check() != nil {
		return ""
	}
	return c.caller.baseURL
}

// Format hides the credentials and the sessions.
func (c *Client) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "smart.Client") }

// LogValue implements [slog.LogValuer].
func (c *Client) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(c)) }
