package sandbox_test

import (
	"crypto/rsa"
	"encoding/base64"
	"math/big"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/sandbox"
)

const geniusDocScope = "openid fhirUser launch/patient offline_access patient/*.rs"

func geniusDocWith(t *testing.T, options sandbox.GeniusDocOptions) (*sandbox.Sandbox, *sandbox.GeniusDoc) {
	t.Helper()
	sb := fhirSandbox(t, sandbox.Config{GeniusDoc: options})
	return sb, sb.GeniusDoc
}

// geniusDocPost sends a form with the app's credentials in the body.
func geniusDocPost(t *testing.T, g *sandbox.GeniusDoc, path string, form url.Values, changes ...string) fhirReply {
	t.Helper()
	withParams(form, "client_id", g.ClientID, "client_secret", g.ClientSecret)
	return fhirPostForm(t, g.OAuthURL+path, withParams(form, changes...))
}

func geniusDocLogin(t *testing.T, g *sandbox.GeniusDoc, authorizeURL string, strike ...string) fhirReply {
	t.Helper()
	return geniusDocPost(t, g, "/token", codeForm(t, g.AuthServer, authorizeURL, strike...), "state", "s 1&2").want(t, 200)
}

func geniusDocURL(g *sandbox.GeniusDoc, scope string, changes ...string) string {
	return authorizeURL(g.AuthServer, g.FHIRServer, scope, changes...)
}

func refreshForm(token fhirReply) url.Values {
	return url.Values{"grant_type": {"refresh_token"}, "refresh_token": {token.text("refresh_token")}}
}

// verifyIDToken checks an ID token as an app would, starting from its issuer's OpenID configuration.
func verifyIDToken(t *testing.T, sb *sandbox.Sandbox, issuer, clientID, idToken string) jwt.MapClaims {
	t.Helper()
	configuration := fhirDo(t, http.MethodGet, issuer+"/.well-known/openid-configuration", "").want(t, 200)
	keys := fhirDo(t, http.MethodGet, configuration.text("jwks_uri"), "").want(t, 200)
	modulus, err := base64.RawURLEncoding.DecodeString(keys.text("keys.n"))
	require.NoError(t, err)
	require.Equal(t, "AQAB", keys.text("keys.e"))
	claims := jwt.MapClaims{}
	token, err := jwt.ParseWithClaims(idToken, claims,
		func(*jwt.Token) (any, error) { return &rsa.PublicKey{N: new(big.Int).SetBytes(modulus), E: 65537}, nil },
		jwt.WithValidMethods([]string{"RS256"}), jwt.WithIssuer(configuration.text("issuer")), jwt.WithAudience(clientID),
		jwt.WithExpirationRequired(), jwt.WithTimeFunc(sb.Now))
	require.NoError(t, err)
	require.Equal(t, keys.text("keys.kid"), token.Header["kid"])
	return claims
}

func TestGeniusDocStandaloneLaunch(t *testing.T) {
	t.Parallel()
	sb, g := geniusDocWith(t, sandbox.GeniusDocOptions{})
	token := geniusDocLogin(t, g, geniusDocURL(g, geniusDocScope, "nonce", "n-1"))
	assert.Equal(t, "bearer", token.text("token_type"))
	assert.Equal(t, []any{7199.0}, token.values("expires_in"))
	assert.Equal(t, geniusDocScope, token.text("scope"))
	assert.Equal(t, "1001", token.text("patient"))

	claims := verifyIDToken(t, sb, g.OAuthURL, g.ClientID, token.text("id_token"))
	assert.Equal(t, "n-1", claims["nonce"])
	assert.Equal(t, g.FHIRURL+"/Patient/1001", claims["fhirUser"])

	sb.Advance(7198 * time.Second)
	fhirGet(t, g.FHIRURL+"/Patient/1001", token.text("access_token")).want(t, 200)
	sb.Advance(time.Second)
	fhirGet(t, g.FHIRURL+"/Patient/1001", token.text("access_token")).want(t, 401)
}

