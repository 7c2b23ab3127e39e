package medent_test

import (
	"encoding/base64"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/medent"
	"github.com/ehrkit/ehrkit/smart"
)

// posts leaves out discovery.
func posts(server *testkit.Script) []testkit.Received {
	var found []testkit.Received
	for _, r := range server.Take() {
		if strings.HasPrefix(r.Line, "POST ") {
			found = append(found, r)
		}
	}
	return found
}

func TestLaunchAndRefreshUseTheirOwnTokenURLs(t *testing.T) {
	for name, c := range map[string]struct {
		secret       ehrkit.Secret
		launch       string
		scope, basic string
	}{
		"confidential patient app": {secret: "my-app-secret-123", scope: "launch/patient patient/*.rs", basic: "Basic bXktYXBwOm15LWFwcC1zZWNyZXQtMTIz"},
		"public patient app":       {scope: "launch/patient patient/*.rs"},
		"practitioner app with a secret that is not form-escaped": {
			secret: "a+b/c=", launch: "from-ehr", scope: "launch user/Patient.rs user/AllergyIntolerance.rs",
			basic: "Basic " + base64.StdEncoding.EncodeToString([]byte("my-app:a+b/c=")),
		},
	} {
		t.Run(name, func(t *testing.T) {
			server := testkit.NewScript(t)
			ctx, now := t.Context(), time.Now()
			scopes, err := smart.ParseScopes(c.scope)
			require.NoError(t, err)
			client := newClient(t, medent.Config{
				BaseURL: server.URL, ClientID: "my-app", ClientSecret: c.secret, RedirectURL: "https://app.example/redirect",
				Scopes: scopes, Now: func() time.Time { return now },
			})
			app := practiceOf(t, client, "AB12").SMART()
			identified := func(form url.Values) url.Values {
				if c.secret == "" {
					form.Set("client_id", "my-app")
				}
				return form
			}

			launch, err := app.Begin(ctx, smart.LaunchOptions{Launch: c.launch})
			require.NoError(t, err)
			authorize, err := url.Parse(launch.URL)
			require.NoError(t, err)
			assert.Equal(t, "/fhir/R4/AB12/authorize", authorize.Path)
			want := url.Values{
				"response_type": {"code"}, "client_id": {"my-app"}, "redirect_uri": {"https://app.example/redirect"}, "scope": {c.scope},
				"state": {launch.State}, "aud": {server.URL + "/fhir/R4/AB12"},
				"code_challenge": authorize.Query()["code_challenge"], "code_challenge_method": {"S256"},
			}
			if c.launch != "" {
				want.Set("launch", c.launch)
			}
			assert.Equal(t, want, authorize.Query())

			server.Reply(tokenPath, http.StatusOK, `{"access_token":"a1","token_type":"Bearer","expires_in":900,"refresh_token":"r1",
				"need_patient_banner":false,"smart_style_url":"$URL/fhir/resources/smart-style.php","patient":"uuid-1",
				"fhirUser":"$URL/fhir/R4/AB12/Practitioner/5.user"}`)
			session, err := app.Finish(ctx, url.Values{"code": {"c1"}, "state": {launch.State}}, launch.Binding)
			require.NoError(t, err)
			got := posts(server)
			require.Len(t, got, 1)
			assert.Equal(t, "POST "+tokenPath+"?medent_practice_id=AB12", got[0].Line)
			assert.Equal(t, c.basic, got[0].Header.Get("Authorization"))
			assert.Equal(t, identified(url.Values{
				"grant_type": {"authorization_code"}, "code": {"c1"}, "redirect_uri": {"https://app.example/redirect"},
				"code_verifier": got[0].Form()["code_verifier"],
			}), got[0].Form())
			info := session.Info()
			assert.Equal(t, "uuid-1", info.Patient)
			assert.Equal(t, server.URL+"/fhir/R4/AB12/Practitioner/5.user", info.FHIRUser)
			assert.Equal(t, server.URL+"/fhir/resources/smart-style.php", info.StyleURL)
			assert.Equal(t, new(false), info.NeedPatientBanner)

			now = now.Add(900 * time.Second)
			server.Reply("/fhir/R4/AB12/token", http.StatusOK, `{"access_token":"a2","token_type":"bearer","expires_in":900,"refresh_token":"r2"}`)
			server.Reply("/fhir/R4/AB12/Encounter", http.StatusOK, emptyBundle)
			practice, err := client.PracticeOf(session)
			require.NoError(t, err)
			_, err = testkit.Collect(practice.Encounters(ctx, info.Patient))
			require.NoError(t, err)
			got = posts(server)
			require.Len(t, got, 1)
			assert.Equal(t, "POST /fhir/R4/AB12/token", got[0].Line)
			assert.Equal(t, c.basic, got[0].Header.Get("Authorization"))
			assert.Equal(t, identified(url.Values{"grant_type": {"refresh_token"}, "refresh_token": {"r1"}}), got[0].Form())

			_, err = practiceOf(t, client, "other").WithTokens(session).Patient(ctx, info.Patient)
			require.ErrorIs(t, err, ehrkit.ErrInvalidInput)
			assert.Empty(t, server.Lines(), "one practice's token never goes to another")
			require.NoError(t, client.Shutdown(ctx))
		})
	}
}

