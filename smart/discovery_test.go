package smart_test

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/smart"
)

const capabilityStatement = `{"resourceType":"CapabilityStatement","rest":[{"mode":"client"},{"security":{"extension":[
	{"url":"http://fhir-registry.smarthealthit.org/StructureDefinition/capabilities","valueCode":"launch-ehr"},
	{"url":"http://fhir-registry.smarthealthit.org/StructureDefinition/oauth-uris","extension":[
		{"url":"authorize","valueUri":"/authorize"},{"url":"token","valueUri":"/token"},{"url":"revoke","valueUrl":"/revoke"}]}]}}]}`

// serving answers with document at paths that end in source, and with 404 elsewhere.
func serving(source smart.Source, document any) ehrkit.HTTP {
	return anyHost(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, "/"+string(source)) {
			answer(200, document)(w, r)
		} else {
			http.NotFound(w, r)
		}
	}).options()
}

func TestWithoutAWellKnownDocumentTheCapabilityStatementServes(t *testing.T) {
	each(t, map[string]http.HandlerFunc{
		"404": http.NotFound, "401": answer(401, ""), "500": answer(500, ""), "a web page": answer(200, "<html>"),
		"an OperationOutcome": answer(200, object{"resourceType": "OperationOutcome"}), "null": answer(200, "null"),
	}, func(t *testing.T, e *ehr, wellKnown http.HandlerFunc) {
		e.handle(wellKnownPath, wellKnown)
		e.handle("/fhir/metadata", answer(200, "\ufeff"+capabilityStatement))
		found, err := smart.Discover(t.Context(), fhirBase, e.http)
		require.NoError(t, err)
		assert.Equal(t, smart.Metadata{
			Source: smart.CapabilityStatement, Capabilities: []string{"launch-ehr"}, Raw: []byte(capabilityStatement),
			Endpoints: smart.Endpoints{Authorization: origin + "/authorize", Token: origin + "/token", Revocation: origin + "/revoke"},
		}, found)
		assert.Equal(t, "access-1", token(t, e.login(e.client(smart.Config{Scopes: smart.Scopes{"patient/*.read"}}))))
	})
}

func TestAnOutageOfDiscoveryDoesNotPassForAServerWithoutRevocation(t *testing.T) {
	each(t, map[string]smart.Endpoints{
		"a CapabilityStatement": {},
		"fallback endpoints":    {Authorization: origin + "/authorize", Token: origin + "/token"},
	}, func(t *testing.T, e *ehr, fallback smart.Endpoints) {
		e.handle(wellKnownPath, answer(503, ""))
		if fallback.Token == "" {
			e.handle("/fhir/metadata", answer(200, strings.Replace(capabilityStatement, `"revoke"`, `"other"`, 1)))
		}
		c := e.client(smart.Config{Scopes: smart.Scopes{"patient/*.read"}, FallbackEndpoints: fallback})
		first, second := e.login(c), e.login(c)
		require.ErrorIs(t, first.Logout(t.Context()), ehrkit.ErrUnavailable)

		e.handle(wellKnownPath, nil)
		require.NoError(t, second.Logout(t.Context()))
		assert.NotEmpty(t, e.seen("/revoke"))
	})
}

func TestRelativeEndpointsAreResolvedLikeLinks(t *testing.T) {
	for _, c := range []struct{ base, given, want string }{
		{"/a/r4", "/auth/token", "/auth/token"},
		{"/a/r4", "auth/token?x=1", "/a/auth/token?x=1"},
		{"/a/r4/", "auth/token", "/a/r4/auth/token"},
		{"/a/r4/", " ../token ", "/a/token"},
		{"/", "token", "/token"},
		{"", "token", "/token"},
	} {
		found, err := smart.Discover(t.Context(), origin+c.base, serving(smart.WellKnown, object{"token_endpoint": c.given}))
		require.NoError(t, err)
		assert.Equal(t, origin+c.want, found.Endpoints.Token, c)
	}
}

func TestAnOddMemberOfTheWellKnownDocumentCostsOnlyItself(t *testing.T) {
	found, err := smart.Discover(t.Context(), fhirBase, serving(smart.WellKnown, object{
		"token_endpoint": origin + "/token", "jwks_uri": object{}, "capabilities": "launch-ehr", "grant_types_supported": 7,
		"scopes_supported": []any{"openid launch", nil}, "token_endpoint_auth_methods": []string{"none"},
	}))
	require.NoError(t, err)
	assert.Equal(t, smart.Metadata{
		Source: smart.WellKnown, Endpoints: smart.Endpoints{Token: origin + "/token"}, Capabilities: []string{"launch-ehr"},
		Scopes: smart.Scopes{"openid", "launch"}, AuthMethods: []string{"none"}, Raw: found.Raw,
	}, found)
}

func TestDiscoveryTellsAnOutageFromAServerWithoutOAuth(t *testing.T) {
	for status, want := range map[int]error{404: ehrkit.ErrNotFound, 200: ehrkit.ErrNotFound, 503: ehrkit.ErrUnavailable} {
		_, err := smart.Discover(t.Context(), fhirBase, anyHost(answer(status, "{}")).options())
		assert.ErrorIs(t, err, want, status)
	}
}

