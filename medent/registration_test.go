package medent_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/medent"
	"github.com/ehrkit/ehrkit/smart"
)

func patientApp() medent.Registration {
	return medent.Registration{
		Kind: medent.PatientApp, ClientName: "Acme Portal", Scopes: smart.Scopes{"openid", "fhirUser", "patient/*.rs"},
		Contacts: []string{"ops@acme.example"}, RedirectURLs: []string{"https://acme.example/redirect"}, LaunchURLs: []string{"https://acme.example/launch"},
	}
}

func bulkService() medent.Registration {
	return medent.Registration{
		Kind: medent.BulkService, ClientName: "Acme Nightly", Scopes: smart.Scopes{"system/*.*"},
		Contacts: []string{"ops@acme.example"}, JWKSURL: "https://acme.example/jwks.json",
	}
}

func register(t *testing.T, server *testkit.Script, r medent.Registration) (smart.RegisteredClient, error) {
	t.Helper()
	return medent.Register(t.Context(), medent.RegisterConfig{BaseURL: server.URL, HTTP: testkit.FastHTTP()}, r)
}

func TestEachKindOfRegistrationGoesOutAsDocumented(t *testing.T) {
	for want, registration := range map[string]medent.Registration{
		`{"token_endpoint_auth_method":"client_secret_basic","grant_types":"authorization_code","response_types":"code",
		  "client_name":"Acme Portal","scope":"openid fhirUser patient/*.rs","contacts":["ops@acme.example"],
		  "initiate_login_uri":"https://acme.example/launch","redirect_uris":["https://acme.example/redirect"]}`: patientApp(),

		`{"token_endpoint_auth_method":"client_secret_basic","grant_types":"client_credentials","client_name":"Acme Nightly",
		  "scope":"system/*.*","contacts":["ops@acme.example"],"jwks_uri":"https://acme.example/jwks.json"}`: bulkService(),

		`{"token_endpoint_auth_method":"none","grant_types":"authorization_code","response_types":"code","client_name":"Acme \"Desk\"",
		  "scope":"user/Patient.rs user/AllergyIntolerance.read","contacts":["a@acme.example","b@acme.example"],
		  "initiate_login_uri":["https://acme.example/l1","https://acme.example/l2"],"redirect_uris":["https://acme.example/r1","https://acme.example/r2"],
		  "client_uri":"https://acme.example/","logo_uri":"https://acme.example/logo.png","tos_uri":"https://acme.example/terms",
		  "policy_uri":"https://acme.example/policy","software_id":"desk","software_version":"2","jwks_uri":"https://acme.example/jwks.json"}`: {
			Kind: medent.UserApp, Public: true, ClientName: `Acme "Desk"`, Scopes: smart.Scopes{"user/Patient.rs", "user/AllergyIntolerance.read"},
			Contacts: []string{"a@acme.example", " b@acme.example"}, LaunchURLs: []string{"https://acme.example/l1", "https://acme.example/l2 "},
			RedirectURLs: []string{"https://acme.example/r1", "https://acme.example/r2"}, ClientURL: "https://acme.example/",
			LogoURL: "https://acme.example/logo.png", TermsURL: "https://acme.example/terms", PolicyURL: "https://acme.example/policy",
			SoftwareID: "desk", SoftwareVersion: "2", JWKSURL: "https://acme.example/jwks.json",
		},
	} {
		server := testkit.NewScript(t)
		server.Reply("*", http.StatusCreated, `{"client_id":"c1","client_secret":"s1"}`)
		client, err := register(t, server, registration)
		require.NoError(t, err)
		assert.Equal(t, []string{"c1", "s1"}, []string{client.ClientID, client.ClientSecret.Reveal()})
		got := server.Take()
		require.Len(t, got, 1)
		assert.Equal(t, "POST /fhir/R4/dynamicregistration/", got[0].Line)
		assert.Equal(t, "application/json", got[0].Header.Get("Content-Type"))
		assert.JSONEq(t, want, got[0].Body)
	}
}

