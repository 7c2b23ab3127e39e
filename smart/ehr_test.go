package smart_test

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/smart"
)

const (
	origin        = testkit.MemoryURL
	fhirBase      = origin + "/fhir"
	redirectURL   = "https://app.example.org/callback"
	wellKnownPath = "/fhir/.well-known/smart-configuration"
)

type object = map[string]any

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var (
	rsaKey    = sync.OnceValue(func() *rsa.PrivateKey { return must(rsa.GenerateKey(rand.Reader, 2048)) })
	ecKey     = must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader))
	clientKey = must(smart.NewKey(ecKey))
)

func newP256() *ecdsa.PrivateKey { return must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)) }

// ehr is an authorization server that tests bend. Its codes and refresh tokens are single use, and
// a reused refresh token ends the grant. It issues access-1 and refresh-1, then access-2, and so on.
type ehr struct {
	t    *testing.T
	http ehrkit.HTTP

	// Tests set these between requests.
	wellKnown  object
	signer     *ecdsa.PrivateKey
	kid        string
	editReply  func(reply object)
	editClaims func(claims object)

	mu       sync.Mutex
	handlers map[string]http.HandlerFunc
	requests []request
	codes    map[string]url.Values
	issued   int
	// refreshToken is the one that works, or "" once the grant has ended.
	refreshToken string
}

type request struct {
	url    *url.URL
	header http.Header
	form   url.Values
}

func newEHR(t *testing.T) *ehr {
	e := &ehr{
		t: t, http: testkit.FastHTTP(), signer: newP256(), kid: "first",
		handlers: map[string]http.HandlerFunc{}, codes: map[string]url.Values{},
		wellKnown: object{
			"issuer": origin, "jwks_uri": origin + "/jwks", "authorization_endpoint": origin + "/authorize",
			"token_endpoint": origin + "/token", "revocation_endpoint": origin + "/revoke", "introspection_endpoint": origin + "/introspect",
		},
	}
	e.http.Transport = testkit.MemoryServer(t, e)
	return e
}

// withEHR runs test where time passes only while everything waits.
func withEHR(t *testing.T, test func(t *testing.T, e *ehr)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(t, newEHR(t)) })
}

// each runs a table's rows, each against a server of its own.
func each[Row any](t *testing.T, rows map[string]Row, test func(t *testing.T, e *ehr, row Row)) {
	t.Helper()
	for name, row := range rows {
		t.Run(name, func(t *testing.T) { withEHR(t, func(t *testing.T, e *ehr) { test(t, e, row) }) })
	}
}

// handle replaces what is served at path. A nil handler restores it.
func (e *ehr) handle(path string, handler http.HandlerFunc) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.handlers[path] = handler
}

// seen returns the requests for path, or all of them for "".
func (e *ehr) seen(path string) (found []request) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, r := range e.requests {
		if path == "" || r.url.Path == path {
			found = append(found, r)
		}
	}
	return found
}

func (e *ehr) last(path string) request {
	e.t.Helper()
	all := e.seen(path)
	require.NotEmpty(e.t, all, "no request for %s", path)
	return all[len(all)-1]
}

func (e *ehr) refreshes() (n int) {
	for _, r := range e.seen("") {
		if r.form.Get("grant_type") == "refresh_token" {
			n++
		}
	}
	return n
}

func (e *ehr) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	assert.NoError(e.t, r.ParseForm())
	e.mu.Lock()
	e.requests = append(e.requests, request{r.URL, r.Header, r.PostForm})
	handler := e.handlers[r.URL.Path]
	e.mu.Unlock()
	switch path := r.URL.Path; {
	case handler != nil:
		handler(w, r)
	case path == wellKnownPath && e.wellKnown != nil:
		answer(200, e.wellKnown)(w, r)
	case path == "/jwks":
		answer(200, object{"keys": []object{e.jwk()}})(w, r)
	case path == "/authorize":
		http.Redirect(w, r, r.FormValue("redirect_uri")+"?"+e.approve(r.URL.String()).Encode(), http.StatusFound)
	case path == "/token":
		e.token(w, r)
	case path != "/revoke":
		http.NotFound(w, r)
	}
}

// answer serves text as it is, and anything else as JSON. It always says text/plain.
func answer(status int, body any) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain")
		w.WriteHeader(status)
		text, ok := body.(string)
		if !ok {
			text = string(must(json.Marshal(body)))
		}
		_, _ = io.WriteString(w, text)
	}
}

func hangUp(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }

var base64URL = base64.RawURLEncoding.EncodeToString

func (e *ehr) jwk() object {
	point := must(e.signer.PublicKey.Bytes())
	return object{"kty": "EC", "crv": "P-256", "kid": e.kid, "x": base64URL(point[1:33]), "y": base64URL(point[33:])}
}

// approve stands for the user's consent, and returns the callback's parameters.
func (e *ehr) approve(authorizeURL string) url.Values {
	e.mu.Lock()
	defer e.mu.Unlock()
	code, query := "code-"+rand.Text(), must(url.Parse(authorizeURL)).Query()
	e.codes[code] = query
	return url.Values{"code": {code}, "state": {query.Get("state")}}
}

func (e *ehr) token(w http.ResponseWriter, r *http.Request) {
	if reply := e.grant(r.PostForm); reply != nil {
		answer(200, reply)(w, r)
	} else {
		answer(400, object{"error": "invalid_grant"})(w, r)
	}
}

