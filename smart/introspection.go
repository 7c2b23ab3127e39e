package smart

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/jsonx"
)

const opIntrospect = "introspect token"

// Introspection is what a server says about a token (RFC 7662). Of an inactive one it says no more.
type Introspection struct {
	Active   bool
	Scopes   Scopes
	ClientID string
	Expiry   time.Time
	// Issuer, Subject and FHIRUser identify the user, and Patient and Encounter the context.
	Issuer, Subject, FHIRUser string
	Patient, Encounter        string
	// Members is the whole reply.
	Members map[string]json.RawMessage
}

// Introspect asks the server about a token, with the client's own credentials. If the server has
// no introspection endpoint the error is [errors.ErrUnsupported].
func (c *Client) Introspect(ctx context.Context, token ehrkit.Secret) (Introspection, error) {
	if err := c.check(); err != nil {
		return Introspection{}, err
	}
	if token == "" {
		return Introspection{}, httpx.Invalid(c.caller.vendor, opIntrospect, "the token is empty")
	}
	return introspection(c.caller.send(ctx, opIntrospect, "Introspection", introspectionURL, url.Values{"token": {token.Reveal()}}))
}

// Introspect asks the server about a token, which may be another client's. As SMART provides, the
// call is authorized by the backend's own access token. If the server has no introspection
// endpoint the error is [errors.ErrUnsupported].
func (b *Backend) Introspect(ctx context.Context, token ehrkit.Secret) (Introspection, error) {
	if err := b.check(); err != nil {
		return Introspection{}, err
	}
	c := b.caller
	if token == "" {
		return Introspection{}, httpx.Invalid(c.vendor, opIntrospect, "the token is empty")
	}
	address, err := c.endpoint(ctx, opIntrospect, "Introspection", introspectionURL)
	if err != nil {
		return Introspection{}, err
	}
	bearer, err := httpx.New(httpx.Config{Vendor: c.vendor, BaseURL: address, HTTP: c.http.Options(), Tokens: b, Now: c.now})
	if err != nil {
		return Introspection{}, err
	}
	return introspection(bearer.Do(ctx, httpx.Request{
		Op: opIntrospect, Method: http.MethodPost, URL: address, Header: httpx.Form(), Replay: true,
		Body: []byte(url.Values{"token": {token.Reveal()}}.Encode()),
	}))
}

func introspectionURL(e Endpoints) string { return e.Introspection }

func introspection(resp *httpx.Response, err error) (Introspection, error) {
	if err != nil {
		return Introspection{}, err
	}
	var m members
	if err := resp.JSON(&m); err != nil {
		return Introspection{}, err
	}
	active := member[jsonx.Bool](m, "active")
	if !active.Present {
		return Introspection{}, resp.BadReply("the reply does not say whether the token is active")
	}
	return Introspection{
		Active: active.Value, Scopes: splitScopes(strings.Join(m.list("scope"), " ")), ClientID: m.id("client_id"), Expiry: m.time("exp"),
		Issuer: m.id("iss"), Subject: m.id("sub"), FHIRUser: m.id("fhirUser"), Patient: m.id("patient"), Encounter: m.id("encounter"),
		Members: m,
	}, nil
}

// Format shows only whether the token is active.
func (i Introspection) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "smart.Introspection(active=%t)", i.Active)
}

// LogValue implements [slog.LogValuer].
func (i Introspection) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(i)) }
