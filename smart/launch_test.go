package smart_test

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"path"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/smart"
)

func (e *ehr) authorizeQuery(c *smart.Client, options smart.LaunchOptions) url.Values {
	e.t.Helper()
	authorization, err := c.Begin(e.t.Context(), options)
	require.NoError(e.t, err)
	return must(url.Parse(authorization.URL)).Query()
}

func TestTheAuthorizationRequestCarriesS256ThoughTheServerListsNoMethod(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		e.wellKnown["authorization_endpoint"] = origin + "/authorize?tenant=4"
		c := e.client(smart.Config{Scopes: smart.Scopes{"launch", "openid", "patient/Observation.rs?category=http://example.org|a&status=final"}})
		first := e.authorizeQuery(c, smart.LaunchOptions{Params: url.Values{"login_hint": {"a&b=c d"}}})
		second := e.authorizeQuery(c, smart.LaunchOptions{})
		assert.Len(t, first.Get("code_challenge"), 43)
		for _, name := range []string{"state", "nonce", "code_challenge"} {
			assert.GreaterOrEqual(t, len(first.Get(name)), 26, "122 bits or more")
			assert.NotEqual(t, first.Get(name), second.Get(name))
			first.Del(name)
		}
		assert.Equal(t, url.Values{
			"response_type": {"code"}, "client_id": {"app"}, "redirect_uri": {redirectURL}, "aud": {fhirBase}, "code_challenge_method": {"S256"},
			"scope": {"openid patient/Observation.rs?category=http://example.org|a&status=final"}, "tenant": {"4"}, "login_hint": {"a&b=c d"},
		}, first)
	})
}

func TestAnEHRLaunchAddsTheLaunchScopeAndEchoesItsIssuer(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		query := e.authorizeQuery(e.client(smart.Config{}), smart.LaunchOptions{Launch: "x&y", Issuer: fhirBase + "/", Scopes: smart.Scopes{"user/*.rs"}})
		assert.Equal(t, []string{"x&y", fhirBase + "/", "launch user/*.rs"}, []string{query.Get("launch"), query.Get("aud"), query.Get("scope")})
		assert.False(t, query.Has("nonce"))
	})
}

func TestBeginRefusesBadOptionsBeforeAnyRequest(t *testing.T) {
	type row struct {
		options smart.LaunchOptions
		want    error
	}
	errVendor := errors.New("this server is read-only")
	each(t, map[string]row{
		"another issuer":        {smart.LaunchOptions{Launch: "x", Issuer: origin + "/other"}, smart.ErrUnknownIssuer},
		"a reserved parameter":  {smart.LaunchOptions{Params: url.Values{"redirect_uri": {"x"}}}, ehrkit.ErrInvalidInput},
		"a malformed scope":     {smart.LaunchOptions{Scopes: smart.Scopes{"patient/*.sr"}}, ehrkit.ErrInvalidInput},
		"the server's own rule": {smart.LaunchOptions{Scopes: smart.Scopes{"patient/*.c"}}, errVendor},
		"a long launch":         {smart.LaunchOptions{Launch: strings.Repeat("x", 8193)}, ehrkit.ErrLimitExceeded},
		"a long app state":      {smart.LaunchOptions{AppState: strings.Repeat("x", 8193)}, ehrkit.ErrLimitExceeded},
	}, func(t *testing.T, e *ehr, row row) {
		c := e.client(smart.Config{CheckScopes: func(s smart.Scopes) error {
			if s.Covers("patient/Patient.c") {
				return errVendor
			}
			return nil
		}})
		_, err := c.Begin(t.Context(), row.options)
		require.ErrorIs(t, err, row.want)
		assert.Empty(t, e.seen(""))
	})
}

func TestAppStateComesBackByteForByteAndNeverLeaves(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		c, state := e.client(smart.Config{}), "\xff"+strings.Repeat("x", 8191)
		authorization := must(c.Begin(t.Context(), smart.LaunchOptions{AppState: state}))
		assert.NotContains(t, authorization.URL, "xxxxxxxx")
		assert.Equal(t, state, must(c.Finish(t.Context(), e.approve(authorization.URL), authorization.Binding)).Info().AppState)
	})
}

func TestTheCodeExchangeSendsStateOnlyWhenAsked(t *testing.T) {
	each(t, map[string]bool{"by default": false, "SendStateWithCode": true}, func(t *testing.T, e *ehr, send bool) {
		c := e.client(smart.Config{SendStateWithCode: send})
		callback, binding := e.begin(c)
		must(c.Finish(t.Context(), callback, binding))
		form := e.last("/token").form
		assert.Regexp(t, `^[A-Za-z0-9._~-]{43,128}$`, form.Get("code_verifier"))
		want := url.Values{
			"grant_type": {"authorization_code"}, "code": callback["code"], "redirect_uri": {redirectURL}, "client_id": {"app"}, "code_verifier": form["code_verifier"],
		}
		if send {
			want["state"] = callback["state"]
		}
		assert.Equal(t, want, form)
	})
}

func TestAnyReplicaCanFinishALaunchButOnlyOneDoes(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		store := &smart.MemoryStore{}
		callback, binding := e.begin(e.client(smart.Config{Store: store}))
		var finished atomic.Int32
		together(8, func(int) {
			if _, err := e.client(smart.Config{Store: store}).Finish(t.Context(), callback, binding); err == nil {
				finished.Add(1)
			} else {
				assert.ErrorIs(t, err, smart.ErrInvalidState)
			}
		})
		assert.EqualValues(t, 1, finished.Load())
		assert.Len(t, e.seen("/token"), 1)
	})
}

