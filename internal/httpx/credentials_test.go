package httpx_test

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/testkit"
)

func echoAuthorization(_ int, w http.ResponseWriter, r *http.Request) {
	fmt.Fprint(w, r.Header.Get("Authorization"), r.Header.Get("Referer"))
}

func redirectTo(status int, location string) handler {
	return func(_ int, w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Location", location)
		w.WriteHeader(status)
	}
}

func TestTheTokenGoesOnlyToTrustedOrigins(t *testing.T) {
	other := serve(t, echoAuthorization)
	home := serve(t, redirectTo(http.StatusFound, other.URL))
	for name, tc := range map[string]struct {
		url         string
		trusted     []string
		credentials httpx.Credentials
		want        string
	}{
		"redirect to another port":   {url: home.URL},
		"redirect to a trusted port": {url: home.URL, trusted: []string{other.URL + "/"}, want: "Bearer t"},
		"optional, elsewhere":        {url: other.URL, credentials: httpx.IfTrusted},
		"optional, trusted":          {url: other.URL, credentials: httpx.IfTrusted, trusted: []string{other.URL}, want: "Bearer t"},
		"none, though trusted":       {url: other.URL, credentials: httpx.None, trusted: []string{other.URL}},
	} {
		t.Run(name, func(t *testing.T) {
			req := get(tc.url)
			req.Credentials = tc.credentials
			resp, err := newClient(t, home.URL, ehrkit.HTTP{TrustedOrigins: tc.trusted}, ehrkit.StaticToken("t")).Do(t.Context(), req)
			require.NoError(t, err)
			assert.Equal(t, tc.want, string(resp.Body))
		})
	}

	t.Run("required, elsewhere", func(t *testing.T) {
		before := other.count()
		_, err := newClient(t, home.URL, ehrkit.HTTP{}, ehrkit.StaticToken("t")).Do(t.Context(), get(other.URL))
		require.ErrorContains(t, err, "TrustedOrigins")
		assert.Equal(t, before, other.count())
	})
	t.Run("the caller's own header stays home", func(t *testing.T) {
		req := get(home.URL)
		req.Header = http.Header{"Authorization": {"Basic x"}}
		resp, err := fastClient(t, home).Do(t.Context(), req)
		require.NoError(t, err)
		assert.Empty(t, resp.Body)
	})
}

func TestARedirectedPOSTIsNeverASuccessByGET(t *testing.T) {
	other := serve(t, echoAuthorization)
	for _, tc := range []struct {
		status   int
		location string
	}{{301, "/x"}, {302, "/x"}, {303, "/x"}, {307, other.URL}, {308, other.URL}, {307, ""}} {
		s := serve(t, redirectTo(tc.status, tc.location))
		_, err := newClient(t, s.URL, ehrkit.HTTP{TrustedOrigins: []string{other.URL}}, nil).Do(t.Context(), postOnce(s.URL))
		require.ErrorIs(t, err, ehrkit.ErrBadReply, tc)
		assert.Equal(t, 1, s.count(), tc)
	}
	assert.Zero(t, other.count())
}

func TestA307WithinTheOriginKeepsMethodAndBody(t *testing.T) {
	s := serve(t, func(n int, w http.ResponseWriter, r *http.Request) {
		if n == 1 {
			redirectTo(http.StatusTemporaryRedirect, "/moved")(n, w, r)
			return
		}
		body, _ := io.ReadAll(r.Body)
		fmt.Fprintf(w, "%s %s %s", r.Method, r.URL, body)
	})
	resp, err := fastClient(t, s).Do(t.Context(), postOnce(s.URL))
	require.NoError(t, err)
	assert.Equal(t, "POST /moved password=x", string(resp.Body))
}

func TestARemoteServerCannotRedirectToPlainHTTPOrToThisMachine(t *testing.T) {
	for _, location := range []string{"http://ehr.example/", "http://127.0.0.1:1/", "https://localhost:1/", "file:///x", "https://u:p@ehr.example/"} {
		sent := 0
		transport := transportFunc(func(*http.Request) (*http.Response, error) {
			sent++
			return &http.Response{StatusCode: http.StatusFound, Header: http.Header{"Location": {location}}, Body: http.NoBody}, nil
		})
		_, err := newClient(t, "https://ehr.example", ehrkit.HTTP{Transport: transport}, nil).Do(t.Context(), get("https://EHR.example:443/x"))
		require.ErrorIs(t, err, ehrkit.ErrBadReply, location)
		assert.Equal(t, 1, sent, location)
	}
}

func TestA401BringsOneRenewalAndOneReplay(t *testing.T) {
	noRetries := ehrkit.HTTP{Retry: ehrkit.Retry{MaxAttempts: 1}}
	accepting := func(token string) *server {
		return serve(t, func(_ int, w http.ResponseWriter, r *http.Request) {
			if r.Header.Get("Authorization") != "Bearer "+token {
				w.WriteHeader(http.StatusUnauthorized)
			}
		})
	}

	s, tokens := accepting("t2"), new(rotating)
	_, err := newClient(t, s.URL, noRetries, tokens).Do(t.Context(), postOnce(s.URL))
	require.NoError(t, err)
	assert.Equal(t, []int{2, 1}, []int{s.count(), tokens.renewals})

	s, tokens = accepting("nothing"), new(rotating)
	_, err = newClient(t, s.URL, testkit.FastHTTP(), tokens).Do(t.Context(), get(s.URL))
	require.ErrorIs(t, err, ehrkit.ErrUnauthorized)
	assert.Equal(t, []int{2, 1}, []int{s.count(), tokens.renewals})

	s = accepting("nothing")
	_, err = newClient(t, s.URL, testkit.FastHTTP(), ehrkit.StaticToken("t")).Do(t.Context(), get(s.URL))
	require.ErrorIs(t, err, ehrkit.ErrUnauthorized)
	assert.Equal(t, 1, s.count(), "a token that cannot be renewed is not sent again")
}

