package smart_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/smart"
)

// inBubble is the Unix time so long after a synctest bubble begins.
func inBubble(d time.Duration) int64 {
	return time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC).Add(d).Unix()
}

func TestIDTokenClaimsAreChecked(t *testing.T) {
	type row struct {
		claims  object
		refusal string
	}
	each(t, map[string]row{
		"as they should be":          {},
		"a slash after the issuer":   {claims: object{"iss": origin + "/"}},
		"a list of one audience":     {claims: object{"aud": []string{"app"}}},
		"two audiences and our azp":  {claims: object{"aud": []string{"app", "api"}, "azp": "app"}},
		"expired within the skew":    {claims: object{"exp": inBubble(-119 * time.Second)}},
		"issued ahead within skew":   {claims: object{"iat": inBubble(120 * time.Second)}},
		"expired":                    {object{"exp": inBubble(-120 * time.Second)}, "has expired"},
		"issued ahead":               {object{"iat": inBubble(121 * time.Second)}, "not valid yet"},
		"not before tomorrow":        {object{"nbf": inBubble(24 * time.Hour)}, "not valid yet"},
		"no expiry":                  {object{"exp": nil}, "lacks a valid"},
		"another issuer":             {object{"iss": origin + "/other"}, "another issuer"},
		"no issuer":                  {object{"iss": nil}, "names no issuer"},
		"another audience":           {object{"aud": "other"}, "another client"},
		"no audience":                {object{"aud": nil}, "lacks a valid"},
		"two audiences and no azp":   {object{"aud": []string{"app", "other"}}, "other audiences"},
		"another azp":                {object{"azp": "other"}, "another client"},
		"an azp that is not text":    {object{"azp": object{}}, "another client"},
		"no subject":                 {object{"sub": nil}, "no subject"},
		"another nonce":              {object{"nonce": "other"}, "another launch"},
		"a nonce that is not a text": {object{"nonce": []int{1}}, "another launch"},
		"no nonce":                   {object{"nonce": nil}, "InsecureAllowMissingNonce"},
	}, func(t *testing.T, e *ehr, row row) {
		e.editClaims = set(row.claims)
		session, err := e.launch(e.client(smart.Config{}))
		if row.refusal != "" {
			require.ErrorIs(t, err, smart.ErrIDToken)
			require.ErrorContains(t, err, row.refusal)
			assert.Nil(t, session)
			return
		}
		require.NoError(t, err)
		var claims struct{ FHIRUser string }
		require.NoError(t, session.Info().Identity.Claims(&claims))
		assert.Equal(t, "Practitioner/7", claims.FHIRUser)
	})
}

func TestAMissingNonceCanBeAllowedButAWrongOneCannot(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		c := e.client(smart.Config{InsecureAllowMissingNonce: true})
		e.editClaims = set(object{"nonce": nil})
		assert.NotNil(t, e.login(c).Info().Identity)
		e.editClaims = set(object{"nonce": "other"})
		_, err := e.launch(c)
		assert.ErrorIs(t, err, smart.ErrIDToken)
	})
}

// resign signs the reply's id_token again, with the same claims and kid.
func resign(method jwt.SigningMethod, key any) func(object) {
	return func(reply object) {
		old, _, _ := jwt.NewParser().ParseUnverified(reply["id_token"].(string), jwt.MapClaims{})
		signed := jwt.NewWithClaims(method, old.Claims)
		signed.Header["kid"] = old.Header["kid"]
		reply["id_token"] = must(signed.SignedString(key))
	}
}

func TestAnIDTokenNeedsTheServersSignature(t *testing.T) {
	each(t, map[string]func(object){
		"another key":     resign(jwt.SigningMethodES256, newP256()),
		"alg none":        resign(jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType),
		"a shared secret": resign(jwt.SigningMethodHS256, []byte("secret")),
		"no JWT":          set(object{"id_token": "text"}),
		"no signature": func(reply object) {
			raw := reply["id_token"].(string)
			reply["id_token"] = raw[:strings.LastIndex(raw, ".")+1]
		},
	}, func(t *testing.T, e *ehr, edit func(object)) {
		e.editReply = edit
		_, err := e.launch(e.client(smart.Config{ClientSecret: "secret"}))
		assert.ErrorIs(t, err, smart.ErrIDToken)
	})
}

func TestTheServersKeysAreCachedAndFetchedAgainOnRotation(t *testing.T) {
	each(t, map[string]string{"under a new kid": "second", "under the same kid": "first"}, func(t *testing.T, e *ehr, kid string) {
		c := e.client(smart.Config{})
		e.login(c)
		e.login(c)
		assert.Len(t, e.seen("/jwks"), 1)
		e.signer, e.kid = newP256(), kid
		e.login(c)
		assert.Len(t, e.seen("/jwks"), 2)
	})
}

func TestAnUnknownKeyTypeInAFetchedJWKSIsSkipped(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		e.handle("/jwks", answer(200, object{"keys": []any{
			object{"kty": "AKP", "kid": "first", "pub": "AA"}, object{"kty": "RSA", "n": "!"}, nil, object{"kty": "oct", "k": "AA"},
			object{"kty": "RSA", "e": "AQAB", "n": base64URL(rsaKey().N.Bytes()), "x5c": []string{"not\nbase64"}},
		}}))
		e.editReply = resign(jwt.SigningMethodRS256, rsaKey())
		assert.Equal(t, "user-1", e.login(e.client(smart.Config{})).Info().Identity.Subject)
	})
}

func TestASMART1ServersKeysAreFoundThroughTheTokensIssuer(t *testing.T) {
	each(t, map[string]error{"in its own name": nil, "in another name": smart.ErrIDToken}, func(t *testing.T, e *ehr, want error) {
		set(object{"issuer": nil, "jwks_uri": nil})(e.wellKnown)
		issuer := origin
		if want != nil {
			issuer += "/other"
		}
		e.handle("/.well-known/openid-configuration", answer(200, object{"issuer": issuer, "jwks_uri": origin + "/jwks"}))
		e.editClaims = set(object{"fhirUser": nil, "profile": "Patient/3"})
		session, err := e.launch(e.client(smart.Config{}))
		require.ErrorIs(t, err, want)
		if want == nil {
			assert.Equal(t, "Patient/3", session.Info().FHIRUser)
		}
	})
}

func TestAnOutageOfTheKeysLeavesTheCodeUnspent(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		c := e.client(smart.Config{})
		callback, binding := e.begin(c)
		e.handle("/jwks", answer(http.StatusBadGateway, ""))
		_, err := c.Finish(t.Context(), callback, binding)
		require.ErrorIs(t, err, ehrkit.ErrUnavailable)
		e.handle("/jwks", nil)
		_, err = c.Finish(t.Context(), callback, binding)
		assert.NoError(t, err)
	})
}

func TestAnIDTokenThatWasNotAskedForIsNotTrusted(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		e.editReply = set(object{"id_token": e.idToken(nil)})
		assert.Nil(t, e.login(e.client(smart.Config{Scopes: smart.Scopes{"patient/*.rs"}})).Info().Identity)
	})
}