func TestGeniusDocEHRLaunchTokenIsGoodOnce(t *testing.T) {
	t.Parallel()
	sb, g := geniusDocWith(t, sandbox.GeniusDocOptions{})
	launch := queryOf(t, g.LaunchURL("https://app.example/launch?tenant=7"))
	assert.Equal(t, "7", launch.Get("tenant"))
	assert.Equal(t, g.FHIRURL, launch.Get("iss"))

	request := geniusDocURL(g, "launch openid fhirUser user/*.rs", "launch", launch.Get("launch"))
	token := geniusDocLogin(t, g, request)
	assert.Equal(t, "1001", token.text("patient"))
	assert.Empty(t, token.text("refresh_token"))
	user := verifyIDToken(t, sb, g.OAuthURL, g.ClientID, token.text("id_token"))["fhirUser"]
	assert.Equal(t, g.FHIRURL+"/Practitioner/"+g.PractitionerID, user)
	for _, path := range []string{"/Practitioner/" + g.PractitionerID, "/Encounter/" + token.text("encounter"), "/Patient/1002"} {
		fhirGet(t, g.FHIRURL+path, token.text("access_token")).want(t, 200)
	}

	callback, err := g.Approve(request)
	require.NoError(t, err)
	assert.Contains(t, queryOf(t, callback).Get("error_description"), "launch token")
}

func TestGeniusDocTakesTheDocumentsFourParameterRequest(t *testing.T) {
	t.Parallel()
	_, g := geniusDocWith(t, sandbox.GeniusDocOptions{})
	request := g.OAuthURL + "/Authorize?response_type=code&client_id=" + g.ClientID + "&redirect_uri=" + g.RedirectURL + "&state=abc"
	fhirDo(t, http.MethodGet, request, "").want(t, 200)
	token := geniusDocPost(t, g, "/token", codeForm(t, g.AuthServer, request), "state", "abc", "code_verifier", "").want(t, 200)
	assert.NotEmpty(t, token.text("refresh_token"))
}

func TestGeniusDocAuthorizeRefusals(t *testing.T) {
	t.Parallel()
	_, g := geniusDocWith(t, sandbox.GeniusDocOptions{})
	for _, tc := range []struct{ name, value, code, cause string }{
		{"response_type", "token", "unsupported_response_type", "code"},
		{"state", "", "invalid_request", "state"},
		{"aud", "", "invalid_request", "aud"},
		{"aud", g.OAuthURL, "invalid_request", "aud"},
		{"code_challenge_method", "plain", "invalid_request", "S256"},
		{"code_challenge_method", "", "invalid_request", "S256"},
		{"code_challenge", pkceChallenge + "=", "invalid_request", "padding"},
		{"launch", "x", "invalid_request", "launch scope"},
		{"scope", "launch patient/*.rs", "invalid_request", "launch scope"},
		{"scope", "patient/*.read", "invalid_scope", "version 2"},
		{"scope", "patient/*.cruds", "invalid_scope", "version 2"},
		{"scope", "patient/Observation.rs?code=1", "invalid_scope", "category"},
		{"scope", "patient/Observation.sr", "invalid_scope", "malformed"},
		{"scope", "system/*.rs", "invalid_scope", "not registered"},
	} {
		request := geniusDocURL(g, geniusDocScope, tc.name, tc.value)
		location := fhirDo(t, http.MethodGet, request, "").want(t, 302).header.Get("Location")
		query := queryOf(t, location)
		assert.Equal(t, tc.code, query.Get("error"), tc)
		assert.Contains(t, query.Get("error_description"), tc.cause, tc)
		assert.Equal(t, queryOf(t, request).Get("state"), query.Get("state"), tc)
		assert.False(t, query.Has("code"), tc)

		callback, err := g.Approve(request)
		require.NoError(t, err)
		assert.Equal(t, location, callback)
	}
}

