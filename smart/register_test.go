package smart_test

import (
	"errors"
	"io"
	"net/http"
	"path"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/smart"
)

var webApp = smart.Registration{ClientName: "App", RedirectURLs: []string{redirectURL}}

func (e *ehr) register(cfg smart.RegisterConfig, registration smart.Registration) (smart.RegisteredClient, error) {
	cfg.URL, cfg.HTTP = origin+"/register\n", e.http
	return smart.Register(e.t.Context(), cfg, registration)
}

func TestRegistrationsFollowRFC7591UnlessExtraSaysOtherwise(t *testing.T) {
	type row struct {
		registration smart.Registration
		want         string
	}
	each(t, map[string]row{
		"an app": {
			smart.Registration{ClientName: `A "B"`, RedirectURLs: []string{redirectURL, "org.example.app:/done"}, LaunchURL: launchURL, Scopes: scopes("offline_access user/*.rs"), Contacts: []string{"a@example.org"}},
			`{"client_name":"A \"B\"","redirect_uris":["https://app.example.org/callback","org.example.app:/done"],"initiate_login_uri":"https://app.example.org/launch",
			"scope":"offline_access user/*.rs","contacts":["a@example.org"],"grant_types":["authorization_code","refresh_token"],"response_types":["code"]}`,
		},
		"a service": {
			smart.Registration{JWKSURL: "https://app.example.org/jwks"},
			`{"jwks_uri":"https://app.example.org/jwks","token_endpoint_auth_method":"private_key_jwt","grant_types":["client_credentials"],"response_types":[]}`,
		},
		"strings for arrays": {
			smart.Registration{RedirectURLs: []string{redirectURL}, Extra: object{"response_types": "code", "grant_types": nil}},
			`{"redirect_uris":["https://app.example.org/callback"],"response_types":"code"}`,
		},
	}, func(t *testing.T, e *ehr, row row) {
		e.handle("/register", func(w http.ResponseWriter, r *http.Request) {
			assert.JSONEq(t, row.want, string(must(io.ReadAll(r.Body))))
			assert.Equal(t, "Bearer initial", r.Header.Get("Authorization"))
			answer(201, `{"client_id":42,"client_secret":"secret","client_secret_expires_at":0,"client_id_issued_at":"1900000000","status":"review"}`)(w, r)
		})
		got, err := e.register(smart.RegisterConfig{InitialAccessToken: "initial"}, row.registration)
		require.NoError(t, err)
		assert.Equal(t, []any{"42", "secret", int64(1900000000), true}, []any{got.ClientID, got.ClientSecret.Reveal(), got.IssuedAt.Unix(), got.SecretExpiry.IsZero()})
		assert.Equal(t, `"review"`, string(got.Members["status"]))
		assert.NotContains(t, got.Members, "client_secret")
	})
}

func TestABadRegistrationIsNotSent(t *testing.T) {
	each(t, map[string]smart.Registration{
		"is empty":              {},
		"fragment":              {RedirectURLs: []string{redirectURL + "#x"}},
		"RedirectURLs[0]":       {RedirectURLs: []string{"http://app.example.org/callback"}},
		"not both":              {JWKSURL: "https://app.example.org/jwks", Keys: []smart.PublicKey{clientKey.Public()}},
		"needs JWKSURL":         {AuthMethod: "private_key_jwt"},
		"in Keys":               {Keys: []smart.PublicKey{{ID: "a", Key: ecKey}}},
		"LogoURL":               {ClientName: "App", LogoURL: "logo.png"},
		"cannot be written":     {Extra: object{"a": func() {}}},
		"URLs is missing":       {GrantTypes: []string{"authorization_code"}},
		"needs a resource type": {Scopes: smart.Scopes{"user/goal.rs"}},
	}, func(t *testing.T, e *ehr, registration smart.Registration) {
		_, err := e.register(smart.RegisterConfig{}, registration)
		require.ErrorIs(t, err, ehrkit.ErrInvalidInput)
		require.ErrorContains(t, err, strings.ReplaceAll(path.Base(t.Name()), "_", " "))
		assert.Empty(t, e.seen(""))
	})
}

func TestAFailedRegistrationIsNamedAndNeverRepeated(t *testing.T) {
	type row struct {
		reply http.HandlerFunc
		want  error
	}
	errTaken := errors.New("name taken")
	each(t, map[string]row{
		"refused":          {answer(400, object{"error": "invalid_redirect_uri"}), ehrkit.ErrInvalidInput},
		"a server's own":   {answer(400, `{"code":"taken"}`), errTaken},
		"503":              {answer(503, ""), ehrkit.ErrOutcomeUnknown},
		"a cut connection": {hangUp, ehrkit.ErrOutcomeUnknown},
		"no client id":     {answer(200, "{}"), ehrkit.ErrBadReply},
	}, func(t *testing.T, e *ehr, row row) {
		e.handle("/register", row.reply)
		_, err := e.register(smart.RegisterConfig{Explain: func(failure *ehrkit.Error) {
			if failure.Body == `{"code":"taken"}` {
				failure.Err = errTaken
			}
		}}, webApp)
		require.ErrorIs(t, err, row.want)
		assert.Len(t, e.seen(""), 1)
	})
}
