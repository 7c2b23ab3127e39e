package sandbox_test

import (
	"html"
	"net/http"
	"net/url"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/sandbox"
)

var pageInput = regexp.MustCompile(`<input[^>]* name="([^"]+)"[^>]* value="([^"]*)"( checked)?`)

// pageForm returns what a browser would post from the consent page as it stands.
func pageForm(page fhirReply) url.Values {
	form := url.Values{"decision": {"allow"}}
	for _, input := range pageInput.FindAllStringSubmatch(page.body, -1) {
		if input[1] != "scope" || input[3] != "" {
			form.Add(input[1], html.UnescapeString(input[2]))
		}
	}
	return form
}

func TestConsentPageLetsTheUserStrikeOutScopes(t *testing.T) {
	t.Parallel()
	_, g := geniusDocWith(t, sandbox.GeniusDocOptions{})
	request := geniusDocURL(g, "offline_access patient/Goal.rs patient/Device.rs")
	form := pageForm(fhirDo(t, http.MethodGet, request, "").want(t, 200))
	require.Equal(t, []string{"offline_access", "patient/Goal.rs", "patient/Device.rs"}, form["scope"])

	form["scope"] = []string{"patient/Goal.rs", "user/*.rs"} // the second was not on offer
	again := fhirPostForm(t, request, withParams(form, "password", "wrong")).want(t, 403)
	assert.Contains(t, again.body, "password is wrong")
	form = pageForm(again)
	require.Equal(t, []string{"patient/Goal.rs"}, form["scope"], "the user's choice is kept")

	callback := queryOf(t, fhirPostForm(t, request, form).want(t, 302).header.Get("Location"))
	assert.Equal(t, "s 1&2", callback.Get("state"))
	token := geniusDocPost(t, g, "/token", withParams(callback,
		"grant_type", "authorization_code", "redirect_uri", g.RedirectURL, "code_verifier", pkceVerifier)).want(t, 200)
	assert.Equal(t, "patient/Goal.rs", token.text("scope"))
	assert.Empty(t, token.text("refresh_token"))

	denied := fhirPostForm(t, request, withParams(form, "decision", "deny")).want(t, 302).header.Get("Location")
	assert.Equal(t, "access_denied", queryOf(t, denied).Get("error"))
}

func TestConsentPageAsksForNoPasswordInAnEHRLaunch(t *testing.T) {
	t.Parallel()
	m := fhirSandbox(t, sandbox.Config{}).Medent
	p := m.Practices[0].FHIRServer
	request := authorizeURL(m.AuthServer, p, "launch user/*.rs", "launch", queryOf(t, p.LaunchURL("/launch")).Get("launch"))
	form := pageForm(fhirDo(t, http.MethodGet, request, "").want(t, 200))
	assert.False(t, form.Has("password"))
	assert.True(t, queryOf(t, fhirPostForm(t, request, form).want(t, 302).header.Get("Location")).Has("code"))
}

func TestConsentPageShowsMarkupAsText(t *testing.T) {
	t.Parallel()
	_, g := geniusDocWith(t, sandbox.GeniusDocOptions{})
	id, err := g.Register(sandbox.OAuthClient{Name: `<b>"A" & B</b>`, Scope: "patient/*.rs", RedirectURLs: []string{g.RedirectURL}})
	require.NoError(t, err)
	const scope = `patient/Condition.rs?category="><b>`
	page := fhirDo(t, http.MethodGet, geniusDocURL(g, scope, "client_id", id), "").want(t, 200)
	assert.NotContains(t, page.body, "<b>")
	assert.Contains(t, html.UnescapeString(page.body), `<b>"A" & B</b> asks for access`)
	assert.Equal(t, []string{scope}, pageForm(page)["scope"])
}

func TestBrowserIsNotSentToAnUnregisteredURL(t *testing.T) {
	t.Parallel()
	_, g := geniusDocWith(t, sandbox.GeniusDocOptions{})
	own, err := g.Register(sandbox.OAuthClient{Scope: "patient/*.rs", RedirectURLs: []string{"http://127.0.0.1:1/callback"}})
	require.NoError(t, err)
	for _, tc := range []struct{ client, redirect, cause string }{
		{"nobody", g.RedirectURL, "client_id"},
		{g.BackendClientID, g.RedirectURL, "client_id"},
		{g.ClientID, g.RedirectURL + "/other", "redirect_uri"},
		{own, "http://127.0.0.1:2/callback", "redirect_uri"}, // only the built-in app may change its port
	} {
		request := geniusDocURL(g, "patient/*.rs", "client_id", tc.client, "redirect_uri", tc.redirect)
		assert.Contains(t, fhirDo(t, http.MethodGet, request, "").want(t, 400).body, tc.cause)
		_, err := g.Approve(request)
		assert.ErrorContains(t, err, tc.cause)
	}
	codeForm(t, g.AuthServer, geniusDocURL(g, "patient/*.rs", "redirect_uri", "http://127.0.0.1:2/callback"))
}

func TestApproveAndDenyPlayTheUser(t *testing.T) {
	t.Parallel()
	sb, g := geniusDocWith(t, sandbox.GeniusDocOptions{})
	request := geniusDocURL(g, "offline_access patient/*.rs")
	assert.Equal(t, "patient/*.rs", geniusDocLogin(t, g, request, "offline_access").text("scope"))

	callback, err := g.Deny(request)
	require.NoError(t, err)
	assert.Equal(t, "access_denied", queryOf(t, callback).Get("error"))

	_, err = g.Approve(request, "patient/Goal.rs")
	require.ErrorContains(t, err, "does not offer it")
	_, err = sb.Medent.Approve(request)
	require.ErrorContains(t, err, "not this server's authorize endpoint")
}
