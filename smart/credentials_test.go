package smart_test

import (
	"crypto"
	"encoding/base64"
	"errors"
	"io"
	"net/http"
	"path"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/smart"
)

func basic(pair string) string { return "Basic " + base64.StdEncoding.EncodeToString([]byte(pair)) }

// assertion verifies the request's client assertion, and returns its header and claims.
func assertion(t *testing.T, r request, key *smart.Key) (header, claims object) {
	t.Helper()
	assert.Equal(t, "urn:ietf:params:oauth:client-assertion-type:jwt-bearer", r.form.Get("client_assertion_type"))
	parsed, err := jwt.Parse(r.form.Get("client_assertion"), func(*jwt.Token) (any, error) { return key.Public().Key, nil })
	require.NoError(t, err)
	return parsed.Header, parsed.Claims.(jwt.MapClaims)
}

func TestEveryKindOfClientAuthenticatesEveryGrant(t *testing.T) {
	type row struct {
		cfg                smart.Config
		header, id, secret string
	}
	each(t, map[string]row{
		"public":             {id: "app"},
		"Basic, escaped":     {cfg: smart.Config{ClientSecret: "a+b/c="}, header: basic("app:a%2Bb%2Fc%3D")},
		"Basic, raw":         {cfg: smart.Config{ClientSecret: "a+b/c=", SecretStyle: smart.SecretBasicRaw}, header: basic("app:a+b/c=")},
		"in the body":        {cfg: smart.Config{ClientSecret: "a+b/c=", SecretStyle: smart.SecretInBody}, id: "app", secret: "a+b/c="},
		"pasted from a file": {cfg: smart.Config{ClientID: "\ufeffapp ", ClientSecret: "s\r\n"}, header: basic("app:s")},
		"private_key_jwt":    {cfg: smart.Config{Key: clientKey}},
		"SMART's own example": {
			cfg:    smart.Config{ClientID: "my-app", ClientSecret: "my-app-secret-123", SecretStyle: smart.SecretBasicRaw},
			header: "Basic bXktYXBwOm15LWFwcC1zZWNyZXQtMTIz",
		},
	}, func(t *testing.T, e *ehr, row row) {
		session := e.login(e.client(row.cfg))
		must(session.Token(t.Context(), "access-1"))
		require.NoError(t, session.Logout(t.Context()))
		posts := append(e.seen("/token"), e.seen("/revoke")...)
		require.Len(t, posts, 4)
		for _, r := range posts {
			assert.Equal(t, []string{row.header, row.id, row.secret}, []string{r.header.Get("Authorization"), r.form.Get("client_id"), r.form.Get("client_secret")})
			if assert.Equal(t, row.cfg.Key != nil, r.form.Has("client_assertion")) && row.cfg.Key != nil {
				_, claims := assertion(t, r, clientKey)
				assert.Equal(t, origin+"/token", claims["aud"])
			}
		}
	})
}

func TestARefusedSecretIsNotTriedAnotherWay(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		e.handle("/token", answer(401, object{"error": "invalid_client"}))
		_, err := e.launch(e.client(smart.Config{ClientSecret: "a+b/c="}))
		require.ErrorIs(t, err, ehrkit.ErrUnauthorized)
		assert.Len(t, e.seen("/token"), 1)
	})
}

func TestRefreshCanHaveItsOwnURLWhileTheAudienceStaysTheTokenURL(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		const tokenURL = origin + "/token?practice_id=A1"
		e.handle("/A1/token", e.token)
		session := e.login(e.client(smart.Config{Key: clientKey, Endpoints: smart.Endpoints{Token: tokenURL, Refresh: origin + "/A1/token"}}))
		must(session.Token(t.Context(), "access-1"))
		assert.Equal(t, "practice_id=A1", e.last("/token").url.RawQuery)
		assert.Equal(t, "refresh-1", e.last("/A1/token").form.Get("refresh_token"))
		_, claims := assertion(t, e.last("/A1/token"), clientKey)
		assert.Equal(t, tokenURL, claims["aud"])
	})
}

// remoteSigner hides its key's type, as a KMS does.
type remoteSigner struct {
	crypto.Signer
	err error
}

func (s remoteSigner) Sign(random io.Reader, digest []byte, opts crypto.SignerOpts) ([]byte, error) {
	if s.err != nil {
		return nil, s.err
	}
	return s.Signer.Sign(random, digest, opts)
}

func TestEachAttemptHasANewAssertionThatEndsWithinFiveMinutes(t *testing.T) {
	each(t, map[string]crypto.Signer{"RS384": rsaKey(), "ES384": ecKey}, func(t *testing.T, e *ehr, signer crypto.Signer) {
		const tokenURL = origin + "/token?practice_id=A1"
		key := must(smart.NewKey(remoteSigner{Signer: signer})).WithID("key-1")
		e.handle("/token", func(w http.ResponseWriter, r *http.Request) {
			if len(e.seen("/token")) < 3 {
				answer(503, "")(w, r)
			} else {
				e.token(w, r)
			}
		})
		start := float64(time.Now().Unix())
		assert.Equal(t, "access-1", token(t, e.backend(smart.BackendConfig{Key: key, Endpoints: smart.Endpoints{Token: tokenURL}})))

		ids := map[any]bool{}
		for _, r := range e.seen("") {
			header, claims := assertion(t, r, key)
			ids[claims["jti"]] = true
			assert.Equal(t, object{"alg": path.Base(t.Name()), "kid": "key-1", "typ": "JWT"}, header)
			assert.Equal(t, object{
				"iss": "service", "sub": "service", "aud": tokenURL, "jti": claims["jti"], "iat": start - 30, "nbf": start - 30, "exp": start + 240,
			}, claims)
			assert.Equal(t, []string{"client_credentials", "system/*.rs"}, []string{r.form.Get("grant_type"), r.form.Get("scope")})
		}
		assert.Len(t, ids, 3)
	})
}

func TestASignerThatFailsSendsNothing(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		errKMS := errors.New("the KMS is down")
		err := tokenError(t, e.backend(smart.BackendConfig{Key: must(smart.NewKey(remoteSigner{ecKey, errKMS}))}))
		require.ErrorIs(t, err, errKMS)
		assert.Empty(t, e.seen("/token"))
	})
}
