package oauth

import (
	"crypto/sha256"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit/sandbox/internal/reply"
	"github.com/ehrkit/ehrkit/sandbox/internal/scope"
)

// The grant types.
const (
	AuthorizationCode = "authorization_code"
	RefreshToken      = "refresh_token"
	ClientCredentials = "client_credentials"
)

// ServeToken is a token endpoint that takes the given grant types.
func (site *Site) ServeToken(w http.ResponseWriter, r *http.Request, grantTypes ...string) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Pragma", "no-cache")
	body, refused := site.token(w, r, grantTypes)
	if refused != nil {
		refused.write(w)
		return
	}
	reply.JSON(w, http.StatusOK, body)
}

func readForm(w http.ResponseWriter, r *http.Request) (url.Values, *refusal) {
	mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	r.Body = http.MaxBytesReader(w, r.Body, maxForm)
	if mediaType != "application/x-www-form-urlencoded" || r.ParseForm() != nil {
		return nil, invalidRequest("the body must be application/x-www-form-urlencoded")
	}
	return r.PostForm, checkUnrepeated(r.PostForm)
}

func (site *Site) token(w http.ResponseWriter, r *http.Request, grantTypes []string) (reply.Object, *refusal) {
	form, refused := readForm(w, r)
	if refused != nil {
		return nil, refused
	}
	grantType := form.Get("grant_type")
	if !slices.Contains(grantTypes, grantType) {
		return nil, &refusal{"unsupported_grant_type", "this URL takes " + strings.Join(grantTypes, " and ")}
	}
	c, refused := site.authenticate(r, form)
	if refused != nil {
		return nil, refused
	}
	if c.Backend != (grantType == ClientCredentials) {
		return nil, &refusal{"unauthorized_client", "the client is not registered for " + grantType}
	}
	switch grantType {
	case AuthorizationCode:
		return site.exchangeCode(c, form)
	case RefreshToken:
		return site.renew(c, form)
	}
	scopes, refused := site.server.allowScopes(c, strings.Fields(form.Get("scope")))
	if refused != nil {
		return nil, refused
	}
	g := &Grant{Client: c, Scopes: scopes, Resources: scope.ParseAll(scopes), site: site, login: newToken()}
	return site.server.issue(ClientCredentials, g, nil), nil
}

func (site *Site) exchangeCode(c *Client, form url.Values) (reply.Object, *refusal) {
	s := site.server
	s.mu.Lock()
	a, ok := live(s.codes, form.Get("code"), s.now())
	delete(s.codes, form.Get("code"))
	s.mu.Unlock()
	switch {
	case !ok || a.site != site || a.client != c:
		return nil, invalidGrant("the code is unknown, used or expired")
	case form.Get("redirect_uri") != a.query.Get("redirect_uri"):
		return nil, invalidGrant("redirect_uri differs from the authorize request's")
	case s.rules.StateWithCode && form.Get("state") != a.query.Get("state"):
		return nil, invalidRequest("state must be sent with the code, as in the authorize request")
	case !verifies(form.Get("code_verifier"), a.query.Get("code_challenge")):
		return nil, invalidGrant("code_verifier does not match code_challenge")
	}
	var renewable *Grant
	if slices.Contains(a.grant.Scopes, "offline_access") || slices.Contains(a.grant.Scopes, "online_access") {
		renewable = a.grant
	}
	body := s.issue(AuthorizationCode, a.grant, renewable)
	if slices.Contains(a.grant.Scopes, "openid") {
		idToken, err := site.idToken(a.grant, a.query.Get("nonce"))
		if err != nil {
			return nil, &refusal{"server_error", err.Error()}
		}
		body["id_token"] = idToken
	}
	return body, nil
}

func verifies(verifier, challenge string) bool {
	if challenge == "" {
		return verifier == ""
	}
	sum := sha256.Sum256([]byte(verifier))
	return verifierSyntax.MatchString(verifier) && b64(sum[:]) == challenge
}

func (site *Site) renew(c *Client, form url.Values) (reply.Object, *refusal) {
	if site.server.rules.FixedScope {
		form.Del("scope")
	}
	original, refused := site.spendRefreshToken(c, form)
	if refused != nil {
		return nil, refused
	}
	g := *original
	if scopes := strings.Fields(form.Get("scope")); len(scopes) > 0 {
		g.Scopes, g.Resources = scopes, scope.ParseAll(scopes)
	}
	return site.server.issue(RefreshToken, &g, original), nil
}

func (site *Site) spendRefreshToken(c *Client, form url.Values) (*Grant, *refusal) {
	s, token := site.server, form.Get("refresh_token")
	s.mu.Lock()
	defer s.mu.Unlock()
	g, ok := live(s.refresh, token, s.now())
	if !ok || g.site != site || g.Client != c {
		return nil, invalidGrant("the refresh token is unknown, used or expired")
	}
	for text := range strings.FieldsSeq(form.Get("scope")) {
		if want, ok := scope.Parse(text); !slices.Contains(g.Scopes, text) && (!ok || !g.Resources.Covers(want)) {
			return nil, invalidScope(text + " was not granted")
		}
	}
	if s.rules.SingleUseRefresh {
		delete(s.refresh, token)
	}
	site.refreshes++
	return g, nil
}

// issue makes an access token for g, and a refresh token for renewable if there is one.
func (s *Server) issue(grantType string, g, renewable *Grant) reply.Object {
	life := s.rules.AccessLife
	if grantType == ClientCredentials {
		life = s.rules.BackendLife
	}
	access := newToken()
	body := reply.Object{
		"access_token": access,
		"token_type":   "Bearer",
		"expires_in":   int(life / time.Second),
		"scope":        strings.Join(g.Scopes, " "),
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.access[access] = expiring[*Grant]{g, s.now().Add(life)}
	if renewable != nil {
		refresh := newToken()
		s.refresh[refresh] = expiring[*Grant]{renewable, s.now().Add(s.rules.RefreshLife)}
		body["refresh_token"] = refresh
	}
	s.rules.Shape(grantType, g, body)
	return body
}
