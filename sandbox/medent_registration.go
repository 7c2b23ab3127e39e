package sandbox

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/mail"
	"net/url"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit/sandbox/internal/oauth"
	"github.com/ehrkit/ehrkit/sandbox/internal/reply"
	"github.com/ehrkit/ehrkit/sandbox/internal/scope"
)

// medentRegistration is the JSON object that a client posts.
type medentRegistration map[string]any

// text returns a member that is a string. A list in its place counts as absent.
func (m medentRegistration) text(name string) string {
	text, _ := m[name].(string)
	return text
}

// texts returns a member that may be one string or a list of them.
func (m medentRegistration) texts(name string) []string {
	items, isList := m[name].([]any)
	if !isList && m[name] != nil {
		items = []any{m[name]}
	}
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i], _ = item.(string)
	}
	return texts
}

func (m *Medent) serveRegistration(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body) // It is in memory already.
	var form medentRegistration
	var problem string
	code := "invalid_client_metadata"
	switch {
	case len(bytes.TrimSpace(body)) == 0:
		problem = "Registration required by server."
	case mediaType(r) != "application/json" || json.Unmarshal(body, &form) != nil || form == nil:
		problem = "Json registration required by server."
	default:
		if problem = form.metadataProblem(); problem == "" && !form.isBulk() {
			code, problem = "invalid_redirect_uri", form.redirectProblem()
		}
	}
	if problem != "" {
		reply.JSON(w, http.StatusBadRequest, reply.Object{"error": code, "error_description": problem})
		return
	}

	client := &oauth.Client{
		Name: form.text("client_name"), Scopes: strings.Fields(form.text("scope")), Backend: form.isBulk(),
		RedirectURLs: form.texts("redirect_uris"), JWKSURL: form.text("jwks_uri"),
	}
	if form.text("token_endpoint_auth_method") != "none" {
		client.Secret = oauth.NewSecret()
		form["client_secret"], form["client_secret_expires_at"] = client.Secret, 0
	}
	if !m.server.Register(client) {
		// The members of an error may have either pair of names, so a client meets both here.
		reply.JSON(w, http.StatusBadRequest, reply.Object{
			"code":        "invalid_client_metadata",
			"description": "This application's registration is currently under review or the name is already being used.",
		})
		return
	}
	form["client_id"] = client.ID
	delete(form, "jwks") // medent does not store it
	w.Header().Set("Cache-Control", "no-store")
	reply.JSON(w, http.StatusCreated, form)
}

func (m medentRegistration) isBulk() bool { return m.text("grant_types") == oauth.ClientCredentials }

// metadataProblem returns what is wrong, in medent's words where its document has them.
func (m medentRegistration) metadataProblem() string {
	scopes := strings.Fields(m.text("scope"))
	resources, contacts := scope.ParseAll(scopes), m.texts("contacts")
	method := m["token_endpoint_auth_method"]
	switch {
	case m["software_statement"] != nil:
		return "UDAP software_statement not supported."
	case strings.TrimSpace(m.text("client_name")) == "":
		return "Client name required by server."
	case m["grant_types"] != nil && !m.isBulk() && m.text("grant_types") != oauth.AuthorizationCode:
		return "Grant Type must be the string authorization_code or client_credentials."
	case method != nil && method != "client_secret_basic" && (method != "none" || m.isBulk()):
		return "Token endpoint authentication method not supported."
	case len(resources) == 0 || slices.ContainsFunc(scopes, scope.IsMalformed):
		return "SMART on FHIR scope required by server."
	case len(contacts) == 0 || slices.ContainsFunc(contacts, notEmail):
		return "Valid contact email required by server."
	}
	for _, link := range [][2]string{
		{"client_uri", "Client"}, {"logo_uri", "Logo"}, {"tos_uri", "Terms of Service"}, {"policy_uri", "Policy"}, {"jwks_uri", "JWKS"},
	} {
		if m[link[0]] != nil && notWebURL(m.text(link[0])) {
			return "Valid " + link[1] + " URL required by server."
		}
	}
	if m.isBulk() {
		return m.bulkProblem(resources)
	}
	return m.appProblem(resources)
}

func (m medentRegistration) bulkProblem(resources scope.Set) string {
	switch {
	case resources.Has(scope.Patient) || resources.Has(scope.User):
		return "Only System scopes can be registered with client_credentials."
	case m.text("jwks_uri") == "":
		return "JWKS URI required by server."
	}
	return ""
}

func (m medentRegistration) appProblem(resources scope.Set) string {
	launchURLs := m.texts("initiate_login_uri")
	switch {
	case m.text("response_types") != "code":
		return "Response Type code required by server."
	case resources.Has(scope.System):
		return "Patient or User Smart on FHIR scope is required by server."
	case resources.Has(scope.Patient) && resources.Has(scope.User):
		return "Patient and User scopes must be registered separately."
	case len(launchURLs) == 0 || slices.ContainsFunc(launchURLs, notWebURL):
		return "Launch URL required by server."
	}
	return ""
}

func (m medentRegistration) redirectProblem() string {
	redirects := m.texts("redirect_uris")
	isLocal := func(text string) bool {
		u, err := url.Parse(text)
		return strings.Contains(strings.ToLower(text), "localhost") || err == nil && oauth.IsLoopback(u)
	}
	switch {
	case len(redirects) == 0:
		return "Redirect URL required by server."
	case slices.ContainsFunc(redirects, notWebURL):
		return "Valid Redirect URLs required by server."
	case slices.ContainsFunc(redirects, isLocal):
		return "Redirect URL cannot contain LocalHost."
	}
	return ""
}

// notWebURL checks the form alone, where medent also fetches the URL.
func notWebURL(text string) bool {
	u, err := url.Parse(text)
	return err != nil || u.Hostname() == "" || u.Scheme != "https" && u.Scheme != "http"
}

func notEmail(text string) bool {
	address, err := mail.ParseAddress(text)
	return err != nil || address.Address != text
}
