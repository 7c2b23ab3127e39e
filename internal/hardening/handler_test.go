package hardening

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/asam"
	"github.com/ehrkit/ehrkit/smart"
)

func launcher(r *rig, c *smart.Client) *smart.Launcher {
	return show(r, must(smart.NewLauncher(show(r, smart.LauncherConfig{
		Clients:   []*smart.Client{c},
		OnSuccess: func(_ http.ResponseWriter, _ *http.Request, s *smart.Session) { show(r, s) },
	}))))
}

// visit is a browser's request. An error page counts among the things that are shown.
func visit(r *rig, handler http.Handler, query url.Values, cookies ...*http.Cookie) *httptest.ResponseRecorder {
	req := httptest.NewRequestWithContext(r.ctx, http.MethodGet, origin+"/callback?"+query.Encode(), nil)
	for _, cookie := range cookies {
		req.AddCookie(cookie)
	}
	page := httptest.NewRecorder()
	handler.ServeHTTP(page, req)
	if page.Code >= 400 {
		show(r, fmt.Sprint(page.Header(), page.Body))
	}
	return page
}

// launchInBrowser runs a launch with some of its callback's parameters replaced, and gives the last status.
func launchInBrowser(r *rig, changes url.Values) int {
	l := launcher(r, must(smart.New(appConfig(r))))
	r.started = true
	page := visit(r, l.LaunchHandler(), url.Values{"iss": {fhirURL}, "launch": {private}})
	if page.Code != http.StatusFound {
		return page.Code
	}
	asked := must(url.Parse(page.Header().Get("Location"))).Query()
	r.server.authorize(asked.Get("nonce"))
	callback := url.Values{"state": asked["state"], "code": {secret}}
	maps.Copy(callback, changes)
	return visit(r, l.CallbackHandler(), callback, must(http.ParseSetCookie(page.Header().Get("Set-Cookie")))).Code
}

func TestLaunchHandlersLeakNothing(t *testing.T) {
	t.Parallel()
	var steps []step
	inRig(t, func(r *rig) {
		require.Equal(t, http.StatusOK, launchInBrowser(r, nil))
		assert.Empty(t, r.leaks(nil))
		steps = r.steps
	})
	for _, changes := range []url.Values{
		{"state": {secret}}, {"iss": {prose}}, {"code": {secret, secret}},
		{"error": {private}, "error_description": {prose}}, {"error": {"access_denied"}, "error_description": {prose}},
	} {
		inRig(t, func(r *rig) {
			assert.GreaterOrEqual(t, launchInBrowser(r, changes), 400, changes)
			assert.Contains(t, r.log.String(), "launch failed")
			assert.Empty(t, r.leaks(nil), changes)
		})
	}
	for _, iss := range badLinks {
		inRig(t, func(r *rig) {
			page := visit(r, launcher(r, must(smart.New(appConfig(r)))).LaunchHandler(), url.Values{"iss": {iss}, "launch": {private}})
			assert.Equal(t, http.StatusForbidden, page.Code, iss)
			assert.Empty(t, r.leaks(nil), iss)
		})
	}
	for _, f := range slices.Concat(refusals(), redirects(), brokenConnections(t), cancellations, excesses()) {
		for _, at := range steps {
			if sampled(12, f.name, at) {
				inRig(t, func(r *rig) {
					r.at, r.fault = at, f
					launchInBrowser(r, nil)
					assert.Empty(t, r.leaks(nil), "%s at %v", f.name, at)
				})
			}
		}
	}
}

func TestASAMHandlerLeaksNothing(t *testing.T) {
	t.Parallel()
	spoilt := asamLaunch
	spoilt.PatientID += "\n"
	for _, tc := range []struct {
		launch asam.Launch
		err    error
		status int
	}{
		{asamLaunch, nil, http.StatusOK},
		{spoilt, nil, http.StatusBadRequest},
		{asamLaunch, fmt.Errorf("%s: %w", prose, ehrkit.ErrForbidden), http.StatusForbidden},
		{asamLaunch, fmt.Errorf("no row for %s", prose), http.StatusInternalServerError},
	} {
		inRig(t, func(r *rig) {
			handler := must(asam.New(asamConfig(r))).Handler(func(*http.Request) (asam.Launch, error) { return tc.launch, tc.err })
			page := visit(r, handler, url.Values{"patient": {private}})
			assert.Equal(t, tc.status, page.Code)
			assert.Empty(t, find(page.Body.String(), secretMarker))
			assert.Empty(t, r.leaks(nil))
		})
	}
}
