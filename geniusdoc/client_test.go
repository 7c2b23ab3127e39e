package geniusdoc_test

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/geniusdoc"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/smart"
)

// The requests are those of sections 2.5 and 4.1 of the vendor's document.
func TestLaunchAndRefreshGoOutAsDocumented(t *testing.T) {
	server := testkit.NewScript(t)
	now := time.Now()
	client := newClient(t, geniusdoc.Config{
		BaseURL: server.URL + "/fhir", OAuthURL: server.URL + "/oauth/", ClientID: "POS47760", ClientSecret: "123456",
		RedirectURL: "https://app.example/callback", Scopes: smart.Scopes{"offline_access", "patient/Condition.rs"},
		Now: func() time.Time { return now },
	})
	ctx := t.Context()

	launch, err := client.SMART().Begin(ctx, smart.LaunchOptions{})
	require.NoError(t, err)
	assert.Equal(t, "GET /fhir/.well-known/smart-configuration", server.Lines()[0], "discovery comes before the fallback")
	authorize, err := url.Parse(launch.URL)
	require.NoError(t, err)
	assert.Equal(t, "/oauth/authorize", authorize.Path)
	challenge := authorize.Query().Get("code_challenge")
	assert.Equal(t, url.Values{
		"response_type": {"code"}, "client_id": {"POS47760"}, "redirect_uri": {"https://app.example/callback"}, "state": {launch.State},
		"scope": {"offline_access patient/Condition.rs"}, "aud": {server.URL + "/fhir"},
		"code_challenge": {challenge}, "code_challenge_method": {"S256"},
	}, authorize.Query())

	server.Reply("/oauth/token", http.StatusOK, `{"access_token":"a1","token_type":"bearer","expires_in":7199,"refresh_token":"r1"}`)
	session, err := client.SMART().Finish(ctx, url.Values{"code": {"42bc"}, "state": {launch.State}}, launch.Binding)
	require.NoError(t, err)
	got := server.Take()
	require.Len(t, got, 1)
	assert.Equal(t, "POST /oauth/token", got[0].Line)
	assert.Equal(t, "application/x-www-form-urlencoded", got[0].Header.Get("Content-Type"))
	assert.Empty(t, got[0].Header.Get("Authorization"))
	verifier := got[0].Form().Get("code_verifier")
	digest := sha256.Sum256([]byte(verifier))
	assert.Equal(t, challenge, base64.RawURLEncoding.EncodeToString(digest[:]))
	assert.Equal(t, url.Values{
		"grant_type": {"authorization_code"}, "client_id": {"POS47760"}, "client_secret": {"123456"}, "code": {"42bc"},
		"redirect_uri": {"https://app.example/callback"}, "state": {launch.State}, "code_verifier": {verifier},
	}, got[0].Form())

	server.Reply("/fhir/Condition", http.StatusOK, emptyBundle)
	for i, spent := range []string{"r1", "r2"} {
		now = now.Add(2 * time.Hour)
		server.Reply("/oauth/token", http.StatusOK, fmt.Sprintf(`{"access_token":"a%d","token_type":"bearer","expires_in":7199,"refresh_token":"r%[1]d"}`, i+2))
		require.NoError(t, drain(client.WithTokens(session).Conditions(ctx, "1001")))
		got = server.Take()
		require.GreaterOrEqual(t, len(got), 2)
		refresh, search := got[len(got)-2], got[len(got)-1]
		assert.Equal(t, url.Values{
			"grant_type": {"refresh_token"}, "refresh_token": {spent}, "client_id": {"POS47760"}, "client_secret": {"123456"},
		}, refresh.Form())
		assert.Equal(t, fmt.Sprint("Bearer a", i+2), search.Header.Get("Authorization"))
	}
	require.NoError(t, client.Shutdown(ctx))
}

func TestDiscoveredEndpointsWinOverTheOAuthURL(t *testing.T) {
	server := testkit.NewScript(t)
	server.Reply("/.well-known/smart-configuration", http.StatusOK, `{"authorization_endpoint":"$URL/found/Authorize","token_endpoint":"$URL/found/token"}`)
	client := newClient(t, geniusdoc.Config{BaseURL: server.URL, OAuthURL: server.URL + "/oauth", ClientID: "app", RedirectURL: "https://app.example/"})
	launch, err := client.SMART().Begin(t.Context(), smart.LaunchOptions{Launch: "xyz"})
	require.NoError(t, err)
	authorize, err := url.Parse(launch.URL)
	require.NoError(t, err)
	assert.Equal(t, "/found/Authorize", authorize.Path)
	assert.Equal(t, "xyz", authorize.Query().Get("launch"))
	assert.Contains(t, authorize.Query().Get("scope"), "patient/*.rs")
}

