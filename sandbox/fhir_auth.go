package sandbox

import (
	"cmp"
	"crypto"
	"crypto/rsa"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit/sandbox/internal/oauth"
	"github.com/ehrkit/ehrkit/sandbox/internal/scope"
)

var (
	backendKey = lazyRSAKey()
	idTokenKey = lazyRSAKey()
)

// AuthServer is the SMART authorization server of medent or GeniusDoc. It starts with one app and
// one backend client, which every practice accepts.
type AuthServer struct {
	// ClientID and ClientSecret are the app's, for the authorization code grant. It may ask for any
	// patient or user scope that reads.
	ClientID, ClientSecret string
	// RedirectURL is the app's. Nothing listens there, and the app may change its port.
	RedirectURL string

	// BackendClientID is the client that signs assertions with [AuthServer.Key]. It may ask for any
	// system scope that reads.
	BackendClientID string
	// JWKSURL publishes the public half of [AuthServer.Key].
	JWKSURL string

	server *oauth.Server
}

// newAuthServer also adds the route for jwksPath to mux.
func newAuthServer(sb *Sandbox, mux *http.ServeMux, rules oauth.Rules, jwksPath, systemScope string) *AuthServer {
	a := &AuthServer{
		ClientID: "sandbox-app", ClientSecret: oauth.NewSecret(), RedirectURL: "http://127.0.0.1:8765/callback",
		BackendClientID: "sandbox-backend", JWKSURL: sb.URL + jwksPath,
		server: oauth.NewServer(rules, sb.Now, idTokenKey),
	}
	mux.Handle("GET "+jwksPath, a.server.Publish(a.JWKSURL, backendKey))
	a.server.Register(&oauth.Client{
		ID: a.ClientID, Secret: a.ClientSecret, Name: "Sandbox App",
		RedirectURLs: []string{"http://127.0.0.1/callback", "http://localhost/callback"}, AnyPort: true,
		Scopes: []string{"openid", "fhirUser", "launch", "launch/patient", "offline_access", "patient/*.rs", "user/*.rs"},
	})
	a.server.Register(&oauth.Client{
		ID: a.BackendClientID, Name: "Sandbox Backend", Backend: true, JWKSURL: a.JWKSURL, Scopes: []string{systemScope},
	})
	return a
}

// Key returns the backend client's key, for RS384. It is made on first use and shared by the
// sandboxes of a process.
func (*AuthServer) Key() *rsa.PrivateKey { return backendKey() }

// KeyID returns the kid of [AuthServer.Key], which is its RFC 7638 thumbprint.
func (a *AuthServer) KeyID() string { return oauth.RSAKey(&a.Key().PublicKey).ID }

// OAuthClient describes a client for [AuthServer.Register]. One with no Secret, PublicKey or JWKSURL
// is a public client.
type OAuthClient struct {
	// Name, if set, is shown on the consent page and must be unique.
	Name string
	// Scope is the most that the client may ask for, with spaces between. System scopes make it a
	// backend client, which needs a key; any other client needs RedirectURLs.
	Scope        string
	RedirectURLs []string
	Secret       string

	// PublicKey is an RSA or P-384 key that checks the client's assertions.
	PublicKey crypto.PublicKey
	// KeyID is PublicKey's kid. The default is its RFC 7638 thumbprint.
	KeyID string
	// JWKSURL, in place of PublicKey, is fetched for each assertion. It must be on loopback.
	JWKSURL string
}

// Register adds a client, as the vendor's staff would, and returns its id. Unlike medent's
// registration endpoint, it takes redirect URLs on loopback.
func (a *AuthServer) Register(c OAuthClient) (clientID string, err error) {
	client, err := c.build()
	if err != nil {
		return "", fmt.Errorf("sandbox: invalid OAuthClient: %w", err)
	}
	if !a.server.Register(client) {
		return "", fmt.Errorf("sandbox: a client is already named %q", c.Name)
	}
	return client.ID, nil
}

func (c OAuthClient) build() (*oauth.Client, error) {
	client := &oauth.Client{
		Name: c.Name, Secret: c.Secret, Scopes: strings.Fields(c.Scope), RedirectURLs: slices.Clone(c.RedirectURLs), JWKSURL: c.JWKSURL,
	}
	resources := scope.ParseAll(client.Scopes)
	client.Backend = resources.Has(scope.System)
	jwksURL, err := url.Parse(c.JWKSURL)
	switch {
	case len(client.Scopes) == 0 || slices.ContainsFunc(client.Scopes, scope.IsMalformed):
		return nil, errors.New("its Scope is empty or malformed")
	case client.Backend && (resources.Has(scope.Patient) || resources.Has(scope.User)):
		return nil, errors.New("its Scope mixes system scopes with an app's")
	case client.Backend && c.PublicKey == nil && c.JWKSURL == "":
		return nil, errors.New("a client with system scopes needs a PublicKey or a JWKSURL")
	case !client.Backend && len(c.RedirectURLs) == 0:
		return nil, errors.New("a client without system scopes needs RedirectURLs")
	case c.PublicKey != nil && c.JWKSURL != "":
		return nil, errors.New("it has both a PublicKey and a JWKSURL")
	case c.JWKSURL != "" && (err != nil || !oauth.IsLoopback(jwksURL)):
		return nil, errors.New("its JWKSURL is not on loopback, and the sandbox reaches nothing else")
	case c.PublicKey == nil:
		return client, nil
	}
	key, err := oauth.NewKey(c.PublicKey)
	if err != nil {
		return nil, fmt.Errorf("its PublicKey is %w", err)
	}
	key.ID = cmp.Or(c.KeyID, key.ID)
	client.Keys = []oauth.Key{key}
	return client, nil
}

// Approve plays a user who opens authorizeURL, signs in, strikes out the given scopes and allows the
// rest. It returns the callback URL to which the browser would be sent, which carries an OAuth error
// if the request was at fault. It fails where the server would show an error page. The user is the
// clinician in an EHR launch or when user scopes are asked for, and the first patient otherwise.
func (a *AuthServer) Approve(authorizeURL string, strike ...string) (callbackURL string, err error) {
	return a.consent(authorizeURL, strike, false)
}

// Deny is like [AuthServer.Approve] for a user who refuses: the callback has error=access_denied.
func (a *AuthServer) Deny(authorizeURL string) (callbackURL string, err error) {
	return a.consent(authorizeURL, nil, true)
}

func (a *AuthServer) consent(authorizeURL string, strike []string, deny bool) (string, error) {
	callbackURL, err := a.server.Consent(authorizeURL, strike, deny)
	if err != nil {
		return "", fmt.Errorf("sandbox: %w", err)
	}
	return callbackURL, nil
}

// RevokeLogins ends every access and refresh token, so that each user must log in again.
func (a *AuthServer) RevokeLogins() { a.server.RevokeAll() }
