package tokenpost_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/internal/tokenpost"
)

var start = time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)

// recorded serves a handler without a socket, which a fuzz run would exhaust.
type recorded http.HandlerFunc

func (h recorded) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	h(w, r)
	return w.Result(), nil
}

func post(t *testing.T, r tokenpost.Request, handler http.HandlerFunc) (tokenpost.Reply, error) {
	t.Helper()
	options := testkit.FastHTTP()
	options.Transport = recorded(handler)
	c, err := httpx.New(httpx.Config{Vendor: "test", HTTP: options})
	require.NoError(t, err)
	attempt := 0
	r.URL, r.Now = testkit.MemoryURL+"/token", func() time.Time { return start }
	r.Form = func() (url.Values, error) {
		attempt++
		return url.Values{"jti": {strconv.Itoa(attempt)}}, nil
	}
	return tokenpost.Post(t.Context(), c, r)
}

func answer(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func TestEveryFormOfExpiresInParsesAndNoneMeansForEver(t *testing.T) {
	for member, want := range map[string]time.Duration{
		`,"expires_in":"3600"`: time.Hour, `,"expires_in":3600.0`: time.Hour, `,"expires_in":10`: 10 * time.Second,
		`,"expires_in":1.5`: 1500 * time.Millisecond, `,"expires_in":1e300`: 365 * 24 * time.Hour,
		``: 0, `,"expires_in":""`: 0, `,"expires_in":null`: 0, `,"expires_in":-1`: 0, `,"expires_in":"NaN"`: 0, `,"expires_in":{}`: 0,
	} {
		reply, err := post(t, tokenpost.Request{}, answer(201, `{"access_token":"a"`+member+`}`))
		require.NoError(t, err, member)
		assert.Equal(t, want, reply.Lifetime, member)
		if want == 0 {
			want = 5 * time.Minute
		}
		assert.Equal(t, start.Add(want), reply.Token().Expiry, member)
	}
}

func TestMembersAreKeptButNotPrinted(t *testing.T) {
	reply, err := post(t, tokenpost.Request{}, answer(200,
		`{"access_token":"marker1","refresh_token":"marker2","id_token":false,"scope":["a","b"],"patient":"marker3"}`))
	require.NoError(t, err)
	assert.Equal(t, "marker2", reply.RefreshToken.Reveal())
	assert.Empty(t, reply.IDToken)
	assert.Equal(t, "a b", reply.Scope)
	assert.Equal(t, map[string]json.RawMessage{"scope": []byte(`["a","b"]`), "patient": []byte(`"marker3"`)}, reply.Members)

	var out bytes.Buffer
	fmt.Fprintf(&out, "%v %+v %#v %s", reply, reply, reply, reply)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "reply", reply)
	assert.NotContains(t, out.String(), "marker")
}

func TestASuccessWithoutATokenIsAnError(t *testing.T) {
	for _, body := range []string{``, `null`, `[]`, `<html>`, `{}`, `{"access_token":false}`, `{"access_token":"a\nb"}`} {
		_, err := post(t, tokenpost.Request{}, answer(200, body))
		require.ErrorIs(t, err, ehrkit.ErrBadReply, body)
		require.ErrorIs(t, err, ehrkit.ErrOutcomeUnknown, body)
	}
	reply, err := post(t, tokenpost.Request{}, answer(200, `{"refresh_token":"next"}`))
	require.ErrorContains(t, err, "no access_token")
	assert.Equal(t, "next", reply.RefreshToken.Reveal())
}

func TestRefusalsGetTheirKindAfterOneRequest(t *testing.T) {
	for _, c := range []struct {
		status int
		code   string
		kind   error
	}{
		{400, "invalid_grant", ehrkit.ErrLoginRequired},
		{200, "invalid_grant", ehrkit.ErrLoginRequired},
		{400, "invalid_client", ehrkit.ErrUnauthorized},
		{400, "invalid_scope", ehrkit.ErrForbidden},
		{400, "invalid_request", ehrkit.ErrInvalidInput},
		{401, "marker", ehrkit.ErrUnauthorized},
		{503, "invalid_grant", ehrkit.ErrOutcomeUnknown},
	} {
		requests := 0
		_, err := post(t, tokenpost.Request{}, func(w http.ResponseWriter, r *http.Request) {
			requests++
			answer(c.status, `{"error":"`+c.code+`","error_description":"marker"}`)(w, r)
		})
		var e *ehrkit.Error
		require.ErrorAs(t, err, &e)
		assert.Equal(t, c.kind, e.Kind, c)
		assert.Equal(t, c.code, e.Code)
		assert.Equal(t, "marker", e.Detail.Reveal())
		assert.NotContains(t, err.Error(), "marker")
		assert.Equal(t, 1, requests)
	}
}

func TestEachAttemptHasANewForm(t *testing.T) {
	var bodies []string
	_, err := post(t, tokenpost.Request{Replay: true}, func(w http.ResponseWriter, r *http.Request) {
		assert.Equal(t, "application/x-www-form-urlencoded", r.Header.Get("Content-Type"))
		body, _ := io.ReadAll(r.Body)
		bodies = append(bodies, string(body))
		answer([]int{503, 408, 200}[len(bodies)-1], `{"access_token":"a"}`)(w, r)
	})
	require.NoError(t, err)
	assert.Equal(t, []string{"jti=1", "jti=2", "jti=3"}, bodies)
}

func TestBasicIsFormEscapedUnlessRaw(t *testing.T) {
	for raw, want := range map[bool]string{false: "a%2Bb%2Fc%3D", true: "a+b/c="} {
		_, err := post(t, tokenpost.Request{Basic: &tokenpost.Basic{ID: "app", Secret: "a+b/c=", Raw: raw}}, func(w http.ResponseWriter, r *http.Request) {
			id, secret, _ := r.BasicAuth()
			assert.Equal(t, "app:"+want, id+":"+secret)
			answer(200, `{"access_token":"a"}`)(w, r)
		})
		require.NoError(t, err)
	}
}

func TestARedirectToAnotherOriginIsNotFollowed(t *testing.T) {
	var reached atomic.Bool
	other := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { reached.Store(true) }))
	defer other.Close()
	server := httptest.NewServer(http.RedirectHandler(other.URL, http.StatusTemporaryRedirect))
	defer server.Close()
	c, err := httpx.New(httpx.Config{HTTP: ehrkit.HTTP{TrustedOrigins: []string{other.URL}}})
	require.NoError(t, err)
	_, err = tokenpost.Post(t.Context(), c, tokenpost.Request{URL: server.URL, Form: func() (url.Values, error) { return url.Values{"a": {"b"}}, nil }})
	require.ErrorContains(t, err, "another origin")
	assert.False(t, reached.Load())
}

func FuzzReply(f *testing.F) {
	f.Add(`{"access_token":"a","expires_in":"3600","scope":"a b"}`, true)
	f.Add(`{"error":"invalid_grant","error_description":1}`, false)
	f.Fuzz(func(t *testing.T, body string, ok bool) {
		status := map[bool]int{true: 200, false: 400}[ok]
		reply, err := post(t, tokenpost.Request{}, answer(status, body))
		if err == nil {
			require.True(t, ok)
			require.NotEmpty(t, reply.AccessToken)
			require.True(t, reply.Expiry.After(start))
		}
	})
}
