package doctor_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/internal/doctor"
	"github.com/ehrkit/ehrkit/sandbox"
	"github.com/ehrkit/ehrkit/smart"
)

const (
	healthy      = "ok skip ok ok ok ok ok ok"
	unreachable  = "fail skip skip skip skip skip skip skip"
	tokenRefused = "ok skip ok ok ok fail skip skip"
	readRefused  = "ok skip ok ok ok ok ok fail"
)

func failToDial(op string, cause error) func(*setup) {
	return func(s *setup) {
		s.JWKSURL = ""
		s.HTTP.Transport = &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) {
			return nil, &net.OpError{Op: op, Net: "tcp", Err: cause}
		}}
	}
}

func TestAWrongURLIsExplained(t *testing.T) {
	const notABase = "fail skip ok skip ok skip skip skip"
	play(t, []scenario{
		{name: "right", want: healthy, says: says{"url": "FHIR 4.0.1"}},
		{name: "unknown host", spoil: failToDial("dial", &net.DNSError{Name: "ehr.test"}), want: unreachable, says: says{"url": "ehr.test cannot be resolved"}},
		{name: "closed port", spoil: failToDial("dial", syscall.ECONNREFUSED), want: unreachable, says: says{"url": "nothing listens"}},
		{name: "firewall", spoil: failToDial("dial", os.ErrDeadlineExceeded), want: unreachable, says: says{"url": "firewall drops"}},
		{name: "dead proxy", spoil: failToDial("proxyconnect", syscall.ECONNREFUSED), want: unreachable, says: says{"url": "HTTPS_PROXY"}},
		{name: "wrong path", spoil: func(s *setup) { s.FHIRURL = s.sb.URL + "/r4" }, want: notABase, says: says{"url": "not a FHIR base"}},
		{name: "the statement's own URL", spoil: func(s *setup) { s.FHIRURL += "/metadata" }, want: notABase, says: says{"url": "/geniusdoc/fhir\n"}},
		{name: "a resource's URL", spoil: func(s *setup) { s.FHIRURL += "/Patient/1" }, want: notABase, says: says{"url": "/geniusdoc/fhir\n"}},
		{name: "a portal", spoil: func(s *setup) { s.answer("/fhir/", 200, "<!DOCTYPE html><p>Sign in") }, want: notABase, says: says{"url": "a web page"}},
		{name: "maintenance", spoil: func(s *setup) { s.answer("/fhir/", 503, "") }, want: "fail skip ok fail ok skip skip skip", says: says{"url": "maintenance"}},
		{name: "no statement", spoil: func(s *setup) { s.answer("/metadata", 404, "") }, want: "warn skip ok ok ok ok ok ok"},
		{name: "a guarded statement", spoil: func(s *setup) { s.answer("/metadata", 401, "") }, want: "warn skip ok ok ok ok ok ok"},
		{name: "a broken statement", spoil: func(s *setup) { s.answer("/metadata", 500, "") }, want: "warn skip ok ok ok ok ok ok", says: says{"url": "the read worked"}},
		{
			name: "DSTU2", spoil: func(s *setup) { s.answer("/metadata", 200, `{"resourceType":"Conformance","fhirVersion":"1.0.2"}`) },
			want: "warn skip ok ok ok ok ok ok", says: says{"url": "R4 base"},
		},
		{name: "moved to another origin", spoil: func(s *setup) {
			s.FHIRURL = s.serve(func(w http.ResponseWriter, r *http.Request) {
				http.Redirect(w, r, s.server.FHIRURL+r.RequestURI, http.StatusMovedPermanently)
			})
		}, want: "warn skip ok ok ok ok ok fail", says: says{"read": "it redirects to"}},
	})
}

