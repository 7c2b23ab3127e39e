package sandbox_test

import (
	"encoding/json"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/sandbox"
)

type registration map[string]any

func patientRegistration() registration {
	return registration{
		"client_name": "Example Patient App", "response_types": "code", "scope": "openid fhirUser patient/*.rs",
		"contacts": "dev@app.example", "initiate_login_uri": "https://app.example/launch", "redirect_uris": []string{"https://app.example/cb"},
	}
}

func bulkRegistration(jwksURL string) registration {
	return registration{
		"client_name": "Example Loader", "grant_types": "client_credentials", "scope": "system/Patient.rs",
		"contacts": []string{"a@app.example", "b@app.example"}, "jwks_uri": jwksURL,
	}
}

// with returns a copy in which name has the value, or is absent if that is nil.
func (r registration) with(name string, value any) registration {
	r = maps.Clone(r)
	if r[name] = value; value == nil {
		delete(r, name)
	}
	return r
}

func (r registration) post(t *testing.T, m *sandbox.Medent) fhirReply {
	t.Helper()
	body, err := json.Marshal(r)
	require.NoError(t, err)
	return fhirDo(t, http.MethodPost, m.BaseURL+"/fhir/R4/dynamicregistration/", string(body), "Content-Type", "application/json")
}

func TestMedentRegistrationRefusals(t *testing.T) {
	t.Parallel()
	m := fhirSandbox(t, sandbox.Config{}).Medent
	app, bulk := patientRegistration(), bulkRegistration(m.JWKSURL)
	for _, tc := range []struct {
		form  registration
		cause string
	}{
		{app.with("software_statement", "x"), "UDAP software_statement not supported."},
		{app.with("client_name", nil), "Client name"},
		{app.with("response_types", nil), "Response Type code required by server."},
		{app.with("response_types", []string{"code"}), "Response Type code required by server."},
		{app.with("grant_types", []string{"authorization_code"}), "Grant Type"},
		{app.with("token_endpoint_auth_method", "client_secret_post"), "authentication method"},
		{app.with("token_endpoint_auth_method", []string{"none"}), "authentication method"},
		{app.with("client_uri", "app.example"), "Valid Client URL required by server."},
		{app.with("logo_uri", ""), "Valid Logo URL required by server."},
		{app.with("tos_uri", 7), "Valid Terms of Service URL required by server."},
		{app.with("policy_uri", "ftp://app.example"), "Valid Policy URL required by server."},
		{app.with("scope", []string{"patient/*.rs"}), "SMART on FHIR scope required by server."},
		{app.with("scope", "openid"), "SMART on FHIR scope required by server."},
		{app.with("scope", "system/*.rs"), "Patient or User Smart on FHIR scope is required by server."},
		{app.with("scope", "patient/*.rs user/*.rs"), "Patient and User scopes must be registered separately."},
		{app.with("initiate_login_uri", nil), "Launch URL required by server."},
		{app.with("contacts", nil), "contact"},
		{app.with("contacts", []string{"dev@app.example", "dev"}), "contact"},
		{bulk.with("jwks_uri", nil), "JWKS URI required by server."},
		{bulk.with("scope", "user/*.rs"), "System scopes"},
		{bulk.with("token_endpoint_auth_method", "none"), "authentication method"},
	} {
		tc.form.post(t, m).refused(t, "invalid_client_metadata", tc.cause)
	}
	for redirect, cause := range map[any]string{
		nil:                        "Redirect URL required by server.",
		"/cb":                      "Valid Redirect URLs required by server.",
		"https://LocalHost/cb":     "Redirect URL cannot contain LocalHost.",
		"http://127.0.0.1:8080/cb": "Redirect URL cannot contain LocalHost.",
	} {
		app.with("redirect_uris", redirect).post(t, m).refused(t, "invalid_redirect_uri", cause)
	}
	for body, cause := range map[string]string{"": "Registration required", "a=b": "Json registration", "null": "Json registration"} {
		fhirDo(t, http.MethodPost, m.BaseURL+"/fhir/R4/dynamicregistration/", body, "Content-Type", "application/json").
			refused(t, "invalid_client_metadata", cause)
	}

	app.post(t, m).want(t, 201) // no refusal has used up the name
	taken := app.post(t, m).want(t, 400)
	assert.Equal(t, "invalid_client_metadata", taken.text("code"))
	assert.Contains(t, taken.text("description"), "the name is already being used")
}

