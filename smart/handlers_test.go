package smart_test

import (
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

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/smart"
)

const launchURL = "https://app.example.org/launch"

// browser visits an app whose page after a launch is the session's id. It follows no redirect.
type browser struct {
	launcher *smart.Launcher
	jar      http.CookieJar
}

func newBrowser(cfg smart.LauncherConfig) browser {
	cfg.OnSuccess = func(w http.ResponseWriter, _ *http.Request, s *smart.Session) { _, _ = io.WriteString(w, s.ID()) }
	return browser{must(smart.NewLauncher(cfg)), must(cookiejar.New(nil))}
}

func (e *ehr) browser() browser {
	return newBrowser(smart.LauncherConfig{Clients: []*smart.Client{e.client(smart.Config{})}})
}

func (b browser) do(r *http.Request) *httptest.ResponseRecorder {
	for _, cookie := range b.jar.Cookies(r.URL) {
		r.AddCookie(cookie)
	}
	w, handler := httptest.NewRecorder(), b.launcher.CallbackHandler()
	if r.URL.Path == "/launch" {
		handler = b.launcher.LaunchHandler()
	}
	handler.ServeHTTP(w, r)
	for _, line := range w.Header()["Set-Cookie"] {
		b.jar.SetCookies(r.URL, []*http.Cookie{must(http.ParseSetCookie(line))})
	}
	return w
}

func (b browser) get(address string) *httptest.ResponseRecorder {
	return b.do(httptest.NewRequest(http.MethodGet, address, nil))
}

// consent visits the launch URL, and returns the callback URL after the user has agreed.
func (b browser) consent(e *ehr, query string) string {
	e.t.Helper()
	page := b.get(launchURL + query)
	require.Equal(e.t, http.StatusFound, page.Code, page.Body)
	return redirectURL + "?" + e.approve(page.Header().Get("Location")).Encode()
}

func (b browser) finish(t *testing.T, callback string) *smart.Session {
	t.Helper()
	page := b.get(callback)
	require.Equal(t, http.StatusOK, page.Code, page.Body)
	return must(b.launcher.Session(t.Context(), page.Body.String()))
}

func TestTwoTabsLaunchAtOnce(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		b := e.browser()
		standalone, fromEHR := b.consent(e, ""), b.consent(e, "?launch=x&iss="+fhirBase)
		assert.True(t, b.finish(t, fromEHR).Info().Requested.Covers("launch"))
		assert.False(t, b.finish(t, standalone).Info().Requested.Covers("launch"))
		assert.Empty(t, b.jar.Cookies(must(url.Parse(launchURL))))
		assert.Equal(t, http.StatusBadRequest, b.get(standalone).Code, "state is single use")
	})
}

func TestACallbackWorksOnAnyReplicaButOnlyInItsOwnBrowser(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		store := &smart.MemoryStore{}
		replica := func() browser {
			return newBrowser(smart.LauncherConfig{Clients: []*smart.Client{e.client(smart.Config{Store: store})}})
		}
		first, second := replica(), replica()
		callback := first.consent(e, "")
		assert.Equal(t, http.StatusBadRequest, second.get(callback).Code)
		assert.Empty(t, e.seen("/token"))
		second.jar = first.jar
		assert.Equal(t, "access-1", token(t, second.finish(t, callback)))
	})
}

func TestAnIssuerThatIsNotConfiguredIsRefusedBeforeAnyRequest(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		b := e.browser()
		for _, iss := range []string{
			origin, fhirBase + "2", fhirBase + "/../other", fhirBase + "?x=1", "http://127.0.0.1:2/fhir", "http://user@127.0.0.1:1/fhir", "<script>",
		} {
			page := b.get(launchURL + "?launch=x&iss=" + url.QueryEscape(iss))
			assert.Equal(t, http.StatusForbidden, page.Code, iss)
			assert.Equal(t, "This app is not set up for that health record system.\n", page.Body.String())
		}
		assert.Equal(t, http.StatusBadRequest, b.get(launchURL+"?launch=x").Code)
		assert.Empty(t, e.seen(""))
	})
}

func TestEachIssuerGetsItsOwnCredentials(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		client := func(name string) *smart.Client {
			e.handle("/"+name+"/.well-known/smart-configuration", answer(200, e.wellKnown))
			return e.client(smart.Config{BaseURL: origin + "/" + name, ClientID: name, ClientSecret: ehrkit.Secret(name), SecretStyle: smart.SecretInBody})
		}
		west := client("west")
		b := newBrowser(smart.LauncherConfig{
			Clients: []*smart.Client{client("north"), client("south")},
			// A careless Lookup does not widen the list beyond the client that it returns.
			Lookup: func(context.Context, string) (*smart.Client, error) { return west, nil },
			Options: func(r *http.Request) (smart.LaunchOptions, error) {
				return smart.LaunchOptions{AppState: r.FormValue("next")}, nil
			},
		})
		for _, name := range []string{"north", "south", "west"} {
			info := b.finish(t, b.consent(e, "?next=chart&iss="+origin+"/"+name+"/")).Info()
			assert.Equal(t, []string{origin + "/" + name, "chart"}, []string{info.BaseURL, info.AppState})
			assert.Equal(t, name, e.last("/token").form.Get("client_secret"))
		}
		assert.Equal(t, http.StatusForbidden, b.get(launchURL+"?iss="+origin+"/east").Code)
		assert.Equal(t, http.StatusBadRequest, b.get(launchURL).Code)
		_, err := b.launcher.Session(t.Context(), "nonsense")
		assert.ErrorIs(t, err, ehrkit.ErrLoginRequired)
	})
}