func TestASkewedClockIsMeasuredAndBlamed(t *testing.T) {
	serverBy := func(d time.Duration) func(*setup) { return func(s *setup) { s.sb.Advance(d) } }
	dated := func(header http.Header) func(*setup) {
		return func(s *setup) { s.server.Inject(sandbox.Fault{Path: "/metadata", Header: header}) }
	}
	hourAgo := time.Now().Add(-time.Hour).UTC().Format(http.TimeFormat)
	const skewed = "ok skip fail ok ok fail skip skip"
	play(t, []scenario{
		{name: "behind", spoil: serverBy(time.Hour), want: skewed, says: says{"token": "the clock: this machine is 60 minutes behind"}},
		{name: "ahead", spoil: serverBy(-time.Hour), want: skewed, says: says{"token": "the clock: this machine is 60 minutes ahead"}},
		{name: "just too far ahead", spoil: serverBy(-75 * time.Second), want: skewed},
		{name: "nearly too far ahead", spoil: serverBy(-50 * time.Second), want: "ok skip warn ok ok ok ok ok"},
		{name: "just too far behind", spoil: serverBy(255 * time.Second), want: skewed},
		{name: "nearly too far behind", spoil: serverBy(225 * time.Second), want: "ok skip warn ok ok ok ok ok"},
		{name: "slightly", spoil: serverBy(15 * time.Second), want: healthy},
		{name: "a cached reply", spoil: dated(http.Header{"Date": {hourAgo}, "Age": {"4000"}}), want: healthy},
		{name: "no date", spoil: dated(http.Header{"Date": {"soon"}}), want: "ok skip skip ok ok ok ok ok"},
		{name: "on the token endpoint's host alone", spoil: func(s *setup) {
			s.TokenURL = s.serve(func(w http.ResponseWriter, _ *http.Request) {
				w.Header().Set("Date", hourAgo)
				http.Error(w, `{"error":"invalid_client"}`, http.StatusUnauthorized)
			})
		}, want: "ok skip ok warn ok fail skip skip", says: says{"token": "ahead of the token endpoint"}},
	})
}

func TestDiscoveryFailsOnlyWhenItIsNeeded(t *testing.T) {
	silent := sandbox.FHIROptions{NoWellKnown: true, NoOAuthURIs: true}
	states := func(members string) func(*setup) {
		return func(s *setup) {
			s.answer("smart-configuration", 200, fmt.Sprintf(`{"token_endpoint":%q,%s}`, s.server.TokenURL, members))
			s.clientID = "unknown"
		}
	}
	const doubted = "ok skip ok warn ok fail skip skip"
	play(t, []scenario{
		{name: "by the statement", options: sandbox.FHIROptions{NoWellKnown: true}, spoil: func(s *setup) { s.scopes = smart.Scopes{"system/*.rs"} }, want: healthy, says: says{"discovery": "the CapabilityStatement names"}},
		{name: "a v2 server taken for v1", options: sandbox.FHIROptions{NoWellKnown: true}, want: tokenRefused, says: says{"token": "SMART version"}},
		{name: "nothing", options: silent, want: "ok skip ok fail ok skip skip skip", says: says{"discovery": "--token-url"}},
		{name: "nothing, with a token URL", options: silent, spoil: func(s *setup) { s.TokenURL = s.server.TokenURL }, want: "ok skip ok skip ok ok ok ok"},
		{name: "nothing, with a token", options: silent, spoil: func(s *setup) { s.useToken(s.server.AccessToken()) }, want: "ok skip ok warn skip skip skip ok"},
		{name: "an unusable endpoint", spoil: func(s *setup) { s.answer("smart-configuration", 200, `{"token_endpoint":"urn:token"}`) }, want: "ok skip ok fail ok skip skip skip"},
		{name: "another audience", spoil: func(s *setup) { s.TokenURL = s.server.TokenURL + "?x=1" }, want: doubted, says: says{"token": "aud must match"}},
		{name: "another algorithm", spoil: states(`"token_endpoint_auth_signing_alg_values_supported":["ES384"]`), want: doubted, says: says{"token": "lists only ES384"}},
		{name: "no backend grant", spoil: states(`"grant_types_supported":["authorization_code"]`), want: doubted, says: says{"token": "client_credentials"}},
		{name: "no assertions", spoil: states(`"token_endpoint_auth_methods_supported":["client_secret_basic"]`), want: doubted, says: says{"token": "private_key_jwt"}},
	})
}