func TestScopesAreHeldToWhatGeniusDocTakes(t *testing.T) {
	for scope, says := range map[smart.Scope]string{
		"patient/Condition.rs": "",
		"user/*.r":             "",
		"patient/Specimen.s":   "",
		"patient/Condition.rs?category=http://hl7.org/fhir/us/core/CodeSystem/condition-category|health-concern": "",
		"patient/Condition.cruds":                    "more than GeniusDoc allows",
		"patient/*.*":                                "more than GeniusDoc allows",
		"patient/Condition.read":                     "v1 form",
		"patient/Observation.rs?code=1":              "filter other than",
		"patient/Observation.rs?category=a&status=b": "filter other than",
		"patient/Appointment.rs":                     "does not serve",
		"system/*.rs":                                "backend service",
	} {
		_, err := geniusdoc.New(geniusdoc.Config{BaseURL: "https://gd.example", ClientID: "app", Scopes: smart.Scopes{scope}})
		if says == "" {
			assert.NoError(t, err, scope)
			continue
		}
		require.ErrorIs(t, err, ehrkit.ErrInvalidInput, scope)
		assert.ErrorContains(t, err, says)
	}

	client := newClient(t, geniusdoc.Config{BaseURL: "https://gd.example", ClientID: "app", RedirectURL: "https://app.example/"})
	_, err := client.SMART().Begin(t.Context(), smart.LaunchOptions{Scopes: smart.Scopes{"patient/*.write"}})
	assert.ErrorContains(t, err, "more than GeniusDoc allows", "a launch's own scopes are checked too")
}

func TestABadConfigNamesItsField(t *testing.T) {
	for says, change := range map[string]func(*geniusdoc.Config){
		"BaseURL is missing":       func(c *geniusdoc.Config) { c.BaseURL = "" },
		"BaseURL uses plain HTTP":  func(c *geniusdoc.Config) { c.BaseURL = "http://gd.example" },
		"OAuthURL uses plain HTTP": func(c *geniusdoc.Config) { c.OAuthURL = "http://gd.example" },
		"ClientID is missing":      func(c *geniusdoc.Config) { c.ClientID = "" },
		"Connections must be":      func(c *geniusdoc.Config) { c.Connections = -1 },
		"one client for each":      func(c *geniusdoc.Config) { c.Key, c.ClientSecret = testKey(), "Marker" },
		"needs a user":             func(c *geniusdoc.Config) { c.Key, c.Scopes = testKey(), smart.Scopes{"patient/*.rs"} },
		"SessionTTL":               func(c *geniusdoc.Config) { c.AdjustSMART = func(s *smart.Config) { s.SessionTTL = -1 } },
	} {
		cfg := geniusdoc.Config{BaseURL: "https://gd.example", ClientID: "app"}
		change(&cfg)
		_, err := geniusdoc.New(cfg)
		require.ErrorIs(t, err, ehrkit.ErrInvalidInput, says)
		assert.ErrorContains(t, err, says)
		assert.NotContains(t, fmt.Sprintf("%v %+v %#v", err, cfg, cfg), "Marker")
	}
}

func TestNothingIsSentWithoutASessionOfThisOrganization(t *testing.T) {
	server := testkit.NewScript(t)
	here := newClient(t, geniusdoc.Config{BaseURL: server.URL + "/here", ClientID: "app"})
	there := newClient(t, geniusdoc.Config{BaseURL: server.URL + "/there", ClientID: "app"})
	foreign, err := there.SMART().Import(t.Context(), smart.Login{AccessToken: "token"})
	require.NoError(t, err)

	for says, client := range map[string]*geniusdoc.Client{
		"there is no token":      here,
		"another FHIR server":    here.WithTokens(foreign),
		"service is for another": here.WithTokens(newClient(t, geniusdoc.Config{BaseURL: server.URL + "/there", ClientID: "svc", Key: testKey()}).Backend()),
		"nil":                    here.WithTokens(here.Backend()),
		"given nil":              here.WithTokens(nil),
		"was given nil":          here.WithTokens((*smart.Session)(nil)),
	} {
		_, err := client.Patient(t.Context(), "1001")
		require.ErrorIs(t, err, ehrkit.ErrInvalidInput)
		assert.ErrorContains(t, err, says)
	}
	assert.Empty(t, server.Lines())
}
