// Package oidc_test checks package smart against an OpenID certified authorization server written
// by others. Run `npm ci` in this folder, then `EHRKIT_TEST_INTEROP=1 go test`.
package oidc_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/smart"
)

var appScopes = smart.Scopes{"openid", "fhirUser", "launch/patient", "offline_access", "patient/*.rs"}

type provider struct {
	baseURL   string
	endpoints smart.Endpoints
}

func startProvider(t *testing.T) provider {
	t.Helper()
	baseURL := testkit.NodeServer(t) + "/fhir"
	found, err := smart.Discover(t.Context(), baseURL, ehrkit.HTTP{})
	require.NoError(t, err)
	require.True(t, found.IssuerInCallback)
	return provider{baseURL, found.Endpoints}
}

func (p provider) register(t *testing.T, registration smart.Registration) smart.RegisteredClient {
	t.Helper()
	registered, err := smart.Register(t.Context(), smart.RegisterConfig{URL: p.endpoints.Registration}, registration)
	require.NoError(t, err)
	return registered
}

func generate(t *testing.T, algorithm smart.Algorithm) *smart.Key {
	t.Helper()
	key, err := smart.GenerateKey(algorithm)
	require.NoError(t, err)
	return key
}

// app is a registered web app on loopback.
type app struct {
	cfg    smart.Config
	client *smart.Client
	url    string
	// refreshes counts the refresh tokens that reach the wire, and spent is the last of them.
	refreshes atomic.Int32
	spent     atomic.Value
	failure   chan error
}

func (a *app) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.Method == http.MethodPost {
		body, _ := io.ReadAll(r.Body)
		r = r.Clone(r.Context())
		r.Body = io.NopCloser(strings.NewReader(string(body)))
		if form, _ := url.ParseQuery(string(body)); form.Has("refresh_token") {
			a.refreshes.Add(1)
			a.spent.Store(ehrkit.Secret(form.Get("refresh_token")))
		}
	}
	return http.DefaultTransport.RoundTrip(r)
}

func (p provider) startApp(t *testing.T, method string, cfg smart.Config) *app {
	t.Helper()
	mux := http.NewServeMux()
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	registration := smart.Registration{ClientName: "App", RedirectURLs: []string{server.URL + "/callback"}, Scopes: appScopes, AuthMethod: method}
	if cfg.Key != nil {
		registration.Keys = []smart.PublicKey{cfg.Key.Public()}
	}
	registered := p.register(t, registration)
	require.Equal(t, method, registered.AuthMethod)

	a := &app{url: server.URL, failure: make(chan error, 1)}
	cfg.BaseURL, cfg.ClientID, cfg.ClientSecret = p.baseURL, registered.ClientID, registered.ClientSecret
	cfg.RedirectURL, cfg.Scopes, cfg.Store, cfg.HTTP.Transport = server.URL+"/callback", appScopes, &smart.MemoryStore{}, a
	client, err := smart.New(cfg)
	require.NoError(t, err)
	a.cfg, a.client = cfg, client
	launcher, err := smart.NewLauncher(smart.LauncherConfig{
		Clients: []*smart.Client{client},
		Options: func(r *http.Request) (smart.LaunchOptions, error) {
			return smart.LaunchOptions{Params: r.URL.Query()}, nil
		},
		OnSuccess: func(w http.ResponseWriter, _ *http.Request, s *smart.Session) { _, _ = fmt.Fprint(w, s.ID()) },
		OnError:   func(_ http.ResponseWriter, _ *http.Request, err error) { a.failure <- err },
	})
	require.NoError(t, err)
	mux.Handle("/launch", launcher.LaunchHandler())
	mux.Handle("/callback", launcher.CallbackHandler())
	return a
}

// launch follows the redirects as a new browser would. query goes into the authorization request.
func (a *app) launch(t *testing.T, query string) (*smart.Session, error) {
	t.Helper()
	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	resp, err := (&http.Client{Jar: jar}).Get(a.url + "/launch?" + query)
	require.NoError(t, err)
	defer resp.Body.Close()
	page, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	require.Equal(t, http.StatusOK, resp.StatusCode, string(page))
	if len(a.failure) > 0 {
		return nil, <-a.failure
	}
	return a.client.Session(t.Context(), string(page))
}

func (a *app) login(t *testing.T) *smart.Session {
	t.Helper()
	session, err := a.launch(t, "prompt=consent")
	require.NoError(t, err)
	return session
}

func (a *app) active(t *testing.T, token ehrkit.Secret) bool {
	t.Helper()
	state, err := a.client.Introspect(t.Context(), token)
	require.NoError(t, err)
	return state.Active
}

func token(t *testing.T, source ehrkit.TokenSource, rejected ehrkit.Secret) ehrkit.Secret {
	t.Helper()
	value, err := source.Token(t.Context(), rejected)
	assert.NoError(t, err)
	return value
}