func TestGeniusDocCodeExchangeRefusals(t *testing.T) {
	t.Parallel()
	sb, g := geniusDocWith(t, sandbox.GeniusDocOptions{})
	fresh := func() url.Values {
		return withParams(codeForm(t, g.AuthServer, geniusDocURL(g, "patient/*.rs")), "state", "s 1&2")
	}
	for _, tc := range []struct{ name, value, code, cause string }{
		{"client_secret", "wrong", "invalid_client", "secret"},
		{"client_secret", "", "invalid_client", "secret"},
		{"client_id", "nobody", "invalid_client", "not registered"},
		{"state", "", "invalid_request", "state"},
		{"code_verifier", "", "invalid_grant", "code_verifier"},
		{"code_verifier", strings.ToUpper(pkceVerifier), "invalid_grant", "code_verifier"},
		{"redirect_uri", "http://127.0.0.1:1/callback", "invalid_grant", "redirect_uri"},
		{"grant_type", "password", "unsupported_grant_type", "authorization_code"},
		{"grant_type", "client_credentials", "unauthorized_client", "client_credentials"},
	} {
		geniusDocPost(t, g, "/token", fresh(), tc.name, tc.value).refused(t, tc.code, tc.cause)
	}
	fhirPostForm(t, g.TokenURL, fresh(), basicAuth(g.ClientID, g.ClientSecret)...).refused(t, "invalid_client", "in the body")
	fhirDo(t, http.MethodPost, g.TokenURL, "{}", "Content-Type", "application/json").refused(t, "invalid_request", formType)

	used, late := fresh(), fresh()
	geniusDocPost(t, g, "/token", used).want(t, 200)
	geniusDocPost(t, g, "/token", used).refused(t, "invalid_grant", "used")
	sb.Advance(time.Minute)
	geniusDocPost(t, g, "/token", late).refused(t, "invalid_grant", "expired")
}

func TestGeniusDocRefreshTokenIsSingleUseEvenInARace(t *testing.T) {
	t.Parallel()
	sb, g := geniusDocWith(t, sandbox.GeniusDocOptions{})
	first := geniusDocLogin(t, g, geniusDocURL(g, "offline_access patient/*.rs"))
	granted := make(chan fhirReply, 10)
	var racers sync.WaitGroup
	for range cap(granted) {
		racers.Go(func() {
			if r := geniusDocPost(t, g, "/token", refreshForm(first)); r.text("error") != "invalid_grant" {
				granted <- r
			}
		})
	}
	racers.Wait()
	require.Len(t, granted, 1)
	assert.Equal(t, 1, g.Refreshes())

	sb.Advance(90*24*time.Hour - time.Second)
	third := geniusDocPost(t, g, "/token", refreshForm(<-granted)).want(t, 200)
	sb.Advance(90 * 24 * time.Hour)
	geniusDocPost(t, g, "/token", refreshForm(third)).refused(t, "invalid_grant", "expired")
}

func TestGeniusDocRefreshMayNarrowTheScopeButNotWidenIt(t *testing.T) {
	t.Parallel()
	_, g := geniusDocWith(t, sandbox.GeniusDocOptions{})
	token := geniusDocLogin(t, g, geniusDocURL(g, "offline_access patient/Goal.rs patient/Device.rs"))
	geniusDocPost(t, g, "/token", refreshForm(token), "scope", "patient/*.rs").refused(t, "invalid_scope", "not granted")
	token = geniusDocPost(t, g, "/token", refreshForm(token), "scope", "patient/Goal.s").want(t, 200)
	fhirGet(t, g.FHIRURL+"/Goal", token.text("access_token")).want(t, 200)
	fhirGet(t, g.FHIRURL+"/Device", token.text("access_token")).want(t, 403)
	assert.Contains(t, geniusDocPost(t, g, "/token", refreshForm(token)).text("scope"), "patient/Device.rs")
}

