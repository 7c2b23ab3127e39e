package smart

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/oauth2"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

const (
	opBegin = "begin launch"
	// maxLaunchText bounds what an anonymous visitor can make us store or send on.
	maxLaunchText = 8 << 10
)

// LaunchOptions adjusts one launch. Its zero value is a standalone launch with the Config's scopes.
type LaunchOptions struct {
	// Launch is the launch parameter that an EHR sent, and makes this an EHR launch.
	Launch string
	// Issuer is the iss parameter beside it, which goes back as aud in the EHR's own spelling. One
	// that is not this client's FHIR base is [ErrUnknownIssuer].
	Issuer string
	// Scopes replaces Config.Scopes.
	Scopes Scopes
	// Params adds to the authorization request, such as prompt or login_hint.
	Params url.Values
	// AppState is up to 8 KiB of your own, such as the page to return to. It never leaves the
	// store, and comes back in [Info.AppState].
	AppState string
}

// Format hides the options, which may identify a patient.
func (LaunchOptions) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "smart.LaunchOptions") }

// LogValue implements [slog.LogValuer].
func (o LaunchOptions) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(o)) }

// Authorization is a launch that is waiting for its user.
type Authorization struct {
	// URL is where to send the browser.
	URL string
	// State comes back in the callback, and tells launches in several tabs apart.
	State string
	// Binding ties the launch to this browser. Keep it where only that browser can bring it back,
	// such as in a cookie named after State, and pass it to [Client.Finish].
	Binding ehrkit.Secret
	Expiry  time.Time
}

// Format hides the URL, which holds the state and the EHR's launch token.
func (Authorization) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "smart.Authorization") }

// LogValue implements [slog.LogValuer].
func (a Authorization) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(a)) }

// launchRecord is what the store holds between Begin and Finish.
type launchRecord struct {
	envelope
	// Binding is a digest, so that reading the store is not enough to finish a launch.
	Binding     string    `json:"binding"`
	Verifier    string    `json:"verifier"`
	Nonce       string    `json:"nonce,omitempty"`
	RedirectURL string    `json:"redirect_url"`
	Scopes      Scopes    `json:"scopes"`
	AppState    []byte    `json:"app_state,omitempty"`
	Expiry      time.Time `json:"expiry"`
}

func launchKey(state string) string { return "launch-" + digest(state) }

// Begin starts a launch, always with PKCE. Any process that shares the store can finish it. Web
// apps can leave both steps to a [Launcher].
func (c *Client) Begin(ctx context.Context, options LaunchOptions) (Authorization, error) {
	if err := c.check(); err != nil {
		return Authorization{}, err
	}
	if options.Issuer != "" && serverName(options.Issuer) != serverName(c.BaseURL()) {
		return Authorization{}, unknownIssuer(c.caller.vendor, opBegin, options.Issuer)
	}
	scopes, err := c.launchScopes(options)
	if err != nil {
		return Authorization{}, err
	}
	address, err := c.caller.endpoint(ctx, opBegin, "Authorization", func(e Endpoints) string { return e.Authorization })
	if err != nil {
		return Authorization{}, err
	}
	state, binding := rand.Text(), rand.Text()
	launch := launchRecord{
		envelope: c.envelope(), Binding: digest(binding), Verifier: oauth2.GenerateVerifier(), RedirectURL: c.cfg.RedirectURL,
		Scopes: scopes, AppState: []byte(options.AppState), Expiry: c.caller.now().Add(c.cfg.LaunchTimeout),
	}
	audience := cmp.Or(strings.TrimSpace(options.Issuer), c.cfg.BaseURL)
	params := []oauth2.AuthCodeOption{oauth2.S256ChallengeOption(launch.Verifier), oauth2.SetAuthURLParam("aud", audience)}
	if scopes.Covers("openid") {
		launch.Nonce = rand.Text()
		params = append(params, oauth2.SetAuthURLParam("nonce", launch.Nonce))
	}
	if options.Launch != "" {
		params = append(params, oauth2.SetAuthURLParam("launch", options.Launch))
	}
	address, _, _ = strings.Cut(address, "#")
	app := oauth2.Config{ClientID: c.caller.id, RedirectURL: c.cfg.RedirectURL, Scopes: []string{scopes.String()}, Endpoint: oauth2.Endpoint{AuthURL: address}}
	address = app.AuthCodeURL(state, params...)
	if extra := options.Params.Encode(); extra != "" {
		address += "&" + extra
	}

	err = c.cfg.Store.Update(ctx, launchKey(state), func([]byte) (*Entry, error) {
		value, err := json.Marshal(launch)
		return &Entry{Value: value, TTL: c.cfg.LaunchTimeout}, err
	})
	if err != nil {
		return Authorization{}, c.storeFailure(opBegin, err)
	}
	return Authorization{URL: address, State: state, Binding: ehrkit.Secret(binding), Expiry: launch.Expiry}, nil
}

// launchScopes checks options and returns the scopes to ask for.
func (c *Client) launchScopes(options LaunchOptions) (Scopes, error) {
	if c.redirect == nil {
		return nil, httpx.Invalid(c.caller.vendor, opBegin, "Config.RedirectURL is missing")
	}
	if len(options.Launch) > maxLaunchText || len(options.AppState) > maxLaunchText {
		return nil, c.caller.fail(opBegin, ehrkit.ErrLimitExceeded, nil, "Launch or AppState is over 8 KiB")
	}
	for _, name := range []string{
		"response_type", "client_id", "redirect_uri", "scope", "state", "aud", "launch", "nonce", "code_challenge", "code_challenge_method",
	} {
		if options.Params.Has(name) {
			return nil, httpx.Invalid(c.caller.vendor, opBegin, "Params must not set %s, which the launch sets itself", name)
		}
	}
	scopes := options.Scopes
	if len(scopes) == 0 {
		scopes = c.cfg.Scopes
	}
	scopes = slices.DeleteFunc(scopes.unique(), func(s Scope) bool { return s == "launch" })
	if options.Launch != "" {
		scopes = append(Scopes{"launch"}, scopes...)
	}
	if len(scopes) == 0 {
		return nil, httpx.Invalid(c.caller.vendor, opBegin, "Scopes is missing")
	}
	return scopes, c.caller.checkScopes(opBegin, scopes, c.cfg.CheckScopes)
}
