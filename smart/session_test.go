package smart_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/oauth2"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/smart"
)

func TestTheLaunchContextIsReadAndUnknownMembersAreKept(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		e.editReply = set(object{
			"patient": json.RawMessage("12345678901234567890"), "encounter": "visit-1", "need_patient_banner": "false",
			"smart_style_url": "https://ehr.example.org/style", "intent": "reconcile", "tenant": "north",
			"scope": "openid patient/Patient.rs", "__vendor": object{"ward": 4},
			"fhirContext": []any{
				"List/1", nil, 7, object{"reference": "List/2", "role": "https://example.org/home"},
				object{"canonical": "https://example.org/Questionnaire/q|1", "type": "Questionnaire"}, object{"identifier": object{"value": "9"}},
			},
		})
		store := &smart.MemoryStore{}
		info := e.reopen(store, e.login(e.client(smart.Config{Store: store}))).Info()

		assert.Equal(t, []string{fhirBase, "12345678901234567890", "visit-1", "Practitioner/7", "https://ehr.example.org/style", "reconcile", "north"},
			[]string{info.BaseURL, info.Patient, info.Encounter, info.FHIRUser, info.StyleURL, info.Intent, info.Tenant})
		assert.Equal(t, new(false), info.NeedPatientBanner)
		assert.Equal(t, []smart.ContextItem{
			{Reference: "List/1"}, {Reference: "List/2", Role: "https://example.org/home"},
			{Canonical: "https://example.org/Questionnaire/q|1", Type: "Questionnaire"}, {Identifier: []byte(`{"value":"9"}`)},
		}, info.FHIRContext)
		assert.Equal(t, smart.Scopes{"fhirUser", "launch/patient", "offline_access", "patient/*.rs"}, info.Scopes.Missing(info.Requested...))
		assert.JSONEq(t, `{"ward":4}`, string(info.Members["__vendor"]))
		for _, name := range []string{"access_token", "refresh_token", "id_token"} {
			assert.NotContains(t, info.Members, name)
		}
	})
}

func TestContextThatTheServerLeftOutStaysAbsent(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		e.editReply = set(object{"patient": false, "scope": nil, "id_token": nil})
		info := e.login(e.client(smart.Config{})).Info()
		assert.Empty(t, info.Patient+info.Encounter+info.FHIRUser)
		assert.Nil(t, info.NeedPatientBanner)
		assert.Nil(t, info.Identity)
		assert.Equal(t, appScopes, info.Scopes, "by RFC 6749, no scope means the one requested")
	})
}

func TestASessionIsFoundOnlyByItsOwnIDAndClient(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		store := &smart.MemoryStore{}
		c := e.client(smart.Config{Store: store})
		session := e.login(c)
		for _, id := range []string{"", ".", "../x", session.ID() + "A"} {
			_, err := c.Session(t.Context(), id)
			require.ErrorIs(t, err, ehrkit.ErrLoginRequired)
		}
		for _, other := range []smart.Config{{Store: store, ClientID: "other"}, {Store: store, BaseURL: origin + "/other"}} {
			_, err := e.client(other).Session(t.Context(), session.ID())
			require.ErrorContains(t, err, "another BaseURL or ClientID")
		}
		_, err := json.Marshal(session)
		assert.ErrorContains(t, err, "Session.ID()")
	})
}

func TestLogoutRemovesTheSessionAndRevokesBothTokens(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		store, c, session := e.expiredLogin()
		assert.Equal(t, "access-2", token(t, e.reopen(store, session)))
		require.NoError(t, session.Logout(t.Context()))
		sent := e.seen("/revoke")
		require.Len(t, sent, 2)
		assert.Equal(t, url.Values{"client_id": {"app"}, "token": {"refresh-2"}, "token_type_hint": {"refresh_token"}}, sent[0].form)
		assert.Equal(t, url.Values{"client_id": {"app"}, "token": {"access-2"}, "token_type_hint": {"access_token"}}, sent[1].form)

		require.ErrorIs(t, tokenError(t, session), ehrkit.ErrLoginRequired)
		_, err := c.Session(t.Context(), session.ID())
		require.ErrorIs(t, err, ehrkit.ErrLoginRequired)
		require.NoError(t, session.Logout(t.Context()))
		assert.Len(t, e.seen("/revoke"), 2)
	})
}

func TestLogoutRemovesTheSessionWhateverTheServerDoes(t *testing.T) {
	type row struct {
		bend func(*ehr)
		want error
	}
	each(t, map[string]row{
		"no endpoint":      {func(e *ehr) { delete(e.wellKnown, "revocation_endpoint") }, nil},
		"unsupported type": {func(e *ehr) { e.handle("/revoke", answer(400, object{"error": "unsupported_token_type"})) }, nil},
		"an outage":        {func(e *ehr) { e.handle("/revoke", answer(503, "")) }, ehrkit.ErrUnavailable},
	}, func(t *testing.T, e *ehr, row row) {
		row.bend(e)
		session := e.login(e.client(smart.Config{}))
		require.ErrorIs(t, session.Logout(t.Context()), row.want)
		assert.ErrorIs(t, tokenError(t, session), ehrkit.ErrLoginRequired)
	})
}