func TestMedentRegisteredClientsCanLogIn(t *testing.T) {
	t.Parallel()
	sb := fhirSandbox(t, sandbox.Config{})
	m, p := sb.Medent, sb.Medent.Practices[1]
	exchange := func(client fhirReply, scope string, changes ...string) url.Values {
		changes = append(changes, "client_id", client.text("client_id"), "redirect_uri", "https://app.example/cb")
		return codeForm(t, m.AuthServer, authorizeURL(m.AuthServer, p.FHIRServer, scope, changes...))
	}

	public := patientRegistration().with("token_endpoint_auth_method", "none").post(t, m).want(t, 201)
	assert.Empty(t, public.text("client_secret"))
	token := fhirPostForm(t, p.TokenURL, withParams(exchange(public, "openid patient/*.read"), "client_id", public.text("client_id"))).want(t, 200)
	assert.Empty(t, token.text("id_token"), "openid is granted only with fhirUser")
	assert.Empty(t, token.text("patient"), "patient comes only with launch/patient")

	user := patientRegistration().with("client_name", "Clinic App").with("scope", "openid fhirUser user/*.rs").post(t, m).want(t, 201)
	form := exchange(user, "launch openid fhirUser user/Patient.rs", "launch", queryOf(t, p.LaunchURL("https://app.example/launch")).Get("launch"))
	token = fhirPostForm(t, p.TokenURL, form, basicAuth(user.text("client_id"), user.text("client_secret"))...).want(t, 200)
	assert.Equal(t, p.FHIRURL+"/Practitioner/5.user", token.text("fhirUser"))
	assert.Equal(t, token.text("fhirUser"), verifyIDToken(t, sb, p.FHIRURL, user.text("client_id"), token.text("id_token"))["fhirUser"])
	fhirGet(t, token.text("fhirUser"), p.AccessToken()).want(t, 200)

	loader := bulkRegistration(m.JWKSURL).post(t, m).want(t, 201).text("client_id")
	login := func(scope string) fhirReply {
		return fhirPostForm(t, p.TokenURL, assertionForm(t, assertionOf(sb, m.AuthServer, loader, p.TokenURL), m.Key(), scope))
	}
	login("system/*.rs").refused(t, "invalid_scope", "not registered")
	token = login("system/Patient.read").want(t, 200)
	assert.Equal(t, "none", token.text("scope"))
	assert.Equal(t, []any{300.0}, token.values("expires_in"))
}

func TestMedentHasTwoTokenURLsAndTakesRawBasic(t *testing.T) {
	t.Parallel()
	sb := fhirSandbox(t, sandbox.Config{})
	m, p := sb.Medent, sb.Medent.Practices[0]
	require.Equal(t, sb.URL+"/fhir/R4/token/index.php?medent_practice_id="+p.ID, p.TokenURL)
	require.Equal(t, sb.URL+"/fhir/R4/"+p.ID+"/token", p.RefreshURL)
	const scope = "launch/patient offline_access patient/*.rs"
	code := func() url.Values { return codeForm(t, m.AuthServer, authorizeURL(m.AuthServer, p.FHIRServer, scope)) }
	basic := basicAuth(m.ClientID, m.ClientSecret)

	fhirPostForm(t, p.TokenURL, code(), basicAuth(m.ClientID, url.QueryEscape(m.ClientSecret))...).refused(t, "invalid_client", "secret")
	fhirPostForm(t, p.TokenURL, withParams(code(), "client_id", m.ClientID, "client_secret", m.ClientSecret)).refused(t, "invalid_client", "Basic")
	fhirPostForm(t, p.TokenURL, withParams(code(), "client_id", m.ClientID)).refused(t, "invalid_client", "secret")
	fhirPostForm(t, p.RefreshURL, code(), basic...).refused(t, "unsupported_grant_type", "refresh_token")
	fhirPostForm(t, m.Practices[1].TokenURL, code(), basic...).refused(t, "invalid_grant", "code")
	fhirPostForm(t, sb.URL+"/fhir/R4/token/index.php", code(), basic...).want(t, 404)

	token := fhirPostForm(t, p.TokenURL, code(), basic...).want(t, 200)
	assert.Equal(t, []string{"no-store", "no-cache"}, []string{token.header.Get("Cache-Control"), token.header.Get("Pragma")})
	assert.Equal(t, "Bearer", token.text("token_type"))
	assert.Equal(t, []any{900.0}, token.values("expires_in"))
	assert.Equal(t, []any{false}, token.values("need_patient_banner"))
	assert.Regexp(t, `^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`, token.text("patient"))
	fhirDo(t, http.MethodGet, token.text("smart_style_url"), "").want(t, 200)

	fhirPostForm(t, p.TokenURL, refreshForm(token), basic...).refused(t, "unsupported_grant_type", "authorization_code")
	sb.Advance(24*time.Hour - time.Second)
	for range 2 {
		renewed := fhirPostForm(t, p.RefreshURL, withParams(refreshForm(token), "scope", "user/Goal.r"), basic...).want(t, 200)
		assert.Equal(t, []string{"bearer", scope, p.PatientID}, []string{renewed.text("token_type"), renewed.text("scope"), renewed.text("patient")})
	}
	assert.Equal(t, []int{2, 0}, []int{p.Refreshes(), m.Practices[1].Refreshes()})
	sb.Advance(time.Second)
	fhirPostForm(t, p.RefreshURL, refreshForm(token), basic...).refused(t, "invalid_grant", "expired")
}