func (e *ehr) grant(form url.Values) object {
	e.mu.Lock()
	defer e.mu.Unlock()
	reply := object{"token_type": "bearer", "expires_in": 3600, "refresh_token": fmt.Sprint("refresh-", e.issued+1)}
	switch form.Get("grant_type") {
	case "authorization_code":
		launch := e.codes[form.Get("code")]
		delete(e.codes, form.Get("code"))
		challenge := sha256.Sum256([]byte(form.Get("code_verifier")))
		if launch.Get("code_challenge") != base64URL(challenge[:]) || launch.Get("redirect_uri") != form.Get("redirect_uri") {
			return nil
		}
		reply["scope"], reply["patient"] = launch.Get("scope"), "patient-7"
		if strings.Contains(launch.Get("scope"), "openid") {
			reply["id_token"] = e.idToken(launch)
		}
	case "refresh_token":
		if e.refreshToken == "" || form.Get("refresh_token") != e.refreshToken {
			e.refreshToken = ""
			return nil
		}
	default:
		delete(reply, "refresh_token")
	}
	e.issued++
	reply["access_token"] = fmt.Sprint("access-", e.issued)
	if e.editReply != nil {
		e.editReply(reply)
	}
	if next, ok := reply["refresh_token"].(string); ok && next != "" {
		e.refreshToken = next
	}
	return reply
}

func (e *ehr) idToken(launch url.Values) string {
	claims := object{
		"iss": origin, "sub": "user-1", "aud": launch.Get("client_id"), "nonce": launch.Get("nonce"), "fhirUser": "Practitioner/7",
		"iat": time.Now().Unix(), "exp": time.Now().Add(time.Hour).Unix(),
	}
	if e.editClaims != nil {
		e.editClaims(claims)
	}
	token := jwt.NewWithClaims(jwt.SigningMethodES256, jwt.MapClaims(claims))
	token.Header["kid"] = e.kid
	return must(token.SignedString(e.signer))
}

// set returns an edit that lays members over an object, and removes those that are nil.
func set(members object) func(object) {
	return func(target object) {
		maps.Copy(target, members)
		maps.DeleteFunc(target, func(_ string, value any) bool { return value == nil })
	}
}

var appScopes = smart.Scopes{"openid", "fhirUser", "launch/patient", "offline_access", "patient/*.rs"}

// client fills the gaps in cfg.
func (e *ehr) client(cfg smart.Config) *smart.Client {
	e.t.Helper()
	for field, value := range map[*string]string{&cfg.BaseURL: fhirBase, &cfg.ClientID: "app", &cfg.RedirectURL: redirectURL} {
		if *field == "" {
			*field = value
		}
	}
	if cfg.Scopes == nil {
		cfg.Scopes = appScopes
	}
	cfg.HTTP = e.http
	c, err := smart.New(cfg)
	require.NoError(e.t, err)
	return c
}

func (e *ehr) backend(cfg smart.BackendConfig) *smart.Backend {
	e.t.Helper()
	cfg.BaseURL, cfg.ClientID, cfg.HTTP = fhirBase, "service", e.http
	if cfg.Key == nil && cfg.ClientSecret == "" {
		cfg.Key = clientKey
	}
	b, err := smart.NewBackend(cfg)
	require.NoError(e.t, err)
	return b
}

// begin takes a launch up to its callback.
func (e *ehr) begin(c *smart.Client) (callback url.Values, binding ehrkit.Secret) {
	e.t.Helper()
	authorization, err := c.Begin(e.t.Context(), smart.LaunchOptions{})
	require.NoError(e.t, err)
	return e.approve(authorization.URL), authorization.Binding
}

func (e *ehr) launch(c *smart.Client) (*smart.Session, error) {
	e.t.Helper()
	callback, binding := e.begin(c)
	return c.Finish(e.t.Context(), callback, binding)
}

func (e *ehr) login(c *smart.Client) *smart.Session {
	e.t.Helper()
	session, err := e.launch(c)
	require.NoError(e.t, err)
	return session
}

// reopen is another process that finds the session in the store.
func (e *ehr) reopen(store smart.Store, session *smart.Session) *smart.Session {
	e.t.Helper()
	again, err := e.client(smart.Config{Store: store}).Session(e.t.Context(), session.ID())
	require.NoError(e.t, err)
	return again
}

func token(t *testing.T, source ehrkit.TokenSource) string {
	t.Helper()
	value, err := source.Token(t.Context(), "")
	assert.NoError(t, err)
	return value.Reveal()
}

func tokenError(t *testing.T, source ehrkit.TokenSource) error {
	_, err := source.Token(t.Context(), "")
	return err
}

func together(n int, do func(i int)) {
	var group sync.WaitGroup
	for i := range n {
		group.Go(func() { do(i) })
	}
	group.Wait()
}

// anyHost answers for every URL, in this process and with no connection.
type anyHost http.HandlerFunc

func (h anyHost) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	h(w, r)
	resp := w.Result()
	resp.Request = r
	return resp, nil
}

func (h anyHost) options() ehrkit.HTTP {
	options := testkit.FastHTTP()
	options.Transport = h
	return options
}

var errDiskFull = errors.New("disk full")

// flakyStore fails every save while it is broken, and one after failNext is set.
type flakyStore struct {
	smart.MemoryStore
	broken, failNext atomic.Bool
}

func (s *flakyStore) Update(ctx context.Context, key string, change func([]byte) (*smart.Entry, error)) error {
	return s.MemoryStore.Update(ctx, key, func(current []byte) (*smart.Entry, error) {
		entry, err := change(current)
		if err == nil && entry != nil && (s.broken.Load() || s.failNext.Swap(false)) {
			return nil, errDiskFull
		}
		return entry, err
	})
}
