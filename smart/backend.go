package smart

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/url"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/tokencache"
	"github.com/ehrkit/ehrkit/internal/tokenpost"
)

const opBackendToken = "get backend token"

// BackendConfig configures a [Backend].
type BackendConfig struct {
	// BaseURL is the FHIR base. It may be empty if Endpoints.Token is set.
	BaseURL  string
	ClientID string
	// Key signs the assertions of SMART Backend Services.
	Key *Key
	// ClientSecret replaces Key for a server that takes plain OAuth client credentials.
	ClientSecret ehrkit.Secret
	SecretStyle  SecretStyle

	// Scopes defaults to reading everything: "system/*.read" if discovery says that the server has
	// only SMART v1 scopes, or finds only a CapabilityStatement, and otherwise "system/*.rs".
	Scopes Scopes
	// CheckScopes, if set, can refuse Scopes by a server's own rules.
	CheckScopes func(Scopes) error `json:"-"`

	// Endpoints and FallbackEndpoints are as in [Config].
	Endpoints         Endpoints
	FallbackEndpoints Endpoints

	HTTP ehrkit.HTTP
	// Vendor labels errors and log records. The default is "smart".
	Vendor string
	// Now defaults to time.Now.
	Now func() time.Time `json:"-"`
}

// Backend is an [ehrkit.TokenSource] for a service that runs without a user. It keeps one token and
// renews it once for all callers. It is safe for concurrent use.
type Backend struct {
	caller caller
	scopes Scopes
	tokens *tokencache.Cache
	grant  atomic.Pointer[Grant]
}

// Grant describes a backend token.
type Grant struct {
	// Requested is what was asked for. Scopes is what the server says it granted, or Requested if
	// it named no scope that means anything, as with "none".
	Requested, Scopes Scopes
	// Expiry is five minutes after issue if the server stated none.
	Expiry time.Time
}

// NewBackend checks cfg. It makes no request.
func NewBackend(cfg BackendConfig) (*Backend, error) {
	c, err := newCaller(
		serverConfig{cfg.BaseURL, cfg.Endpoints, cfg.FallbackEndpoints, cfg.HTTP, cfg.Vendor, cfg.Now},
		credentials{cfg.ClientID, cfg.ClientSecret, cfg.SecretStyle, cfg.Key})
	if err != nil {
		return nil, err
	}
	if c.key == nil && c.secret == "" {
		return nil, httpx.Invalid(c.vendor, opConfigure, "Key is missing: a backend service needs a Key or a ClientSecret")
	}
	if len(cfg.Scopes) > 0 {
		if err := c.checkScopes(opConfigure, cfg.Scopes, cfg.CheckScopes); err != nil {
			return nil, err
		}
	}
	b := &Backend{caller: c, scopes: cfg.Scopes.unique()}
	b.tokens = tokencache.New(b.fetch, tokencache.Options{Now: c.now})
	return b, nil
}

// BaseURL returns the FHIR base, without a trailing slash. It is empty if none was configured.
func (b *Backend) BaseURL() string {
	if b.check() != nil {
		return ""
	}
	return b.caller.baseURL
}

// Token implements [ehrkit.TokenSource]. If ctx ends during a renewal, Token returns and the
// renewal finishes for the other callers, within two minutes.
func (b *Backend) Token(ctx context.Context, rejected ehrkit.Secret) (ehrkit.Secret, error) {
	if err := b.check(); err != nil {
		return "", err
	}
	return b.tokens.Token(ctx, rejected)
}

// Grant describes the current token, after getting one if need be.
func (b *Backend) Grant(ctx context.Context) (Grant, error) {
	if _, err := b.Token(ctx, ""); err != nil {
		return Grant{}, err
	}
	grant := *b.grant.Load()
	grant.Requested, grant.Scopes = slices.Clone(grant.Requested), slices.Clone(grant.Scopes)
	return grant, nil
}

func (b *Backend) fetch(ctx context.Context, _ ehrkit.Secret) (tokencache.Token, error) {
	address, err := b.caller.tokenURL(ctx, opBackendToken)
	if err != nil {
		return tokencache.Token{}, err
	}
	scopes := b.requested(ctx)
	request, err := b.caller.request(ctx, opBackendToken, address, url.Values{"grant_type": {"client_credentials"}, "scope": {scopes.String()}})
	if err != nil {
		return tokencache.Token{}, err
	}
	request.Replay = true
	reply, err := tokenpost.Post(ctx, b.caller.http, request)
	if e, ok := errors.AsType[*ehrkit.Error](err); ok && errors.Is(e, ehrkit.ErrLoginRequired) {
		// Nobody logs in here: some servers say invalid_grant for a bad assertion.
		e.Kind, e.Message = ehrkit.ErrUnauthorized, "invalid_grant: check the client id, the key and its id, and this machine's clock"
	}
	if e, ok := errors.AsType[*ehrkit.Error](err); ok && e.Code == "invalid_scope" && len(b.scopes) == 0 {
		readvise(e, "the default, "+scopes.String()+", was refused, so name the scopes that the client is registered for")
	}
	if err != nil {
		return tokencache.Token{}, err
	}
	b.grant.Store(&Grant{Requested: scopes, Scopes: granted(reply.Scope, scopes), Expiry: reply.Expiry})
	return reply.Token(), nil
}

func (b *Backend) requested(ctx context.Context) Scopes {
	if len(b.scopes) > 0 {
		return b.scopes
	}
	if b.caller.byHand.Token == "" {
		found, _ := b.caller.metadata(ctx)
		// SMART 2 requires the well-known document, so a server without one is older.
		v1 := slices.Contains(found.Capabilities, "permission-v1") || found.Source == CapabilityStatement
		if v1 && !slices.Contains(found.Capabilities, "permission-v2") {
			return Scopes{"system/*.read"}
		}
	}
	return Scopes{"system/*.rs"}
}

// Format hides the credentials and the token.
func (b *Backend) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "smart.Backend") }

// LogValue implements [slog.LogValuer].
func (b *Backend) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(b)) }