func TestLogoutRevokesUnsavedTokensAndIsNotUndoneByTheirSave(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		store, c, session := e.unsavedLogin()
		require.ErrorIs(t, session.Logout(t.Context()), errDiskFull)
		store.broken.Store(false)
		require.NoError(t, session.Logout(t.Context()))
		assert.Equal(t, "refresh-2", e.seen("/revoke")[0].form.Get("token"))
		time.Sleep(time.Minute)
		_, err := c.Session(t.Context(), session.ID())
		assert.ErrorIs(t, err, ehrkit.ErrLoginRequired)
	})
}

func TestIntrospection(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		c := e.client(smart.Config{ClientSecret: "secret"})
		e.handle("/introspect", answer(200, object{"active": true, "scope": "a b", "client_id": "app", "exp": 1900000000, "patient": "7", "sub": "u"}))
		got, err := c.Introspect(t.Context(), "some-token")
		require.NoError(t, err)
		assert.Equal(t, smart.Introspection{
			Active: true, Scopes: smart.Scopes{"a", "b"}, ClientID: "app", Expiry: time.Unix(1900000000, 0).UTC(), Patient: "7", Subject: "u", Members: got.Members,
		}, got)
		assert.Equal(t, url.Values{"token": {"some-token"}}, e.last("/introspect").form)
		assert.Equal(t, "Basic YXBwOnNlY3JldA==", e.last("/introspect").header.Get("Authorization"))

		_, err = e.backend(smart.BackendConfig{}).Introspect(t.Context(), "some-token")
		require.NoError(t, err)
		assert.Equal(t, "Bearer access-1", e.last("/introspect").header.Get("Authorization"))

		e.handle("/introspect", answer(200, object{}))
		_, err = c.Introspect(t.Context(), "some-token")
		require.ErrorIs(t, err, ehrkit.ErrBadReply)

		delete(e.wellKnown, "introspection_endpoint")
		_, err = e.client(smart.Config{}).Introspect(t.Context(), "some-token")
		assert.ErrorIs(t, err, errors.ErrUnsupported)
	})
}

func TestTheOAuth2AdapterRefreshesAndKeepsTheRefreshTokenToItself(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		_, _, session := e.expiredLogin()
		for want, source := range map[string]oauth2.TokenSource{"refresh_token": session.OAuth2(t.Context()), "client_credentials": e.backend(smart.BackendConfig{}).OAuth2(t.Context())} {
			got, err := source.Token()
			require.NoError(t, err)
			assert.Equal(t, want, e.last("/token").form.Get("grant_type"))
			assert.Equal(t, fmt.Sprint("Bearer access-", e.issued), got.Type()+" "+got.AccessToken)
			assert.Empty(t, got.RefreshToken)
			assert.WithinDuration(t, time.Now().Add(time.Hour), got.Expiry, 0)
		}
	})
}

func TestImportTakesOverALoginFromOtherCode(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		c := e.client(smart.Config{})
		e.refreshToken = "old"
		session, err := c.Import(t.Context(), smart.Login{RefreshToken: " old\r\n", Patient: "7"})
		require.NoError(t, err)
		assert.Equal(t, "access-1", token(t, session))
		assert.Equal(t, "7", session.Info().Patient)

		for _, useless := range []smart.Login{{}, {AccessToken: "a", Expiry: time.Now().Add(-time.Second)}} {
			_, err = c.Import(t.Context(), useless)
			assert.ErrorIs(t, err, ehrkit.ErrInvalidInput)
		}
	})
}

// By the time a reply is read its code is spent, so no member but the tokens may cost the login.
func FuzzLaunchContext(f *testing.F) {
	for _, name := range []string{"patient", "fhirContext", "scope", "expires_in", "need_patient_banner", "id_token"} {
		f.Add(name, []byte(`["List/1",{"reference":7,"identifier":null}]`))
	}
	f.Add("expires_in", []byte("1e400"))
	f.Fuzz(func(t *testing.T, name string, value []byte) {
		if name == "access_token" || !json.Valid(value) || len(value) > 1000 || len(name) > 100 {
			return
		}
		c := must(smart.New(smart.Config{
			BaseURL: fhirBase, ClientID: "app", RedirectURL: redirectURL, Scopes: smart.Scopes{"launch/patient"},
			Endpoints: smart.Endpoints{Authorization: origin + "/authorize", Token: origin + "/token"},
			HTTP:      anyHost(answer(200, object{"access_token": "a", name: json.RawMessage(value)})).options(),
			Now:       func() time.Time { return time.Unix(1900000000, 0) },
		}))
		launch := must(c.Begin(t.Context(), smart.LaunchOptions{}))
		session, err := c.Finish(t.Context(), url.Values{"state": {launch.State}, "code": {"c"}}, launch.Binding)
		require.NoError(t, err)
		stored := must(c.Session(t.Context(), session.ID()))
		assert.Equal(t, "a", token(t, stored))
		assert.Equal(t, session.Info().Patient, stored.Info().Patient)
		assert.Len(t, stored.Info().FHIRContext, len(session.Info().FHIRContext))
	})
}
