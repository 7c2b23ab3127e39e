package sandbox_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/sandbox"
)

func newECKey(t *testing.T, curve elliptic.Curve) *ecdsa.PrivateKey {
	t.Helper()
	key, err := ecdsa.GenerateKey(curve, rand.Reader)
	require.NoError(t, err)
	return key
}

func TestAssertionChecks(t *testing.T) {
	t.Parallel()
	sb := fhirSandbox(t, sandbox.Config{})
	m, p, now := sb.Medent, sb.Medent.Practices[0], sb.Now().Unix()
	fresh := func() *jwt.Token { return assertionOf(sb, m.AuthServer, m.BackendClientID, p.TokenURL) }
	post := func(token *jwt.Token, changes ...string) fhirReply {
		return fhirPostForm(t, p.TokenURL, withParams(assertionForm(t, token, m.Key(), "system/*.rs"), changes...))
	}
	withoutQuery, _, _ := strings.Cut(p.TokenURL, "?")
	for _, tc := range []struct {
		member string
		value  any // nil removes the member
		cause  string
	}{
		{"alg", "RS256", "alg"}, {"alg", "none", "alg"}, {"alg", "ES384", "signature"},
		{"typ", nil, "typ"}, {"kid", nil, "kid"}, {"kid", "another", "kid names none"},
		{"sub", "another", "iss and sub"}, {"jti", nil, "jti"},
		{"aud", withoutQuery, "aud"}, {"aud", p.RefreshURL, "aud"}, {"aud", []string{p.TokenURL}, "aud is a string"},
		{"exp", nil, "exp"}, {"exp", now, "exp has passed"}, {"exp", now + 301, "five minutes"},
		{"exp", float64(now) + 0.5, "integers"},
		{"iat", nil, "iat"}, {"nbf", nil, "nbf"}, {"iat", now + 301, "five minutes"}, {"nbf", now + 301, "five minutes"},
	} {
		t.Run(fmt.Sprintf("%s %s", tc.member, tc.cause), func(t *testing.T) {
			token := fresh()
			members := map[string]any(token.Claims.(jwt.MapClaims))
			if _, inHeader := token.Header[tc.member]; inHeader {
				members = token.Header
			}
			if members[tc.member] = tc.value; tc.value == nil {
				delete(members, tc.member)
			}
			post(token).refused(t, "invalid_client", tc.cause)
		})
	}
	post(assertionOf(sb, m.AuthServer, "nobody", p.TokenURL)).refused(t, "invalid_client", "not a registered")
	post(fresh(), "client_assertion_type", "jwt").refused(t, "invalid_client", "client_assertion_type")
	post(fresh(), "scope", "").refused(t, "invalid_scope", "scope")

	spliced := assertionForm(t, fresh(), m.Key(), "system/*.rs")
	other := strings.Split(assertionForm(t, fresh(), m.Key(), "").Get("client_assertion"), ".")
	signature := strings.Split(spliced.Get("client_assertion"), ".")[2]
	fhirPostForm(t, p.TokenURL, withParams(spliced, "client_assertion", other[0]+"."+other[1]+"."+signature)).refused(t, "invalid_client", "signature")

	once := fresh()
	post(once).want(t, 200)
	post(once).refused(t, "invalid_client", "jti was used")
}

func TestRegisteredKeyIsKnownByItsThumbprint(t *testing.T) {
	t.Parallel()
	sb, g := geniusDocWith(t, sandbox.GeniusDocOptions{})
	key := newECKey(t, elliptic.P384())
	login := func(client sandbox.OAuthClient, kid string, method jwt.SigningMethod, signer any) fhirReply {
		client.Scope = "system/*.rs"
		id, err := g.Register(client)
		require.NoError(t, err)
		token := jwt.NewWithClaims(method, jwt.MapClaims{ // GeniusDoc asks for neither iat nor nbf
			"iss": id, "sub": id, "aud": g.TokenURL, "exp": sb.Now().Unix() + 60, "jti": "1",
		})
		token.Header["kid"] = kid
		return fhirPostForm(t, g.TokenURL, assertionForm(t, token, signer, client.Scope))
	}
	b64 := base64.RawURLEncoding.EncodeToString
	thumbprint := func(jwk map[string]string) string {
		canonical, err := json.Marshal(jwk) // sorted and without spaces, as RFC 7638 asks
		require.NoError(t, err)
		sum := sha256.Sum256(canonical)
		return b64(sum[:])
	}
	point, err := key.PublicKey.Bytes()
	require.NoError(t, err)
	ecID := thumbprint(map[string]string{"kty": "EC", "crv": "P-384", "x": b64(point[1:49]), "y": b64(point[49:])})
	rsaID := thumbprint(map[string]string{"kty": "RSA", "e": "AQAB", "n": b64(g.Key().N.Bytes())})
	assert.Equal(t, rsaID, g.KeyID())
	assert.Equal(t, rsaID, fhirDo(t, http.MethodGet, g.JWKSURL, "").text("keys.kid"))
	login(sandbox.OAuthClient{PublicKey: g.Key().Public()}, rsaID, jwt.SigningMethodRS384, g.Key()).want(t, 200)
	login(sandbox.OAuthClient{PublicKey: key.Public()}, ecID, jwt.SigningMethodES384, key).want(t, 200)
	named := sandbox.OAuthClient{PublicKey: key.Public(), KeyID: "mine"}
	login(named, "mine", jwt.SigningMethodES384, key).want(t, 200)
	login(named, "mine", jwt.SigningMethodES384, newECKey(t, elliptic.P384())).refused(t, "invalid_client", "signature")
}