func TestGeniusDocTokensCanBeEnded(t *testing.T) {
	t.Parallel()
	_, g := geniusDocWith(t, sandbox.GeniusDocOptions{})
	login := func() fhirReply { return geniusDocLogin(t, g, geniusDocURL(g, "offline_access patient/*.rs")) }
	read := func(token fhirReply) int {
		return fhirGet(t, g.FHIRURL+"/Patient/1001", token.text("access_token")).status
	}
	active := func(token fhirReply) []any {
		return geniusDocPost(t, g, "/introspect", url.Values{"token": {token.text("access_token")}}).values("active")
	}
	revoked, kept := login(), login()
	geniusDocPost(t, g, "/revoke", url.Values{"token": {revoked.text("refresh_token")}}).want(t, 200)
	assert.Equal(t, []int{401, 200}, []int{read(revoked), read(kept)})
	assert.Equal(t, []any{false, true}, append(active(revoked), active(kept)...))

	g.ExpireTokens()
	assert.Equal(t, 401, read(kept))
	kept = geniusDocPost(t, g, "/token", refreshForm(kept)).want(t, 200)

	g.RevokeLogins()
	assert.Equal(t, 401, read(kept))
	geniusDocPost(t, g, "/token", refreshForm(kept)).refused(t, "invalid_grant", "refresh token")
}

func TestRequestsMadeInTurnNeverCountAsTwoConnections(t *testing.T) {
	t.Parallel()
	_, g := geniusDocWith(t, sandbox.GeniusDocOptions{})
	token := g.AccessToken()
	// A large body of declared length can reach the client before its handler has returned.
	file := fhirGet(t, startExport(t, g.FHIRServer, token, "?_type=Observation"), token).text("output.url")
	for range 50 {
		fhirGet(t, file, token).want(t, 200)
	}
	assert.Equal(t, 1, g.PeakConnections())
}

func TestGeniusDocExport(t *testing.T) {
	t.Parallel()
	sb, g := geniusDocWith(t, sandbox.GeniusDocOptions{ResourcesPerFile: 4, FHIR: sandbox.FHIROptions{Patients: 5, ExportTime: time.Minute}})
	login := backendLogin(t, sb, g.AuthServer, g.FHIRServer, "system/Patient.rs system/Goal.rs").want(t, 200)
	assert.Empty(t, login.text("refresh_token"))
	token := login.text("access_token")
	kickOff(t, g.FHIRServer, token, g.GroupID, "?_type=Device").want(t, 403)
	kickOff(t, g.FHIRServer, token, g.GroupID, "?_type=Claim").want(t, 400)

	earlier := startExport(t, g.FHIRServer, token, "")
	status := startExport(t, g.FHIRServer, token, "?_type=Patient")
	assert.Equal(t, "1", fhirGet(t, status, token).want(t, 202).header.Get("Retry-After"))
	sb.Advance(time.Minute)
	assert.Equal(t, []string{"Goal", "Goal", "Patient", "Patient"}, fhirGet(t, earlier, token).texts("output.type"))
	manifest := fhirGet(t, status, token).want(t, 200)
	assert.Equal(t, []any{4.0, 1.0}, manifest.values("output.count"))
	patients := recordLines(g.Records("Patient"))
	assert.Equal(t, [][]string{patients[:4], patients[4:]}, download(t, status, token))

	file := manifest.text("output.url")
	whole := fhirGet(t, file, token)
	assert.Equal(t, whole.body[10:], fhirGet(t, file, token, "Range", "bytes=10-", "If-Range", whole.header.Get("ETag")).want(t, 206).body)
	fhirGet(t, file, token, "Range", "bytes=10-", "If-Range", `"other"`).want(t, 200)

	fhirDo(t, http.MethodDelete, status, "", "Authorization", "Bearer "+token).want(t, 202)
	fhirGet(t, file, token).want(t, 404)
}