func TestEveryKindOfClientRegistersLaunchesRefreshesAndRevokes(t *testing.T) {
	p := startProvider(t)
	for name, cfg := range map[string]smart.Config{
		"none": {}, "client_secret_basic": {}, "client_secret_post": {SecretStyle: smart.SecretInBody},
		"private_key_jwt RS384": {Key: generate(t, smart.RS384)}, "private_key_jwt ES384": {Key: generate(t, smart.ES384)},
	} {
		t.Run(name, func(t *testing.T) {
			a := p.startApp(t, strings.Fields(name)[0], cfg)
			session := a.login(t)
			info := session.Info()
			require.NotNil(t, info.Identity)
			assert.Equal(t, []string{p.endpoints.Issuer, "user-1", "Patient/7"}, []string{info.Identity.Issuer, info.Identity.Subject, info.FHIRUser})
			assert.ElementsMatch(t, appScopes, info.Scopes)

			current := token(t, session, "")
			for range 3 {
				next := token(t, session, current)
				require.NotEqual(t, current, next)
				current = next
			}
			require.True(t, a.active(t, current))
			require.NoError(t, session.Logout(t.Context()))
			assert.False(t, a.active(t, current))
		})
	}
}

func TestRotationSurvivesManyHoldersThoughAReusedTokenEndsTheGrant(t *testing.T) {
	a := startProvider(t).startApp(t, "client_secret_basic", smart.Config{})
	session := a.login(t)
	// The holders' clock runs ahead, so that each round finds the token expired.
	var ahead atomic.Int64
	a.cfg.Now = func() time.Time { return time.Now().Add(time.Duration(ahead.Load()) * 2 * time.Hour) }
	var holders []*smart.Session
	for range 20 {
		replica, err := smart.New(a.cfg)
		require.NoError(t, err)
		holder, err := replica.Session(t.Context(), session.ID())
		require.NoError(t, err)
		holders = append(holders, holder)
	}
	for range 10 {
		ahead.Add(1)
		var group sync.WaitGroup
		for _, holder := range holders {
			group.Go(func() { token(t, holder, "") })
		}
		group.Wait()
	}
	assert.EqualValues(t, 10, a.refreshes.Load())
	live := token(t, holders[0], "")
	require.True(t, a.active(t, live))

	// This shows that one slip above would have been fatal.
	stale, err := a.client.Import(t.Context(), smart.Login{RefreshToken: a.spent.Load().(ehrkit.Secret)})
	require.NoError(t, err)
	_, err = stale.Token(t.Context(), "")
	require.ErrorIs(t, err, ehrkit.ErrLoginRequired)
	assert.False(t, a.active(t, live))
	_, err = holders[0].Token(t.Context(), live)
	assert.ErrorIs(t, err, ehrkit.ErrLoginRequired)
}

func TestRefusalsAreNamed(t *testing.T) {
	p := startProvider(t)
	a := p.startApp(t, "none", smart.Config{})

	session, err := a.launch(t, "")
	require.NoError(t, err)
	assert.Equal(t, smart.Scopes{"offline_access"}, session.Info().Scopes.Missing(appScopes...), "it is dropped without prompt=consent")
	assert.False(t, session.Info().Refreshable)

	_, err = a.launch(t, "login_hint=refuses")
	require.ErrorIs(t, err, smart.ErrAccessDenied)
	_, err = a.launch(t, "prompt=none")
	require.ErrorIs(t, err, ehrkit.ErrLoginRequired)
	_, err = smart.Register(t.Context(), smart.RegisterConfig{URL: p.endpoints.Registration}, smart.Registration{Scopes: smart.Scopes{"user/*.c"}})
	assert.ErrorContains(t, err, "invalid_client_metadata")
}

func TestBackendServicesWithRotatingKeysAtAJWKSURL(t *testing.T) {
	p := startProvider(t)
	keys := []*smart.Key{generate(t, smart.RS384), generate(t, smart.ES384)}
	handler, err := smart.JWKSHandler(keys[0].Public(), keys[1].Public())
	require.NoError(t, err)
	jwks := httptest.NewServer(handler)
	defer jwks.Close()
	cfg := smart.BackendConfig{BaseURL: p.baseURL, ClientID: p.register(t, smart.Registration{JWKSURL: jwks.URL, Scopes: smart.Scopes{"system/*.rs"}}).ClientID}
	inspector := p.startApp(t, "client_secret_basic", smart.Config{})

	for _, cfg.Key = range keys {
		backend, err := smart.NewBackend(cfg)
		require.NoError(t, err)
		grant, err := backend.Grant(t.Context())
		require.NoError(t, err)
		assert.Equal(t, smart.Scopes{"system/*.rs"}, grant.Scopes)

		// The provider refuses a jti that it has seen, so a second token shows that it is new.
		second := token(t, backend, token(t, backend, ""))
		require.True(t, inspector.active(t, second))
		require.NoError(t, backend.Revoke(t.Context()))
		assert.False(t, inspector.active(t, second))
	}

	cfg.Key = generate(t, smart.ES384).WithID(keys[1].ID())
	backend, err := smart.NewBackend(cfg)
	require.NoError(t, err)
	_, err = backend.Token(t.Context(), "")
	require.ErrorIs(t, err, ehrkit.ErrUnauthorized)
	assert.ErrorContains(t, err, "invalid_client")
}