func TestMedentDirectoriesListEveryPractice(t *testing.T) {
	t.Parallel()
	m := fhirSandbox(t, sandbox.Config{Medent: sandbox.MedentOptions{Practices: 60}}).Medent
	var names, urls []string
	distinct := map[string]bool{}
	for _, p := range m.Practices {
		names, urls = append(names, p.Name), append(urls, p.FHIRURL)
		distinct[p.Name], distinct[p.ID], distinct[p.PatientID] = true, true, true
	}
	assert.Len(t, distinct, 3*60)

	listURL := m.BaseURL + "/fhir/resources/practices.php"
	list := fhirPostForm(t, listURL, url.Values{"clientid": {m.BackendClientID}}).want(t, 200)
	assert.Equal(t, names, list.texts("name"))
	assert.Equal(t, urls, list.texts("baseUrl"))
	fhirPostForm(t, listURL, url.Values{"client_id": {m.BackendClientID}}).refused(t, "invalid_client", "clientid")
	fhirDo(t, http.MethodGet, listURL+"?clientid="+m.BackendClientID, "").want(t, 405)

	bundle := fhirDo(t, http.MethodGet, m.BaseURL+"/fhir/resources/ServiceBaseURL.php", "").want(t, 200)
	assert.Equal(t, names, bundle.texts("entry.resource.name"))
	assert.Equal(t, urls, bundle.texts("entry.resource.address"))
}

func TestMedentLooksPatientsUpByUUIDAlone(t *testing.T) {
	t.Parallel()
	_, p := medentWith(t, sandbox.FHIROptions{})
	token := p.AccessToken()
	assert.Len(t, fhirGet(t, p.FHIRURL+"/Encounter?patient="+p.PatientID, token).values("entry"), 3)
	assert.Empty(t, fhirGet(t, p.FHIRURL+"/Encounter?patient=MRN-000001", token).want(t, 200).values("entry"))
	fhirGet(t, p.FHIRURL+"/Coverage?patient="+p.PatientID, token).want(t, 404) // not in US Core 3.1.1
}

func TestMedentRefusesTheFiftyFirstConnectionToAPractice(t *testing.T) {
	t.Parallel()
	m := fhirSandbox(t, sandbox.Config{}).Medent
	busy, idle := m.Practices[0], m.Practices[1]
	arrived, release := make(chan struct{}), make(chan struct{})
	m.Inject(sandbox.Fault{Path: "/Goal", Match: func(sandbox.Request) bool { arrived <- struct{}{}; <-release; return false }})
	var held sync.WaitGroup
	for range 50 {
		held.Go(func() { assert.Equal(t, 200, fhirGet(t, busy.FHIRURL+"/Goal", busy.AccessToken()).status) })
		<-arrived
	}
	assert.Equal(t, 50, busy.PeakConnections())
	assert.Equal(t, 503, fhirDo(t, http.MethodGet, busy.FHIRURL+"/metadata", "").status)
	assert.Equal(t, 503, fhirPostForm(t, busy.TokenURL, nil).status)
	assert.Equal(t, 200, fhirDo(t, http.MethodGet, idle.FHIRURL+"/metadata", "").status)
	close(release)
	held.Wait()
	fhirDo(t, http.MethodGet, busy.FHIRURL+"/metadata", "").want(t, 200)
	assert.Equal(t, []int{51, 1}, []int{busy.PeakConnections(), idle.PeakConnections()})
}

func TestMedentAnswersNotFoundForAnUnknownPractice(t *testing.T) {
	t.Parallel()
	p := fhirSandbox(t, sandbox.Config{}).Medent.Practices[0]
	fhirDo(t, http.MethodGet, strings.Replace(p.FHIRURL, p.ID, "Nowhere", 1)+"/metadata", "").want(t, 404)
}
