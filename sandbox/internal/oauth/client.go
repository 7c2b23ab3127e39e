package oauth

import (
	"crypto/subtle"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit/sandbox/internal/scope"
)

// Client is a registered application. One with neither secret nor keys is public.
type Client struct {
	ID, Secret   string
	Name         string
	RedirectURLs []string
	AnyPort      bool // a redirect URL matches whatever its port, as RFC 8252 has it for loopback
	Scopes       []string
	Backend      bool // uses client credentials, not the authorization code
	Keys         []Key
	JWKSURL      string
}

// NewSecret returns a client secret. It holds characters that form-escaping
// changes, so that a client which escapes it wrongly is found out.
func NewSecret() string { return newToken() + "+/=" }

// Register adds c, giving it an id if it has none. It reports false if c's name or id is taken.
func (s *Server) Register(c *Client) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, other := range s.clients {
		if other.ID == c.ID || c.Name != "" && strings.EqualFold(other.Name, c.Name) {
			return false
		}
	}
	if c.ID == "" {
		c.ID = strings.ToLower(newToken())
	}
	s.clients[c.ID] = c
	return true
}

// Client returns the client with the id, or nil.
func (s *Server) Client(id string) *Client {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.clients[id]
}

func (c *Client) redirectsTo(redirectURL string) bool {
	if u, err := url.Parse(redirectURL); err == nil && c.AnyPort {
		u.Host = u.Hostname()
		redirectURL = u.String()
	}
	return slices.Contains(c.RedirectURLs, redirectURL)
}

func (c *Client) hasKeys() bool { return len(c.Keys) > 0 || c.JWKSURL != "" }

// authenticate finds the client behind a token request.
func (site *Site) authenticate(r *http.Request, form url.Values) (*Client, *refusal) {
	s := site.server
	id, secret, basic := r.BasicAuth()
	if form.Has("client_assertion") || form.Has("client_assertion_type") {
		if basic || form.Has("client_secret") {
			return nil, invalidRequest("use a client assertion or a secret, not both")
		}
		return site.checkAssertion(r.Context(), form)
	}
	switch {
	case s.rules.SecretInBody && basic:
		return nil, invalidClient("client_id and client_secret belong in the body, not in a Basic header")
	case !s.rules.SecretInBody && form.Has("client_secret"):
		return nil, invalidClient("the client secret belongs in a Basic header, not in the body")
	case !basic:
		id, secret = form.Get("client_id"), form.Get("client_secret")
	case form.Has("client_id") && form.Get("client_id") != id:
		return nil, invalidClient("client_id differs from the Basic header")
	}
	c := s.Client(id)
	switch {
	case c == nil:
		return nil, invalidClient("client_id is not registered")
	case c.Backend || c.Secret == "" && c.hasKeys():
		return nil, invalidClient("this client must send a client assertion")
	case subtle.ConstantTimeCompare([]byte(secret), []byte(c.Secret)) != 1:
		return nil, invalidClient("the client secret is missing or wrong")
	}
	return c, nil
}

// allowScopes returns those of the requested scopes that the client may have.
// A resource scope beyond them is refused; any other is dropped, as OAuth allows.
func (s *Server) allowScopes(c *Client, requested []string) ([]string, *refusal) {
	registered := scope.ParseAll(c.Scopes)
	var allowed []string
	for _, text := range requested {
		if scope.IsResource(text) {
			want, ok := scope.Parse(text)
			switch {
			case !ok:
				return nil, invalidScope("malformed scope " + text)
			case s.rules.ReadSearchOnly && !readSearchOnly(want):
				return nil, invalidScope("only version 2 scopes with r, s and ?category= are supported, not " + text)
			case c.Backend != (want.Level == scope.System), !registered.Covers(want):
				return nil, invalidScope("the client is not registered for " + text)
			}
		} else if !s.allowContextScope(c, text, requested) {
			continue
		}
		if !slices.Contains(allowed, text) {
			allowed = append(allowed, text)
		}
	}
	if allowed = s.rules.Ceiling.Narrow(allowed); len(allowed) == 0 {
		return nil, invalidScope("scope names nothing that this client can be granted")
	}
	return allowed, nil
}

func (s *Server) allowContextScope(c *Client, text string, requested []string) bool {
	identity := func(name string) bool { return slices.Contains(c.Scopes, name) && slices.Contains(requested, name) }
	switch text {
	case "launch", "launch/patient", "launch/encounter", "offline_access", "online_access":
		return !c.Backend
	case "openid", "fhirUser":
		return !c.Backend && identity(text) && (!s.rules.OpenIDNeedsUser || identity("openid") && identity("fhirUser"))
	}
	return false
}

func readSearchOnly(s scope.Scope) bool {
	categoryOnly := s.Filter == nil || len(s.Filter) == 1 && s.Filter.Has("category")
	return !s.V1 && !strings.ContainsAny(s.Rights, "cud") && categoryOnly
}
