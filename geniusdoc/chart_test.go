package geniusdoc_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
	"github.com/ehrkit/ehrkit/geniusdoc"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/smart"
)

// unstatedGrant returns a client whose session believes that it may read everything, as after the
// document's token reply, which has no scope. The server answers 401 to a URL that refused picks,
// as section 2.5 says of a token that is not valid for the operation.
func unstatedGrant(t *testing.T, refreshToken ehrkit.Secret, refused func(url string) bool) (_ *geniusdoc.Client, refreshes *atomic.Int32) {
	t.Helper()
	server, refreshes := testkit.NewScript(t), new(atomic.Int32)
	server.Handle("/oauth/token", func(w http.ResponseWriter, _ *http.Request) {
		_, _ = fmt.Fprintf(w, `{"access_token":"a%d","token_type":"bearer","expires_in":7199,"refresh_token":"r%[1]d"}`, refreshes.Add(1))
	})
	server.Handle("*", func(w http.ResponseWriter, r *http.Request) {
		switch {
		case refused(r.URL.String()):
			w.WriteHeader(http.StatusUnauthorized)
		case r.URL.Path == "/Patient/1001":
			_, _ = fmt.Fprint(w, `{"resourceType":"Patient","id":"1001"}`)
		case r.URL.Path == "/Condition":
			_, _ = fmt.Fprint(w, `{"resourceType":"Bundle","entry":[{"resource":{"resourceType":"Condition","id":"c1"}}]}`)
		default:
			_, _ = fmt.Fprint(w, emptyBundle)
		}
	})
	client := newClient(t, geniusdoc.Config{BaseURL: server.URL, OAuthURL: server.URL + "/oauth", ClientID: "app", ClientSecret: "s"})
	session, err := client.SMART().Import(t.Context(), smart.Login{AccessToken: "a0", RefreshToken: refreshToken, Scopes: smart.Scopes{"patient/*.rs"}})
	require.NoError(t, err)
	return client.WithTokens(session), refreshes
}

func TestATypeRefusedWith401CostsNeitherTheChartNorTheLogin(t *testing.T) {
	for refreshToken, wantRefreshes := range map[ehrkit.Secret]int32{"": 0, "r0": 1} {
		gd, refreshes := unstatedGrant(t, refreshToken, func(url string) bool {
			return strings.Contains(url, "Goal") || strings.Contains(url, "Specimen") || strings.Contains(url, "Provenance")
		})
		chart, err := gd.Chart(t.Context(), "1001", uscore.ChartOptions{})
		if !assert.ErrorIs(t, err, fhir.ErrIncomplete) {
			continue
		}
		assert.ErrorContains(t, err, "of Goal, Provenance, Specimen;")
		assert.Len(t, chart.Conditions, 1)
		assert.Equal(t, wantRefreshes, refreshes.Load())

		want := map[bool]error{true: ehrkit.ErrLoginRequired, false: ehrkit.ErrUnauthorized}[refreshToken == ""]
		assert.ErrorIs(t, drain(gd.Goals(t.Context(), "1001")), want)
		assert.NoError(t, drain(gd.Conditions(t.Context(), "1001")))
	}
}

func TestAChartAsksForNothingWhenEveryTypeWasStruckOut(t *testing.T) {
	gd, server := scripted(t)
	session, err := gd.SMART().Import(t.Context(), smart.Login{AccessToken: "a0", Scopes: smart.Scopes{"openid", "fhirUser"}})
	require.NoError(t, err)
	_, err = gd.WithTokens(session).Chart(t.Context(), "1001", uscore.ChartOptions{})
	require.ErrorIs(t, err, uscore.ErrNotGranted)
	assert.Empty(t, server.Lines())
}

func TestAChartRefusedThroughoutNeedsANewLogin(t *testing.T) {
	gd, _ := unstatedGrant(t, "", func(string) bool { return true })
	chart, err := gd.Chart(t.Context(), "1001", uscore.ChartOptions{})
	require.ErrorIs(t, err, ehrkit.ErrLoginRequired)
	assert.Nil(t, chart)
}