func TestAStrayCallbackIsRefusedAndDoesNotSpendTheLaunch(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		store := &smart.MemoryStore{}
		c := e.client(smart.Config{Store: store})
		callback, binding := e.begin(c)
		_, otherBrowser := e.begin(c)
		refuse := func(c *smart.Client, callback url.Values, binding ehrkit.Secret, why string) {
			t.Helper()
			_, err := c.Finish(t.Context(), callback, binding)
			require.ErrorIs(t, err, smart.ErrInvalidState)
			require.ErrorContains(t, err, why)
		}
		refuse(c, callback, otherBrowser, "another browser")
		refuse(c, callback, "", "another browser")
		refuse(c, nil, binding, "unknown")
		refuse(c, url.Values{"state": callback["state"], "code": {"a", "b"}}, binding, "repeats its code")
		refuse(e.client(smart.Config{Store: store, ClientID: "other"}), callback, binding, "another server or client")
		_, err := c.Finish(t.Context(), url.Values{"state": callback["state"]}, binding)
		require.ErrorContains(t, err, "neither a code nor an error")
		assert.Empty(t, e.seen("/token"))

		_, err = c.Finish(t.Context(), callback, binding)
		assert.NoError(t, err)
	})
}

func TestALaunchExpires(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		c := e.client(smart.Config{})
		inTime, first := e.begin(c)
		late, second := e.begin(c)
		time.Sleep(15*time.Minute - time.Second)
		must(c.Finish(t.Context(), inTime, first))
		time.Sleep(time.Second)
		_, err := c.Finish(t.Context(), late, second)
		assert.ErrorIs(t, err, smart.ErrInvalidState)
	})
}

func TestTheIssuerInACallbackIsTheAuthorizationServerAndNotTheFHIRBase(t *testing.T) {
	type row struct {
		wellKnown object
		params    url.Values
		want      error
	}
	promised := object{"authorization_response_iss_parameter_supported": true}
	each(t, map[string]row{
		"the server's own":          {promised, url.Values{"iss": {origin}}, nil},
		"none is known":             {object{"issuer": nil}, url.Values{"iss": {origin + "/auth"}}, nil},
		"another":                   {nil, url.Values{"iss": {origin + "/other"}}, smart.ErrInvalidState},
		"promised but missing":      {promised, nil, smart.ErrInvalidState},
		"another, beside a refusal": {nil, url.Values{"iss": {origin + "/other"}, "error": {"access_denied"}}, smart.ErrInvalidState},
	}, func(t *testing.T, e *ehr, row row) {
		set(row.wellKnown)(e.wellKnown)
		c := e.client(smart.Config{})
		callback, binding := e.begin(c)
		maps.Copy(callback, row.params)
		session, err := c.Finish(t.Context(), callback, binding)
		require.ErrorIs(t, err, row.want)
		if row.want == nil {
			assert.Equal(t, fhirBase, session.Info().BaseURL)
		} else {
			assert.Empty(t, e.seen("/token"))
		}
	})
}

func TestARefusalInTheCallbackIsANamedError(t *testing.T) {
	each(t, map[string]error{
		"access_denied": smart.ErrAccessDenied, "invalid_scope": ehrkit.ErrForbidden, "invalid_request": ehrkit.ErrInvalidInput,
		"server_error": ehrkit.ErrUnavailable, "login_required": ehrkit.ErrLoginRequired, "marker": ehrkit.ErrUnauthorized,
	}, func(t *testing.T, e *ehr, want error) {
		c, code := e.client(smart.Config{}), path.Base(t.Name())
		callback, binding := e.begin(c)
		_, err := c.Finish(t.Context(), url.Values{"state": callback["state"], "error": {code}, "error_description": {"marker"}}, binding)
		require.ErrorIs(t, err, want)
		failure, _ := errors.AsType[*ehrkit.Error](err)
		assert.Equal(t, []string{code, "marker"}, []string{failure.Code, failure.Detail.Reveal()})
		assert.NotContains(t, err.Error(), "marker")

		_, err = c.Finish(t.Context(), callback, binding)
		assert.ErrorIs(t, err, smart.ErrInvalidState, "a refusal ends the launch")
	})
}

func TestACodeIsNeverSentTwice(t *testing.T) {
	each(t, map[string]http.HandlerFunc{"503": answer(503, ""), "a cut connection": hangUp}, func(t *testing.T, e *ehr, fault http.HandlerFunc) {
		e.handle("/token", fault)
		_, err := e.launch(e.client(smart.Config{}))
		require.ErrorIs(t, err, ehrkit.ErrOutcomeUnknown)
		require.ErrorContains(t, err, "launch again")
		assert.Len(t, e.seen("/token"), 1)
	})
}

func TestALaunchFinishesThoughItsCallerLeavesDuringTheExchange(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		c := e.client(smart.Config{})
		callback, binding := e.begin(c)
		e.slowTokens(5 * time.Second)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		session, err := c.Finish(ctx, callback, binding)
		require.NoError(t, err)
		assert.Equal(t, "access-1", token(t, session))
	})
}

func TestANewSessionThatCannotBeSavedWorksAndIsSavedLater(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		store := &flakyStore{}
		e.editReply = func(object) { store.broken.Store(true) }
		session, err := e.launch(e.client(smart.Config{Store: store}))
		require.ErrorIs(t, err, smart.ErrNotSaved)
		assert.Equal(t, "access-1", token(t, session))
		store.broken.Store(false)
		time.Sleep(time.Second)
		assert.Equal(t, "access-1", token(t, e.reopen(store, session)))
	})
}