func TestTheWellKnownDocumentIsLimitedToOneMiB(t *testing.T) {
	const document = `{"token_endpoint":"/token"}`
	for size, want := range map[int]error{1 << 20: nil, 1<<20 + 1: ehrkit.ErrLimitExceeded} {
		_, err := smart.Discover(t.Context(), fhirBase, serving(smart.WellKnown, document+strings.Repeat(" ", size-len(document))))
		assert.ErrorIs(t, err, want)
	}
}

func TestEndpointsGivenByHandNeedNoDiscovery(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		session := e.login(e.client(smart.Config{Endpoints: smart.Endpoints{
			Authorization: origin + "/authorize", Token: " " + origin + "/token\n", Issuer: origin, JWKS: origin + "/jwks",
		}}))
		must(session.Token(t.Context(), "access-1"))
		assert.Empty(t, e.seen(wellKnownPath))
	})
}

func TestFallbackEndpointsServeOnlyWhileDiscoveryFails(t *testing.T) {
	each(t, map[string]http.HandlerFunc{"404": http.NotFound, "503": answer(503, ""), "a cut connection": hangUp}, func(t *testing.T, e *ehr, fault http.HandlerFunc) {
		e.handle(wellKnownPath, fault)
		e.handle("/spare/token", e.token)
		e.handle("/.well-known/openid-configuration", answer(200, e.wellKnown))
		session := e.login(e.client(smart.Config{FallbackEndpoints: smart.Endpoints{Authorization: origin + "/spare/authorize", Token: origin + "/spare/token"}}))
		assert.Len(t, e.seen("/spare/token"), 1)

		e.handle(wellKnownPath, nil)
		time.Sleep(time.Hour)
		assert.Equal(t, "access-2", token(t, session))
		assert.Len(t, e.seen("/token"), 1)
	})
}

func TestDiscoveryIsSharedAndOutlastsAnOutage(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		c := e.client(smart.Config{})
		together(10, func(int) { e.begin(c) })
		session := e.login(c)
		assert.Len(t, e.seen(wellKnownPath), 1)
		e.handle(wellKnownPath, answer(503, ""))
		time.Sleep(2 * time.Hour)
		assert.Equal(t, "access-2", token(t, session))
	})
}

func TestADiscoveredEndpointThatIsUnsafeGetsNoCredentials(t *testing.T) {
	for endpoint, want := range map[string]string{"http://auth.example.org/token": "https", origin + "/token": "on localhost", "mailto:a": "https"} {
		b := must(smart.NewBackend(smart.BackendConfig{
			BaseURL: "https://ehr.example.org/r4", ClientID: "service", ClientSecret: "s",
			HTTP: anyHost(func(w http.ResponseWriter, r *http.Request) {
				assert.Equal(t, http.MethodGet, r.Method)
				answer(200, object{"token_endpoint": endpoint})(w, r)
			}).options(),
		}))
		err := tokenError(t, b)
		require.ErrorIs(t, err, ehrkit.ErrBadReply)
		assert.Regexp(t, "(?i)"+want+".*set Endpoints.Token", err.Error())
	}
}

func corpus(t *testing.T, folder string, check func(t *testing.T, document []byte)) {
	files := must(filepath.Glob(testkit.Corpus(t, "discovery", folder, "*.json")))
	require.NotEmpty(t, files)
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) { check(t, must(os.ReadFile(file))) })
	}
}

func TestEverySMARTDocumentInTheCorpusParses(t *testing.T) {
	corpus(t, "smart", func(t *testing.T, document []byte) {
		var want struct {
			Authorization string `json:"authorization_endpoint"`
			Token         string `json:"token_endpoint"`
			Revocation    string `json:"revocation_endpoint"`
			Issuer        string
			Capabilities  []string
		}
		require.NoError(t, json.Unmarshal(document, &want))
		found, err := smart.Discover(t.Context(), fhirBase, serving(smart.WellKnown, string(document)))
		require.NoError(t, err)
		got := found.Endpoints
		assert.Equal(t, []string{want.Authorization, want.Token, want.Revocation, want.Issuer}, []string{got.Authorization, got.Token, got.Revocation, got.Issuer})
		assert.Equal(t, want.Capabilities, found.Capabilities)
		assert.NoError(t, found.Scopes.Validate(), "a scope that a real server offers can be asked for")
	})
}

func TestEveryCapabilityStatementInTheCorpusThatNamesEndpointsParses(t *testing.T) {
	corpus(t, "capability", func(t *testing.T, document []byte) {
		found, err := smart.Discover(t.Context(), fhirBase, serving(smart.CapabilityStatement, string(document)))
		if !strings.Contains(string(document), "oauth-uris") {
			require.ErrorIs(t, err, ehrkit.ErrNotFound)
			return
		}
		require.NoError(t, err)
		for ending, got := range map[string]string{"authorize": found.Endpoints.Authorization, "token": found.Endpoints.Token} {
			assert.Equal(t, regexp.MustCompile(`"valueUri":\s*"([^"]+/` + ending + `)"`).FindStringSubmatch(string(document))[1], got)
		}
	})
}

func FuzzDiscovery(f *testing.F) {
	f.Add(capabilityStatement)
	f.Add(`{"token_endpoint":"../token","scopes_supported":["a b"],"capabilities":"x"}`)
	f.Fuzz(func(t *testing.T, document string) {
		found, err := smart.Discover(t.Context(), fhirBase, anyHost(answer(200, document)).options())
		assert.Equal(t, err == nil, found.Endpoints.Token != "")
	})
}
