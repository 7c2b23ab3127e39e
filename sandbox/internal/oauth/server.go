// Package oauth is the SMART authorization server of the FHIR simulators.
package oauth

import (
	"crypto/rand"
	"crypto/rsa"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ehrkit/ehrkit/sandbox/internal/reply"
	"github.com/ehrkit/ehrkit/sandbox/internal/scope"
)

// Rules are the points on which vendors differ.
type Rules struct {
	Vendor string // shown on the consent page

	AccessLife, BackendLife, RefreshLife time.Duration

	SecretInBody     bool // otherwise in a Basic header, not form-escaped
	StateWithCode    bool // the code exchange must repeat state
	SingleUseRefresh bool
	FixedScope       bool // a refresh gives the first scope again, whatever it asks for
	ReadSearchOnly   bool // scopes must be version 2, with r and s alone
	ScopeOptional    bool // an authorize request may leave out both scope and aud
	OpenIDNeedsUser  bool // openid is granted only with fhirUser
	NeedIssuedAt     bool // assertions must carry iat and nbf
	NeedRSAKey       bool // a published key set must hold an RSA key

	// Ceiling, if not empty, is the most that is granted, whatever a client registered and asked for.
	Ceiling scope.Set

	// Shape turns a standard token reply into the vendor's.
	Shape func(grantType string, g *Grant, body reply.Object)
}

// Server holds the clients and tokens of one vendor, which may have many sites.
type Server struct {
	rules Rules
	now   func() time.Time
	key   func() *rsa.PrivateKey // signs ID tokens; slow to make, so not called until needed

	mu       sync.Mutex
	sites    []*Site
	clients  map[string]*Client
	keySets  map[string]func() *rsa.PrivateKey // by URL: those that the sandbox itself publishes
	launches map[string]expiring[*Site]
	codes    map[string]expiring[*authorization]
	access   map[string]expiring[*Grant]
	refresh  map[string]expiring[*Grant]
	jtis     map[[2]string]bool // by client and jti
}

type expiring[T any] struct {
	value T
	until time.Time
}

// live returns the entry under key unless it is absent or has expired.
func live[T any](entries map[string]expiring[T], key string, now time.Time) (T, bool) {
	e, ok := entries[key]
	return e.value, ok && now.Before(e.until)
}

// NewServer returns a server with no sites and no clients.
func NewServer(rules Rules, now func() time.Time, key func() *rsa.PrivateKey) *Server {
	return &Server{
		rules: rules, now: now, key: key,
		clients:  map[string]*Client{},
		keySets:  map[string]func() *rsa.PrivateKey{},
		launches: map[string]expiring[*Site]{},
		codes:    map[string]expiring[*authorization]{},
		access:   map[string]expiring[*Grant]{},
		refresh:  map[string]expiring[*Grant]{},
		jtis:     map[[2]string]bool{},
	}
}

// Site is one FHIR base. Its codes and tokens are good nowhere else.
type Site struct {
	Name                   string
	FHIRURL, Issuer        string
	AuthorizeURL, TokenURL string
	RegisterURL            string // optional
	RevokeURL              string // optional
	IntrospectURL          string // optional

	// The people who can sign in, and the context that a launch gives.
	PatientID, PractitionerID, EncounterID string

	server    *Server
	refreshes int
}

// AddSite attaches site to the server and returns it.
func (s *Server) AddSite(site *Site) *Site {
	s.mu.Lock()
	defer s.mu.Unlock()
	site.server = s
	s.sites = append(s.sites, site)
	return site
}

// Grant is what a user, or a backend client's registration, has allowed.
type Grant struct {
	Client      *Client
	Scopes      []string
	Resources   scope.Set
	PatientID   string // the patient in context, if any
	EncounterID string
	User        string // a reference to who signed in; empty for a backend client

	site  *Site
	login string // shared by all tokens that descend from one consent
}

// HasPatientContext reports whether SMART has the token reply name a patient.
func (g *Grant) HasPatientContext() bool {
	return slices.Contains(g.Scopes, "launch") || slices.Contains(g.Scopes, "launch/patient") || g.Resources.Has(scope.Patient)
}

// Registered returns all that the grant's client may be given, which can be more than it asked for.
func (g *Grant) Registered() scope.Set {
	return scope.ParseAll(g.site.server.rules.Ceiling.Narrow(g.Client.Scopes))
}

// Mint returns an access token with the given scopes, for no registered client.
func (site *Site) Mint(scopes []string) string {
	s, token := site.server, newToken()
	g := &Grant{
		Client: &Client{ID: "minted", Scopes: scopes}, Scopes: scopes, Resources: scope.ParseAll(scopes),
		PatientID: site.PatientID, site: site, login: token,
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.access[token] = expiring[*Grant]{g, s.now().Add(s.rules.AccessLife)}
	return token
}

// ExpireTokens ends every access token. Refresh tokens stay good.
func (s *Server) ExpireTokens() {
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(s.access)
}

// Refreshes returns how many refresh requests the site has granted.
func (site *Site) Refreshes() int {
	site.server.mu.Lock()
	defer site.server.mu.Unlock()
	return site.refreshes
}

// Bearer returns the grant behind the request's access token, or answers 401 and returns nil.
func (site *Site) Bearer(w http.ResponseWriter, r *http.Request) *Grant {
	s := site.server
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	s.mu.Lock()
	g, ok := live(s.access, token, s.now())
	s.mu.Unlock()
	if !ok || !strings.EqualFold(scheme, "Bearer") || g.site != site {
		w.Header().Set("WWW-Authenticate", `Bearer error="invalid_token"`)
		reply.Outcome(w, http.StatusUnauthorized, "login", "The access token is missing, expired or not for this server.")
		return nil
	}
	return g
}

func newToken() string { return rand.Text() }

// refusal is an OAuth error.
type refusal struct{ code, description string }

func (e *refusal) write(w http.ResponseWriter) {
	status := http.StatusBadRequest
	if e.code == "invalid_client" {
		status = http.StatusUnauthorized
	}
	reply.JSON(w, status, reply.Object{"error": e.code, "error_description": e.description})
}

func invalidRequest(why string) *refusal { return &refusal{"invalid_request", why} }
func invalidClient(why string) *refusal  { return &refusal{"invalid_client", why} }
func invalidGrant(why string) *refusal   { return &refusal{"invalid_grant", why} }
func invalidScope(why string) *refusal   { return &refusal{"invalid_scope", why} }