func TestARefusedTokenIsExplained(t *testing.T) {
	play(t, []scenario{
		{name: "unknown client", spoil: func(s *setup) { s.clientID = "typo" }, want: tokenRefused, says: says{"token": "the published key is right, so the client id"}},
		{name: "unknown kid, no JWKS", spoil: func(s *setup) { s.Key, s.JWKSURL = s.Key.WithID("k2"), "" }, want: "ok skip ok ok skip fail skip skip", says: says{"token": "no such key as kid k2"}},
		{name: "two faults", spoil: func(s *setup) { s.Key = s.Key.WithID("k2"); s.sb.Advance(time.Hour) }, want: "ok skip fail ok fail fail skip skip", says: says{"token": "behind the server; and the JWKS has"}},
		{name: "unregistered scope", spoil: func(s *setup) { s.scopes = smart.Scopes{"patient/*.rs"} }, want: tokenRefused, says: says{"token": "with --scope"}},
		{name: "not approved", spoil: func(s *setup) { s.answer("/token", 400, `{"error":"unauthorized_client"}`) }, want: tokenRefused, says: says{"token": "not been approved"}},
		{name: "a bare 401", spoil: func(s *setup) { s.answer("/token", 401, "") }, want: tokenRefused, says: says{"token": "client id"}},
		{name: "a web page", spoil: func(s *setup) { s.answer("/token", 200, "<html>") }, want: tokenRefused, says: says{"token": "not a token endpoint"}},
		{name: "wrong URL", spoil: func(s *setup) { s.TokenURL = s.sb.URL + "/token" }, want: "ok skip ok warn ok fail skip skip", says: says{"token": "leave out --token-url"}},
		{name: "down", spoil: func(s *setup) { s.answer("/token", 503, `{"error":"invalid_client"}`) }, want: tokenRefused, says: says{"token": "maintenance"}},
		{name: "rate limited", spoil: func(s *setup) {
			s.server.Inject(sandbox.Fault{Path: "/token", Status: 429, Header: http.Header{"Retry-After": {"600"}}})
		}, want: tokenRefused, says: says{"token": "wait 10 minutes"}},
	})
}

func TestGrantedScopesAreComparedAndKeptTo(t *testing.T) {
	asks := func(scopes ...smart.Scope) func(*setup) { return func(s *setup) { s.scopes = scopes } }
	grants := func(scope string) func(*setup) {
		return func(s *setup) {
			s.answer("/token", 200, fmt.Sprintf(`{"access_token":%q,"token_type":"bearer","scope":%q}`, s.server.AccessToken("system/Goal.rs"), scope))
		}
	}
	goals := sandbox.FHIROptions{GrantOnly: "system/Goal.rs"}
	play(t, []scenario{
		{name: "less than the default", options: goals, want: "ok skip ok ok ok ok warn ok", says: says{"scopes": "only system/Goal.rs", "read": "Goal returned a record"}},
		{name: "less than was named", options: goals, spoil: asks("system/Goal.rs", "system/Patient.rs"), want: "ok skip ok ok ok ok fail ok", says: says{"scopes": "asked for system/Patient.rs, but"}},
		{name: "one category", spoil: asks("system/Observation.rs?category=http://terminology.hl7.org/CodeSystem/observation-category|laboratory"), want: healthy, says: says{"read": "Observation returned a record"}},
		{name: "read without search", spoil: asks("system/Patient.r"), want: healthy, says: says{"read": "made-up id"}},
		{name: "none says nothing", spoil: grants("none"), want: healthy, says: says{"scopes": "reports no cut", "read": "Goal"}},
		{name: "only writing", spoil: grants("system/Goal.c"), want: "ok skip ok ok ok ok warn skip"},
		{name: "no resource", spoil: grants("openid"), want: "ok skip ok ok ok ok fail ok"},
	})
}