func TestJWKSIsFetchedForEachAssertion(t *testing.T) {
	t.Parallel()
	sb := fhirSandbox(t, sandbox.Config{})
	m, p, key := sb.Medent, sb.Medent.Practices[0], newECKey(t, elliptic.P384())
	point, err := key.PublicKey.Bytes()
	require.NoError(t, err)
	b64 := base64.RawURLEncoding.EncodeToString
	ec := fmt.Sprintf(`{"kty":"EC","crv":"P-384","kid":"ec","x":%q,"y":%q}`, b64(point[1:49]), b64(point[49:]))
	rs := fmt.Sprintf(`{"kty":"RSA","kid":"rs","e":"AQAB","n":%q}`, b64(m.Key().N.Bytes()))

	var published atomic.Pointer[string]
	host := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/moved" {
			http.Redirect(w, r, "/", http.StatusFound)
			return
		}
		fmt.Fprintf(w, `{"keys":[%s]}`, *published.Load())
	}))
	defer host.Close()
	clients := map[string]string{}
	for _, path := range []string{"/", "/moved"} {
		clients[path], err = m.Register(sandbox.OAuthClient{Scope: "system/*.rs", JWKSURL: host.URL + path})
		require.NoError(t, err)
	}
	login := func(path, keys string) fhirReply {
		published.Store(&keys)
		token := jwt.NewWithClaims(jwt.SigningMethodES384, assertionOf(sb, m.AuthServer, clients[path], p.TokenURL).Claims)
		token.Header["kid"] = "ec"
		return fhirPostForm(t, p.TokenURL, assertionForm(t, token, key, "system/*.rs"))
	}
	login("/", `{"kty":"OKP"},`+rs+","+ec).want(t, 200)
	login("/", rs).refused(t, "invalid_client", "kid names none")
	login("/", ec).refused(t, "invalid_client", "RS384")
	login("/", rs+","+strings.Replace(ec, "{", `{"d":"AQ",`, 1)).refused(t, "invalid_client", "private key")
	login("/", "<html>").refused(t, "invalid_client", "not a JSON key set")
	login("/moved", rs+","+ec).refused(t, "invalid_client", "answered 302")
}

func TestRegisterNamesWhatIsWrong(t *testing.T) {
	t.Parallel()
	_, g := geniusDocWith(t, sandbox.GeniusDocOptions{})
	redirects := []string{g.RedirectURL}
	for _, tc := range []struct {
		client sandbox.OAuthClient
		cause  string
	}{
		{sandbox.OAuthClient{}, "Scope is empty"},
		{sandbox.OAuthClient{Scope: "patient/Goal", RedirectURLs: redirects}, "malformed"},
		{sandbox.OAuthClient{Scope: "patient/*.rs"}, "RedirectURLs"},
		{sandbox.OAuthClient{Scope: "patient/*.rs system/*.rs"}, "mixes"},
		{sandbox.OAuthClient{Scope: "system/*.rs"}, "PublicKey or a JWKSURL"},
		{sandbox.OAuthClient{Scope: "system/*.rs", JWKSURL: "jwks.json"}, "loopback"},
		{sandbox.OAuthClient{Scope: "system/*.rs", JWKSURL: g.JWKSURL, PublicKey: g.Key().Public()}, "both"},
		{sandbox.OAuthClient{Scope: "system/*.rs", PublicKey: g.Key()}, "public key"},
		{sandbox.OAuthClient{Scope: "system/*.rs", PublicKey: (*rsa.PublicKey)(nil)}, "public key"},
		{sandbox.OAuthClient{Scope: "system/*.rs", PublicKey: &ecdsa.PublicKey{Curve: elliptic.P384()}}, "public key"},
		{sandbox.OAuthClient{Scope: "system/*.rs", PublicKey: newECKey(t, elliptic.P256()).Public()}, "P-384"},
		{sandbox.OAuthClient{Name: "Sandbox App", Scope: "user/*.rs", RedirectURLs: redirects}, "already named"},
	} {
		_, err := g.Register(tc.client)
		assert.ErrorContains(t, err, tc.cause)
	}
}