func TestLookupAllowsOnlyMedentsOwnPractices(t *testing.T) {
	server := testkit.NewScript(t)
	const list = "/fhir/resources/practices.php"
	server.Reply(list, http.StatusOK, `[{"name":"A","baseUrl":"$URL/fhir/R4/listed"}]`)
	now := time.Now()
	client := newClient(t, medent.Config{BaseURL: server.URL, ClientID: "app", Now: func() time.Time { return now }})
	allowed := func(fhirURL string) bool {
		t.Helper()
		app, err := client.Lookup(t.Context(), fhirURL)
		require.NoError(t, err)
		return app != nil
	}

	assert.False(t, allowed("https://elsewhere.example/fhir/R4/listed"))
	assert.False(t, allowed(server.URL+"/fhir/R4/listed/../x"))
	practiceOf(t, client, "mine")
	assert.True(t, allowed(server.URL+"/fhir/R4/mine"))
	assert.Empty(t, server.Lines())

	assert.True(t, allowed(server.URL+"/fhir/R4/listed"))
	assert.False(t, allowed(server.URL+"/fhir/R4/new"))
	assert.False(t, allowed(server.URL+"/fhir/R4/invented"))
	assert.Len(t, server.Lines(), 1)

	now = now.Add(time.Minute)
	server.Reply(list, http.StatusForbidden, "")
	for range 2 {
		_, err := client.Lookup(t.Context(), server.URL+"/fhir/R4/new")
		require.ErrorIs(t, err, ehrkit.ErrForbidden, "a failed directory is not an unknown practice")
	}
	assert.Len(t, server.Lines(), 1)

	now = now.Add(time.Minute)
	server.Reply(list, http.StatusOK, `[{"name":"B","baseUrl":"$URL/fhir/R4/new"}]`)
	assert.True(t, allowed(server.URL+"/fhir/R4/new"))
}

func TestASessionGoesOnlyToItsOwnPracticeHoweverTheHostIsSpelt(t *testing.T) {
	transport := testkit.MemoryServer(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write([]byte(emptyBundle))
	}))
	at := func(base, id string) *medent.Practice {
		return practiceOf(t, newClient(t, medent.Config{BaseURL: base, ClientID: "app", HTTP: ehrkit.HTTP{Transport: transport}}), id)
	}
	session, err := at("http://LOCALHOST:80", "aB12").SMART().Import(t.Context(), smart.Login{AccessToken: "token"})
	require.NoError(t, err)

	_, err = testkit.Collect(at("http://LOCALHOST:80", "Ab12").WithTokens(session).Encounters(t.Context(), "p1"))
	assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, "ids that differ in case are two practices")
	_, err = testkit.Collect(at("http://localhost", "aB12").WithTokens(session).Encounters(t.Context(), "p1"))
	assert.NoError(t, err)
	_, err = newClient(t, medent.Config{BaseURL: "http://localhost", ClientID: "app"}).PracticeOf(session)
	assert.NoError(t, err)
}
