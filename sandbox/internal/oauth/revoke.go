package oauth

import (
	"maps"
	"net/http"
	"strings"

	"github.com/ehrkit/ehrkit/sandbox/internal/reply"
)

// ServeRevoke is the revocation endpoint of RFC 7009. Revoking a refresh token ends the whole login.
func (site *Site) ServeRevoke(w http.ResponseWriter, r *http.Request) {
	c, token, refused := site.readTokenRequest(w, r)
	if refused != nil {
		refused.write(w)
		return
	}
	s := site.server
	s.mu.Lock()
	defer s.mu.Unlock()
	if e, ok := s.access[token]; ok && e.value.Client == c {
		delete(s.access, token)
	}
	if e, ok := s.refresh[token]; ok && e.value.Client == c {
		sameLogin := func(_ string, other expiring[*Grant]) bool { return other.value.login == e.value.login }
		maps.DeleteFunc(s.access, sameLogin)
		maps.DeleteFunc(s.refresh, sameLogin)
	}
}

// ServeIntrospect is the introspection endpoint of RFC 7662. A client sees only its own tokens.
func (site *Site) ServeIntrospect(w http.ResponseWriter, r *http.Request) {
	c, token, refused := site.readTokenRequest(w, r)
	if refused != nil {
		refused.write(w)
		return
	}
	s := site.server
	s.mu.Lock()
	e, ok := s.access[token]
	if !ok {
		e, ok = s.refresh[token]
	}
	s.mu.Unlock()
	if !ok || e.value.Client != c || !s.now().Before(e.until) {
		reply.JSON(w, http.StatusOK, reply.Object{"active": false})
		return
	}
	g := e.value
	body := reply.Object{"active": true, "client_id": c.ID, "scope": strings.Join(g.Scopes, " "), "exp": e.until.Unix()}
	if g.User != "" {
		body["patient"], body["sub"], body["fhirUser"] = g.PatientID, g.subject(), g.UserURL()
	}
	reply.JSON(w, http.StatusOK, body)
}

func (site *Site) readTokenRequest(w http.ResponseWriter, r *http.Request) (*Client, string, *refusal) {
	form, refused := readForm(w, r)
	if refused != nil {
		return nil, "", refused
	}
	if form.Get("token") == "" {
		return nil, "", invalidRequest("token is required")
	}
	c, refused := site.authenticate(r, form)
	return c, form.Get("token"), refused
}

// RevokeAll ends every access and refresh token.
func (s *Server) RevokeAll() {
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(s.access)
	clear(s.refresh)
}
