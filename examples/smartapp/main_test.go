package main

import (
	"bufio"
	"context"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/sandbox"
)

// start runs the app with no environment, and returns the URL that it prints.
func start(t *testing.T) string {
	ctx, stop := context.WithCancel(t.Context())
	printed, out := io.Pipe()
	done := make(chan error, 1)
	go func() {
		done <- run(ctx, "127.0.0.1:0", func(string) string { return "" }, out)
		_ = out.Close()
	}()
	t.Cleanup(func() {
		stop()
		assert.NoError(t, <-done)
	})
	for lines := bufio.NewScanner(printed); lines.Scan(); {
		if home, ok := strings.CutPrefix(lines.Text(), "Open "); ok {
			return home
		}
	}
	t.Fatal("the app printed no URL")
	return ""
}

// visitor follows redirects and keeps cookies.
type visitor struct {
	*testing.T
	client *http.Client
}

func newVisitor(t *testing.T) visitor {
	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	return visitor{t, &http.Client{Jar: jar}}
}

// get returns the page and the URL at which it ended.
func (v visitor) get(address string) (page string, at *url.URL) {
	resp, err := v.client.Get(address)
	require.NoError(v, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	require.NoError(v, err)
	return string(body), resp.Request.URL
}

func (v visitor) signIn(home string, ehr *sandbox.AuthServer, strike ...string) string {
	_, consent := v.get(home + "/launch")
	callback, err := ehr.Approve(consent.String(), strike...)
	require.NoError(v, err)
	page, _ := v.get(callback)
	return page
}

func TestWithNoEnvironmentALaunchReachesTheSandboxsConsentPage(t *testing.T) {
	page, _ := newVisitor(t).get(start(t) + "/launch")
	assert.Contains(t, page, "asks for access")
}

func TestAWrongEnvironmentIsNamed(t *testing.T) {
	whole := map[string]string{"SMARTAPP_FHIR_URL": "http://127.0.0.1:1", "SMARTAPP_CLIENT_ID": "a", "SMARTAPP_REDIRECT_URL": "http://localhost/callback"}
	err := run(t.Context(), "127.0.0.1:0", func(name string) string { return map[string]string{"SMARTAPP_CLIENT_ID": "a"}[name] }, io.Discard)
	require.EqualError(t, err, "missing environment variables: SMARTAPP_FHIR_URL, SMARTAPP_REDIRECT_URL")
	for wrong, value := range map[string]string{"SMARTAPP_SECRET_STYLE": "post", "SMARTAPP_SCOPES": "patient/*", "SMARTAPP_REDIRECT_URL": "http://localhost/done"} {
		err := run(t.Context(), "127.0.0.1:0", func(name string) string {
			if name == wrong {
				return value
			}
			return whole[name]
		}, io.Discard)
		assert.ErrorContains(t, err, wrong)
	}
}

// serve runs the app with a configuration that depends on its address.
func serve(t *testing.T, configure func(server *httptest.Server) config) (home string) {
	server := httptest.NewUnstartedServer(nil)
	a, err := newApp(configure(server))
	require.NoError(t, err)
	server.Config.Handler = a.routes()
	server.Start()
	t.Cleanup(server.Close)
	return a.home.String()
}

func TestAServerFromTheEnvironmentAndALoginThatOutlastsARestart(t *testing.T) {
	sb, dir := sandbox.New(t), t.TempDir()
	configure := func(server *httptest.Server) config {
		cfg, err := fromEnvironment(func(name string) string {
			return map[string]string{
				"SMARTAPP_FHIR_URL": sb.Medent.Practices[0].FHIRURL, "SMARTAPP_REDIRECT_URL": "http://" + server.Listener.Addr().String() + "/callback",
				"SMARTAPP_CLIENT_ID": sb.Medent.ClientID, "SMARTAPP_CLIENT_SECRET": sb.Medent.ClientSecret, "SMARTAPP_SECRET_STYLE": "basic-raw",
				"SMARTAPP_STORE_DIR": dir,
			}[name]
		})
		require.NoError(t, err)
		return cfg
	}
	v := newVisitor(t)
	first := v.signIn(serve(t, configure), sb.Medent.AuthServer)
	assert.Contains(t, first, "<td>")
	second, _ := v.get(serve(t, configure))
	assert.Equal(t, first, second)
}

func TestTheAppRefreshesKeepsMarkupAsTextAndNoticesTheEndOfALogin(t *testing.T) {
	sb := sandbox.New(t)
	ehr := sb.GeniusDoc
	require.NoError(t, ehr.Put([]byte(`{"resourceType":"Patient","id":"`+ehr.PatientID+`","name":[{"family":"<b>O'Neil</b>"}]}`)))
	home, v := serve(t, func(server *httptest.Server) config { return forSandbox(sb, server.Listener.Addr()) }), newVisitor(t)
	assert.Contains(t, v.signIn(home, ehr.AuthServer, "patient/Patient.rs"), "Name not shared")
	first := v.signIn(home, ehr.AuthServer)
	assert.Contains(t, first, "&lt;b&gt;O&#39;Neil&lt;/b&gt;")

	ehr.ExpireTokens()
	page, _ := v.get(home)
	assert.Equal(t, first, page)
	assert.Equal(t, 1, ehr.Refreshes())

	ehr.RevokeLogins()
	page, _ = v.get(home)
	assert.Contains(t, page, "Your session has ended")
}