func TestNeitherErrorsNorLogsShowThePathTheQueryOrTheReply(t *testing.T) {
	garbage := serve(t, func(_ int, w http.ResponseWriter, _ *http.Request) {
		conn, _, _ := w.(http.Hijacker).Hijack()
		fmt.Fprint(conn, "Doe is not HTTP\r\n\r\n")
		conn.Close()
	})
	failing := serve(t, func(_ int, w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "Doe", http.StatusInternalServerError)
	})
	quoting := transportFunc(func(r *http.Request) (*http.Response, error) {
		return nil, &url.Error{Op: "Get", URL: r.URL.String(), Err: fmt.Errorf("no route to %s", r.URL)}
	})
	for name, tc := range map[string]struct {
		base      string
		transport http.RoundTripper
	}{"garbage": {base: garbage.URL}, "status": {base: failing.URL}, "transport quotes the URL": {failing.URL, quoting}} {
		t.Run(name, func(t *testing.T) {
			var seen bytes.Buffer
			options := testkit.FastHTTP()
			options.Transport = tc.transport
			options.Logger = slog.New(slog.NewJSONHandler(&seen, &slog.HandlerOptions{Level: slog.LevelDebug}))
			_, err := newClient(t, tc.base, options, ehrkit.StaticToken("Doe")).Do(t.Context(), get(tc.base+"/Patient/Doe?name=Doe"))
			require.ErrorIs(t, err, ehrkit.ErrUnavailable)
			assert.NotErrorAs(t, err, new(*url.Error))
			for ; err != nil; err = errors.Unwrap(err) {
				fmt.Fprintf(&seen, "%v %+v %#v\n", err, err, err)
			}
			assert.Contains(t, seen.String(), "retrying")
			assert.NotContains(t, seen.String(), "Doe")
		})
	}
}

func TestAnUntrustedCertificateIsNamedAndNotRetried(t *testing.T) {
	ts := httptest.NewUnstartedServer(http.NotFoundHandler())
	ts.Config.ErrorLog = log.New(io.Discard, "", 0)
	ts.StartTLS()
	defer ts.Close()
	var seen bytes.Buffer
	_, err := newClient(t, ts.URL, ehrkit.HTTP{Logger: slog.New(slog.NewTextHandler(&seen, nil))}, nil).Do(t.Context(), postOnce(ts.URL))
	require.ErrorIs(t, err, ehrkit.ErrUnavailable)
	require.ErrorAs(t, err, new(*tls.CertificateVerificationError))
	assert.ErrorContains(t, err, "certificate")
	assert.Empty(t, seen.String())
}

func TestBadOptionsAreRefusedByName(t *testing.T) {
	for want, cfg := range map[string]httpx.Config{
		"plain HTTP":                {BaseURL: "http://ehr.example"},
		"allowed only on loopback":  {BaseURL: "http://localhost.example"},
		"absolute URL":              {BaseURL: "ehr.example/fhir"},
		"user name or password":     {BaseURL: "https://u:p@ehr.example"},
		"the base URL is missing":   {Tokens: ehrkit.StaticToken("t")},
		"TrustedOrigins[0]":         {HTTP: ehrkit.HTTP{TrustedOrigins: []string{"https://ehr.example/files"}}},
		"Limits.Page is negative":   {HTTP: ehrkit.HTTP{Limits: ehrkit.Limits{Page: -1}}},
		"MaxDelay is less":          {HTTP: ehrkit.HTTP{Retry: ehrkit.Retry{MinDelay: 2, MaxDelay: 1}}},
		"UserAgent holds a control": {HTTP: ehrkit.HTTP{UserAgent: "a\r\nX: y"}},
		"TLS versions before 1.2":   {HTTP: ehrkit.HTTP{Transport: &http.Transport{TLSClientConfig: &tls.Config{MinVersion: tls.VersionTLS10}}}},
	} {
		_, err := httpx.New(cfg)
		require.ErrorIs(t, err, ehrkit.ErrInvalidInput, want)
		assert.ErrorContains(t, err, want)
	}
}

func TestAControlCharacterInAHeaderIsNeverSent(t *testing.T) {
	s := serve(t, echoAuthorization)
	req := get(s.URL)
	req.Header = http.Header{"X-Ref-Id": {"a\nb"}}
	_, err := fastClient(t, s).Do(t.Context(), req)
	require.ErrorContains(t, err, "X-Ref-Id")
	_, err = newClient(t, s.URL, ehrkit.HTTP{}, ehrkit.StaticToken("t\n")).Do(t.Context(), get(s.URL))
	require.ErrorContains(t, err, "access token holds a control character")
	assert.Zero(t, s.count())
}