func TestACallbackAtAnotherServersRedirectURLIsAMixUp(t *testing.T) {
	type row struct {
		lookedUp bool
		// prefix is in each RedirectURL, and is gone by the time the handler sees the request.
		prefix string
	}
	each(t, map[string]row{"listed": {}, "looked up": {lookedUp: true}, "behind a proxy": {prefix: "/app"}}, func(t *testing.T, e *ehr, row row) {
		own := "https://app.example.org" + row.prefix + "/callback"
		clients := []*smart.Client{
			e.client(smart.Config{RedirectURL: own}), e.client(smart.Config{BaseURL: origin + "/other", RedirectURL: own + "/other"}),
		}
		cfg := smart.LauncherConfig{Clients: clients}
		if row.lookedUp {
			cfg = smart.LauncherConfig{Lookup: func(context.Context, string) (*smart.Client, error) { return clients[0], nil }}
		}
		b := newBrowser(cfg)
		callback := b.consent(e, "?iss="+fhirBase)
		assert.Equal(t, http.StatusBadRequest, b.get(strings.Replace(callback, "?", "/other?", 1)).Code)
		assert.Empty(t, e.seen("/token"))
		b.finish(t, callback)
	})
}

func TestTheLaunchCookieWorksInAFrameAndIsHostOnly(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		b := e.browser()
		page := b.get(launchURL)
		assert.Regexp(t, `^__Host-smart-launch-\w+=[\w.-]+; Path=/; Max-Age=901; HttpOnly; Secure; SameSite=None; Partitioned$`, page.Header().Get("Set-Cookie"))
		assert.Equal(t, "no-store", page.Header().Get("Cache-Control"))
		assert.Equal(t, "no-referrer", page.Header().Get("Referrer-Policy"))

		// A sibling domain could set the same cookie without the prefix.
		r := httptest.NewRequest(http.MethodGet, redirectURL+"?"+e.approve(page.Header().Get("Location")).Encode(), nil)
		pair, _, _ := strings.Cut(page.Header().Get("Set-Cookie"), ";")
		r.Header.Set("Cookie", strings.TrimPrefix(pair, "__Host-"))
		b.jar = must(cookiejar.New(nil))
		assert.Equal(t, http.StatusBadRequest, b.do(r).Code)
	})
}

func TestAbandonedLaunchesDoNotPileUpCookies(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		b := e.browser()
		for range 40 {
			b.get(launchURL)
		}
		assert.Len(t, b.jar.Cookies(must(url.Parse(launchURL))), 16)
		b.finish(t, b.consent(e, ""))
	})
}

func TestACallbackMayBePostedButAHEADSpendsNothing(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		b := e.browser()
		callback := b.consent(e, "")
		assert.Equal(t, http.StatusMethodNotAllowed, b.do(httptest.NewRequest(http.MethodHead, callback, nil)).Code)
		_, form, _ := strings.Cut(callback, "?")
		post := func(size int) int {
			body := form + "&pad="
			r := httptest.NewRequest(http.MethodPost, redirectURL, strings.NewReader(body+strings.Repeat("x", size-len(body))))
			r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
			return b.do(r).Code
		}
		assert.Equal(t, http.StatusBadRequest, post(64<<10+1))
		assert.Equal(t, http.StatusOK, post(64<<10))
	})
}

func TestReloadingTheCallbackAfterAnOutageFinishesTheLaunch(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		b := e.browser()
		callback := b.consent(e, "")
		e.handle("/jwks", answer(503, ""))
		assert.Equal(t, http.StatusServiceUnavailable, b.get(callback).Code)
		e.handle("/jwks", nil)
		b.finish(t, callback)
	})
}

func TestAFailedCallbackGetsAFittingStatusOrGoesToOnError(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		b := e.browser()
		assert.Equal(t, http.StatusForbidden, b.get(b.consent(e, "")+"&error=access_denied").Code)
		e.handle("/token", hangUp)
		assert.Equal(t, http.StatusBadGateway, b.get(b.consent(e, "")).Code)

		var got error
		b = newBrowser(smart.LauncherConfig{
			Clients: []*smart.Client{e.client(smart.Config{})},
			OnError: func(_ http.ResponseWriter, _ *http.Request, err error) { got = err },
		})
		b.get(b.consent(e, "") + "&error=access_denied")
		assert.ErrorIs(t, got, smart.ErrAccessDenied)
	})
}

func FuzzCallback(f *testing.F) {
	f.Add("state=a&code=b&iss=c", "__Host-smart-launch-ca978112ca1bbdca=aHR0cDovLzEyNy4wLjAuMToxL2ZoaXI.x")
	f.Add("error=access_denied;%", "=")
	c := must(smart.New(smart.Config{BaseURL: fhirBase, ClientID: "app", RedirectURL: redirectURL, HTTP: anyHost(hangUp).options()}))
	handler := newBrowser(smart.LauncherConfig{Clients: []*smart.Client{c}}).launcher.CallbackHandler()
	f.Fuzz(func(t *testing.T, query, cookie string) {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, redirectURL, nil)
		r.URL.RawQuery, r.Header["Cookie"] = query, []string{cookie}
		handler.ServeHTTP(w, r)
		assert.Equal(t, http.StatusBadRequest, w.Code)
	})
}