func TestDiscoveryCanBeTakenAway(t *testing.T) {
	t.Parallel()
	for _, options := range []sandbox.FHIROptions{{}, {NoWellKnown: true}, {NoWellKnown: true, NoOAuthURIs: true}} {
		sb := fhirSandbox(t, sandbox.Config{Medent: sandbox.MedentOptions{FHIR: options}, GeniusDoc: sandbox.GeniusDocOptions{FHIR: options}})
		for _, s := range []*sandbox.FHIRServer{sb.Medent.Practices[0].FHIRServer, sb.GeniusDoc.FHIRServer} {
			wellKnown := fhirDo(t, http.MethodGet, s.FHIRURL+"/.well-known/smart-configuration", "")
			if options.NoWellKnown {
				wellKnown.want(t, 404)
			} else {
				assert.Equal(t, s.AuthorizeURL, wellKnown.text("authorization_endpoint"))
				assert.Equal(t, s.TokenURL, wellKnown.text("token_endpoint"))
			}
			uris := fhirDo(t, http.MethodGet, s.FHIRURL+"/metadata", "").want(t, 200).texts("rest.security.extension.extension.valueUri")
			if options.NoOAuthURIs {
				assert.Empty(t, uris)
			} else {
				assert.Subset(t, uris, []string{s.AuthorizeURL, s.TokenURL})
			}
		}
	}
}

func TestGrantOnlyNarrowsWhatIsGranted(t *testing.T) {
	t.Parallel()
	options := sandbox.FHIROptions{GrantOnly: "system/Patient.r system/Observation.rs?category=laboratory"}
	sb := fhirSandbox(t, sandbox.Config{Medent: sandbox.MedentOptions{FHIR: options}, GeniusDoc: sandbox.GeniusDocOptions{FHIR: options}})
	g, p := sb.GeniusDoc, sb.Medent.Practices[0].FHIRServer
	assert.Equal(t, options.GrantOnly, backendLogin(t, sb, sb.Medent.AuthServer, p, "system/*.read").text("scope"))
	backendLogin(t, sb, g.AuthServer, g.FHIRServer, "system/Goal.rs").refused(t, "invalid_scope", "nothing")

	token := geniusDocLogin(t, g, geniusDocURL(g, "offline_access patient/*.rs"))
	assert.Equal(t, "offline_access patient/Patient.r patient/Observation.rs?category=laboratory", token.text("scope"))
	fhirGet(t, g.FHIRURL+"/Goal", token.text("access_token")).want(t, 403)
}

func TestTokenLifetimesCanBeSet(t *testing.T) {
	t.Parallel()
	sb, g := geniusDocWith(t, sandbox.GeniusDocOptions{FHIR: sandbox.FHIROptions{AccessTokenLife: 10 * time.Second, RefreshTokenLife: time.Minute}})
	assert.Equal(t, []any{10.0}, backendLogin(t, sb, g.AuthServer, g.FHIRServer, "system/*.rs").values("expires_in"))
	token := geniusDocLogin(t, g, geniusDocURL(g, "offline_access patient/*.rs"))
	sb.Advance(10 * time.Second)
	fhirGet(t, g.FHIRURL+"/Goal", token.text("access_token")).want(t, 401)
	token = geniusDocPost(t, g, "/token", refreshForm(token)).want(t, 200)
	sb.Advance(time.Minute)
	geniusDocPost(t, g, "/token", refreshForm(token)).refused(t, "invalid_grant", "expired")
}

func TestInvalidFHIROptionsAreNamed(t *testing.T) {
	t.Parallel()
	medent := func(o sandbox.FHIROptions) sandbox.Config {
		return sandbox.Config{Medent: sandbox.MedentOptions{FHIR: o}}
	}
	for cause, cfg := range map[string]sandbox.Config{
		"Practices":        {Medent: sandbox.MedentOptions{Practices: 10_001}},
		"CCDA":             {GeniusDoc: sandbox.GeniusDocOptions{CCDA: sandbox.CCDAInline + 1}},
		"ResourcesPerFile": {GeniusDoc: sandbox.GeniusDocOptions{ResourcesPerFile: -1}},
		"Patients":         medent(sandbox.FHIROptions{Patients: 10_001}),
		"ExportTime":       medent(sandbox.FHIROptions{ExportTime: -1}),
		"AccessTokenLife":  medent(sandbox.FHIROptions{AccessTokenLife: time.Millisecond}),
		"Specimen":         medent(sandbox.FHIROptions{ExportFailures: []string{"Specimen"}}),
		"GrantOnly":        medent(sandbox.FHIROptions{GrantOnly: "Patient"}),
	} {
		_, err := sandbox.Start(cfg)
		assert.ErrorContains(t, err, cause)
	}
	// The limits themselves are allowed, and cost little, since charts are written on first use.
	largest := sandbox.New(t, sandbox.Config{Medent: sandbox.MedentOptions{Practices: 10_000, FHIR: sandbox.FHIROptions{Patients: 10_000}}})
	assert.Len(t, largest.Medent.Practices, 10_000)
}