func TestTheReadWorksWithAnyCredentials(t *testing.T) {
	signed := func(life time.Duration) func(*setup) {
		return func(s *setup) {
			token, err := jwt.NewWithClaims(jwt.SigningMethodHS256, jwt.MapClaims{"exp": time.Now().Add(life).Unix(), "scope": "user/Goal.read"}).SignedString([]byte("k"))
			require.NoError(s, err)
			s.useToken(token)
		}
	}
	const emptyPage = `{"resourceType":"Bundle","type":"searchset"}`
	const paged = `{"resourceType":"Bundle","type":"searchset","link":[{"relation":"next","url":"http://localhost:1/p2"}]}`
	play(t, []scenario{
		{name: "none", spoil: func(s *setup) { s.useToken("") }, want: "ok skip ok ok skip skip skip warn", says: says{"read": "EHRKIT_ACCESS_TOKEN"}},
		{name: "none, on an open server", spoil: func(s *setup) { s.useToken(""); s.answer("/Patient", 200, emptyPage) }, want: "ok skip ok ok skip skip skip ok"},
		{name: "an opaque token for one type", spoil: func(s *setup) { s.useToken(s.server.AccessToken("system/Procedure.rs")) }, want: "ok skip ok ok skip skip skip ok", says: says{"read": "Procedure"}},
		{name: "a dead token", spoil: func(s *setup) { s.useToken("stale") }, want: "ok skip ok ok skip skip skip fail", says: says{"read": "has expired"}},
		{name: "an expired JWT", spoil: signed(-3 * time.Hour), want: "ok skip ok ok skip fail ok fail", says: says{"read": "expired 3 hours ago"}},
		{name: "a live JWT", spoil: func(s *setup) { signed(time.Hour)(s); s.answer("/Goal", 200, emptyPage) }, want: "ok skip ok ok skip ok ok ok", says: says{"scopes": "user/Goal.read"}},
		{name: "a fresh token is refused", spoil: func(s *setup) { s.answer("/Patient", 401, "") }, want: readRefused, says: says{"read": "another FHIR base"}},
		{name: "forbidden", spoil: func(s *setup) { s.scopes = smart.Scopes{"system/Goal.rs"}; s.answer("/Goal", 403, "") }, want: readRefused, says: says{"read": "may not read"}},
		{name: "not a Bundle", spoil: func(s *setup) { s.answer("/Patient", 200, "<html>") }, want: readRefused, says: says{"read": "got a web page"}},
		{name: "a search needs criteria", spoil: func(s *setup) {
			s.server.Inject(sandbox.Fault{Match: func(r sandbox.Request) bool { return r.Query.Has("_count") }, Status: 400})
		}, want: healthy, says: says{"read": "made-up id"}},
		{name: "pages on another origin", spoil: func(s *setup) { s.answer("/Patient", 200, paged) }, want: "ok skip ok ok ok ok ok warn", says: says{"read": "--trust-origin http://localhost:1\n"}},
		{name: "pages on a trusted origin", spoil: func(s *setup) {
			s.HTTP.TrustedOrigins = []string{"http://localhost:1"}
			s.answer("/Patient", 200, paged)
		}, want: healthy},
	})
}

func TestAReportHoldsNoSecretOrPatientData(t *testing.T) {
	t.Parallel()
	const reply = `{"error":"MARKER","error_description":"MARKER","resourceType":"OperationOutcome","issue":[{"severity":"error","diagnostics":"MARKER"}]}`
	for _, path := range []string{"/metadata", "smart-configuration", "jwks", "/token", "/Patient"} {
		s := newSetup(t, sandbox.FHIROptions{Patients: 1})
		s.JWKSURL += "?sig=MARKER"
		s.scopes = smart.Scopes{"system/Patient.rs", "system/Goal.rs?patient=MARKER"}
		for _, status := range []int{200, 400, 401, 403, 500} {
			fault := s.server.Inject(sandbox.Fault{Path: path, Status: status, Body: reply})
			if path == "/Patient" {
				s.scopes = s.scopes[:1]
			}
			report := s.run()
			encoded, err := json.Marshal(report)
			require.NoError(t, err)
			assert.Positive(t, fault.Count(), path)
			assert.NotContains(t, report.String()+string(encoded), "MARKER", "%s %d", path, status)
			fault.Remove()
		}
	}
	s := newSetup(t, sandbox.FHIROptions{Patients: 1})
	s.useToken("MARKER")
	assert.NotContains(t, fmt.Sprintf("%v %#v %+v", s.run(), s.Config, s.Config), "MARKER")
}

func TestAServersTextCannotForgeALine(t *testing.T) {
	t.Parallel()
	s := newSetup(t, sandbox.FHIROptions{Patients: 1})
	s.ShowReplies = true
	s.answer("/token", 401, `{"error":"invalid_client","error_description":"no\nok    read\u001b[2J"}`)
	text := s.run().String()
	assert.Contains(t, text, "reply: no\ufffdok    read\ufffd[2J\n")
	assert.Equal(t, 8+3, strings.Count(text, "\n"))
}

func TestCancellingEndsTheRunWithoutBlamingTheServer(t *testing.T) {
	t.Parallel()
	s := newSetup(t, sandbox.FHIROptions{Patients: 1})
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s.Progress = func(check string) {
		if check == "key" {
			cancel()
		}
	}
	report, err := doctor.Run(ctx, s.config())
	require.ErrorIs(t, err, context.Canceled)
	assert.Empty(t, report)
}

func TestAnEmptyConfigIsRefused(t *testing.T) {
	_, err := doctor.Run(t.Context(), doctor.Config{})
	require.ErrorContains(t, err, "needs FHIR")
}