func TestARegistrationThatBreaksARuleIsNotSent(t *testing.T) {
	type registration = medent.Registration
	redirect := func(address string) func(*registration) {
		return func(r *registration) { r.RedirectURLs = append(r.RedirectURLs, address) }
	}
	scopes := func(s ...smart.Scope) func(*registration) { return func(r *registration) { r.Scopes = s } }
	server := testkit.NewScript(t)
	for _, c := range []struct {
		start  registration
		change func(*registration)
		named  error
		says   string
	}{
		{patientApp(), func(r *registration) { r.Kind = "" }, medent.ErrInvalidMetadata, "Kind"},
		{patientApp(), func(r *registration) { r.ClientName = " " }, medent.ErrInvalidMetadata, "ClientName is missing"},
		{patientApp(), func(r *registration) { r.ClientName = "a\nb" }, medent.ErrInvalidMetadata, "control character"},
		{patientApp(), func(r *registration) { r.Contacts = nil }, medent.ErrInvalidMetadata, "Contacts"},
		{patientApp(), func(r *registration) { r.Contacts = []string{"acme.example"} }, medent.ErrInvalidMetadata, "Contacts[0]"},
		{patientApp(), func(r *registration) { r.Contacts = []string{"Ops <ops@acme.example>"} }, medent.ErrInvalidMetadata, "Contacts[0]"},
		{patientApp(), func(r *registration) { r.LaunchURLs = nil }, medent.ErrInvalidMetadata, "LaunchURLs is missing"},
		{patientApp(), func(r *registration) { r.LaunchURLs = []string{"launch"} }, medent.ErrInvalidMetadata, "LaunchURLs[0]"},
		{patientApp(), func(r *registration) { r.LogoURL = "logo.png" }, medent.ErrInvalidMetadata, "LogoURL"},
		{patientApp(), func(r *registration) { r.RedirectURLs = nil }, medent.ErrInvalidRedirect, "RedirectURLs is missing"},
		{patientApp(), redirect("https://LocalHost:8443/cb"), medent.ErrInvalidRedirect, "RedirectURLs[1] is on localhost"},
		{patientApp(), redirect("http://127.0.0.1/cb"), medent.ErrInvalidRedirect, "localhost"},
		{patientApp(), redirect("https://[::1]/cb"), medent.ErrInvalidRedirect, "localhost"},
		{patientApp(), redirect("https://app.localhost./cb"), medent.ErrInvalidRedirect, "localhost"},
		{patientApp(), redirect("http://acme.example/cb"), medent.ErrInvalidRedirect, "plain HTTP"},
		{patientApp(), redirect("https://acme.example/cb#x"), medent.ErrInvalidRedirect, "fragment"},
		{patientApp(), scopes(), medent.ErrInvalidMetadata, "needs patient/ scopes"},
		{patientApp(), scopes("user/*.rs"), medent.ErrInvalidMetadata, "needs patient/ scopes"},
		{patientApp(), scopes("patient/*.rs", "user/*.rs"), medent.ErrInvalidMetadata, "separately"},
		{patientApp(), scopes("patient/*.rs", "system/*.rs"), medent.ErrInvalidMetadata, "bulk registration"},
		{patientApp(), scopes("patient/*.rs", "openid"), medent.ErrInvalidMetadata, "fhirUser"},
		{patientApp(), scopes("patient/*.rs", "openid", "fhirUser", "email"), medent.ErrInvalidMetadata, "email"},
		{patientApp(), scopes("patient/*.rs", "patient/Goal.sr"), medent.ErrInvalidMetadata, "cruds"},
		{bulkService(), func(r *registration) { r.JWKSURL = "" }, medent.ErrInvalidMetadata, "JWKSURL is missing"},
		{bulkService(), func(r *registration) { r.Public = true }, medent.ErrInvalidMetadata, "not Public"},
		{bulkService(), scopes(), medent.ErrInvalidMetadata, "system/ scopes"},
		{bulkService(), scopes("system/*.rs", "user/*.rs"), medent.ErrInvalidMetadata, "system/ scopes"},
	} {
		c.change(&c.start)
		_, err := register(t, server, c.start)
		require.ErrorIs(t, err, ehrkit.ErrInvalidInput, c.says)
		assert.ErrorIs(t, err, c.named, c.says)
		assert.ErrorContains(t, err, c.says)
	}
	assert.Empty(t, server.Lines())
}

func TestARefusedRegistrationIsNamedInBothShapes(t *testing.T) {
	for _, c := range []struct {
		code, description string
		named             error
		says              string
	}{
		{"invalid_redirect_uri", "Marker Redirect URLs", medent.ErrInvalidRedirect, "redirect URL"},
		{"invalid_client_metadata", "Marker Logo URL", medent.ErrInvalidMetadata, "LogoURL"},
		{"invalid_client_metadata", "Marker Terms of Service URL", medent.ErrInvalidMetadata, "TermsURL"},
		{"invalid_client_metadata", "Marker JWKS URI", medent.ErrInvalidMetadata, "JWKSURL"},
		{"invalid_client_metadata", "Marker", medent.ErrInvalidMetadata, "the registration"},
		{"invalid_client_metadata", "Marker is currently under review or the name is already being used.", medent.ErrNameTaken, "another name"},
	} {
		for _, shape := range []string{`{"error":%q,"error_description":%q}`, `{"code":%q,"description":%q}`} {
			server := testkit.NewScript(t)
			server.Reply("*", http.StatusBadRequest, fmt.Sprintf(shape, c.code, c.description))
			_, err := register(t, server, patientApp())
			require.ErrorIs(t, err, c.named)
			require.ErrorIs(t, err, ehrkit.ErrInvalidInput)
			assert.ErrorContains(t, err, c.says)
			assert.NotContains(t, err.Error(), "Marker")
			var e *ehrkit.Error
			require.ErrorAs(t, err, &e)
			assert.Equal(t, []string{c.code, c.description}, []string{e.Code, e.Detail.Reveal()})
		}
	}
}

func TestARegistrationIsNeverRepeated(t *testing.T) {
	for name, fail := range map[string]http.HandlerFunc{
		"a gateway error":   func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) },
		"a lost reply":      func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
		"a 200 without ids": func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprint(w, "{}") },
	} {
		server := testkit.NewScript(t)
		server.Handle("*", fail)
		_, err := register(t, server, bulkService())
		require.ErrorIs(t, err, ehrkit.ErrOutcomeUnknown, name)
		assert.Len(t, server.Lines(), 1, name)
	}
}
