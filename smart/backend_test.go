package smart_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/smart"
)

func TestABackendRenewsOnceForAllCallers(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		b := e.backend(smart.BackendConfig{})
		assert.Equal(t, fhirBase, b.BaseURL())
		together(20, func(int) { assert.Equal(t, "access-1", token(t, b)) })
		time.Sleep(time.Hour)
		together(20, func(int) { assert.Equal(t, "access-2", token(t, b)) })
		together(20, func(int) { assert.Equal(t, "access-3", must(b.Token(t.Context(), "access-2")).Reveal()) })
		require.NoError(t, b.Revoke(t.Context()))
		assert.Equal(t, "access-3", e.last("/revoke").form.Get("token"))
		assert.Equal(t, "access-4", token(t, b))
	})
}

func TestABackendsDefaultScopeSuitsTheServer(t *testing.T) {
	type row struct {
		capabilities []string
		want         string
	}
	each(t, map[string]row{
		"not stated": {nil, "system/*.rs"}, "v1": {[]string{"permission-v1"}, "system/*.read"},
		"both": {[]string{"permission-v1", "permission-v2"}, "system/*.rs"},
	}, func(t *testing.T, e *ehr, row row) {
		e.wellKnown["capabilities"] = row.capabilities
		token(t, e.backend(smart.BackendConfig{ClientSecret: "s"}))
		assert.Equal(t, row.want, e.last("/token").form.Get("scope"))
		assert.Equal(t, basic("service:s"), e.last("/token").header.Get("Authorization"))
	})
}

func TestGrantReportsWhatTheServerGranted(t *testing.T) {
	type row struct {
		scope any
		want  smart.Scope
	}
	each(t, map[string]row{
		"less": {"system/Patient.rs", "system/Patient.rs"}, "no resource": {"openid", "openid"},
		"not stated": {nil, "system/*.rs"}, "empty": {"", "system/*.rs"}, "none": {"none", "system/*.rs"}, "unknown words": {"N/A default", "system/*.rs"},
	}, func(t *testing.T, e *ehr, row row) {
		e.editReply = set(object{"scope": row.scope})
		grant, err := e.backend(smart.BackendConfig{}).Grant(t.Context())
		require.NoError(t, err)
		assert.Equal(t, smart.Grant{Requested: smart.Scopes{"system/*.rs"}, Scopes: smart.Scopes{row.want}, Expiry: time.Now().Add(time.Hour)}, grant)
	})
}

func TestABackendIsNeverToldToLogInAgain(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		e.handle("/token", answer(400, object{"error": "invalid_grant"}))
		assert.ErrorIs(t, tokenError(t, e.backend(smart.BackendConfig{})), ehrkit.ErrUnauthorized)
	})
}

func TestAnOutageOfTheWellKnownDocumentDoesNotMakeAServerV1ForLong(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		e.editReply = set(object{"expires_in": 60})
		e.handle("/fhir/metadata", answer(200, `{"rest":[{"security":{"extension":[
			{"url":"http://fhir-registry.smarthealthit.org/StructureDefinition/oauth-uris","extension":[{"url":"token","valueUri":"/token"}]}]}}]}`))
		b := e.backend(smart.BackendConfig{})
		askedAfter := func(wait time.Duration, wellKnown http.HandlerFunc) string {
			e.handle(wellKnownPath, wellKnown)
			time.Sleep(wait)
			token(t, b)
			return e.last("/token").form.Get("scope")
		}
		assert.Equal(t, "system/*.read", askedAfter(0, answer(503, "")))
		assert.Equal(t, "system/*.rs", askedAfter(2*time.Minute, nil))
		assert.Equal(t, "system/*.rs", askedAfter(2*time.Hour, answer(503, "")), "the old document outlasts an outage")
		assert.Equal(t, "system/*.read", askedAfter(2*time.Minute, http.NotFound))
	})
}
