package smart

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/jsonx"
)

// RegisterConfig says where to register.
type RegisterConfig struct {
	// URL is the registration endpoint, as in [Metadata].
	URL string
	// InitialAccessToken is for a server that lets only known developers register.
	InitialAccessToken ehrkit.Secret
	// Explain, if set, sees each refusal and may rewrite it, to name a server's own errors from
	// the error's Body.
	Explain func(*ehrkit.Error) `json:"-"`

	HTTP ehrkit.HTTP
	// Vendor labels errors and log records. The default is "smart".
	Vendor string
}

// RegisteredClient is the server's record of a new client, which may differ from what was asked
// for. Keep the id and the secret: most servers never show them again.
type RegisteredClient struct {
	ClientID string
	// ClientSecret is empty for a public client and for one with keys.
	ClientSecret ehrkit.Secret
	// IssuedAt and SecretExpiry are zero if not stated. SecretExpiry is also zero for "never".
	IssuedAt, SecretExpiry time.Time
	AuthMethod             string
	Scopes                 Scopes
	// ManagementURL and ManagementToken allow changing the registration by RFC 7592.
	ManagementURL   string
	ManagementToken ehrkit.Secret
	// Members is the whole reply but for the two secrets.
	Members map[string]json.RawMessage
}

// Register creates a client by RFC 7591. The request is never repeated once the server may have
// acted on it; a lost reply is [ehrkit.ErrOutcomeUnknown].
func Register(ctx context.Context, cfg RegisterConfig, registration Registration) (RegisteredClient, error) {
	const op = "register client"
	vendor := cmp.Or(cfg.Vendor, defaultVendor)
	if _, err := httpx.ParseURL(cfg.URL); err != nil {
		return RegisteredClient{}, httpx.Invalid(vendor, op, "the registration URL %v", err)
	}
	body, err := registration.marshal()
	if err != nil {
		return RegisteredClient{}, httpx.Invalid(vendor, op, "%v", err)
	}
	client, err := httpx.New(httpx.Config{Vendor: vendor, HTTP: cfg.HTTP})
	if err != nil {
		return RegisteredClient{}, err
	}
	header := httpx.JSON()
	if token := strings.TrimSpace(cfg.InitialAccessToken.Reveal()); token != "" {
		header.Set("Authorization", "Bearer "+token)
	}
	resp, err := client.Do(ctx, httpx.Request{
		Op: op, Method: http.MethodPost, URL: cfg.URL, Header: header, Body: body, Credentials: httpx.None,
		Inspect: func(resp *httpx.Response, e *ehrkit.Error) httpx.Verdict {
			cfg.explain(resp, e)
			return httpx.ByStatus
		},
	})
	if err != nil {
		return RegisteredClient{}, err
	}
	var reply members
	if err := resp.JSON(&reply); err != nil {
		return RegisteredClient{}, err
	}
	if reply.text("client_id") == "" {
		e := resp.BadReply("the reply has no client_id; it is in the error's Body")
		cfg.explain(resp, e)
		return RegisteredClient{}, e
	}
	return registeredClient(reply), nil
}

func (cfg RegisterConfig) explain(resp *httpx.Response, e *ehrkit.Error) {
	var reply members
	_ = resp.JSON(&reply) // A proxy's page leaves the status to speak.
	e.Code, e.Detail = reply.text("error"), ehrkit.Secret(reply.text("error_description"))
	switch e.Code {
	case "invalid_redirect_uri", "invalid_client_metadata", "invalid_software_statement", "unapproved_software_statement":
		if e.Status < http.StatusInternalServerError {
			e.Kind, e.Message = ehrkit.ErrInvalidInput, e.Code+": the server's reason is in the error's Detail"
		}
	}
	if cfg.Explain != nil {
		cfg.Explain(e)
	}
}

func registeredClient(reply members) RegisteredClient {
	client := RegisteredClient{
		ClientID:        reply.text("client_id"),
		ClientSecret:    ehrkit.Secret(member[string](reply, "client_secret")),
		IssuedAt:        reply.time("client_id_issued_at"),
		SecretExpiry:    reply.time("client_secret_expires_at"),
		AuthMethod:      reply.text("token_endpoint_auth_method"),
		Scopes:          splitScopes(strings.Join(reply.list("scope"), " ")),
		ManagementURL:   reply.text("registration_client_uri"),
		ManagementToken: ehrkit.Secret(member[string](reply, "registration_access_token")),
		Members:         reply,
	}
	delete(reply, "client_secret")
	delete(reply, "registration_access_token")
	return client
}

// time reads Unix seconds, for which zero means none.
func (m members) time(name string) time.Time {
	if seconds := member[jsonx.Int](m, name).Value; seconds > 0 {
		return time.Unix(seconds, 0).UTC()
	}
	return time.Time{}
}

// MarshalJSON fails, because the usual result would silently lack a secret that is shown only once.
func (c RegisteredClient) MarshalJSON() ([]byte, error) {
	return nil, errors.New("smart: JSON would lose the client's secret; save ClientID and ClientSecret.Reveal()")
}

// Format writes only the client id.
func (c RegisteredClient) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "smart.RegisteredClient(%q)", c.ClientID)
}

// LogValue implements [slog.LogValuer].
func (c RegisteredClient) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(c)) }
