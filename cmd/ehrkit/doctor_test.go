package main

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/sandbox"
)

func medentDoctorArgs(t *testing.T, sb *sandbox.Sandbox, more ...string) []string {
	t.Helper()
	env, err := sb.Env()
	require.NoError(t, err)
	return append([]string{
		"doctor", "--vendor", "medent", "--fhir-url", env["MEDENT_FHIR_URL"], "--client-id", env["MEDENT_CLIENT_ID"], "--key", env["MEDENT_KEY_FILE"],
	}, more...)
}

func TestDoctorPassesASoundConnectionAndShowsNoPatient(t *testing.T) {
	t.Parallel()
	// With --vendor medent the token endpoint needs no discovery.
	sb := sandbox.New(t, sandbox.Config{Medent: sandbox.MedentOptions{FHIR: sandbox.FHIROptions{NoWellKnown: true, NoOAuthURIs: true}}})
	got := invoke(t, nil, medentDoctorArgs(t, sb, "--jwks-url", sb.Medent.JWKSURL)...)
	require.Equal(t, exitDone, got.code, got.stdout)
	var lines []string
	for line := range strings.Lines(got.stdout) {
		lines = append(lines, strings.Join(strings.Fields(line)[:2], " "))
	}
	assert.Equal(t, []string{"ok url", "skip tls", "ok clock", "skip discovery", "ok key", "ok token", "ok scopes", "ok read"}, lines)
	assert.NotContains(t, got.stdout, sb.Medent.Practices[0].PatientID)
	assert.Empty(t, got.stderr)
}

func TestDoctorReportsAFailureAsJSONAndExitsWithOne(t *testing.T) {
	t.Parallel()
	sb := sandbox.New(t)
	sb.Advance(time.Hour)
	got := invoke(t, nil, medentDoctorArgs(t, sb, "--json", "--show-replies")...)
	assert.Equal(t, exitFailed, got.code)
	assert.Equal(t, "ehrkit: failed checks: clock, token\n", got.stderr)

	var result map[string]json.RawMessage
	require.NoError(t, json.Unmarshal([]byte(got.stdout), &result))
	assert.Equal(t, "false", string(result["ok"]))
	var checks []map[string]string
	require.NoError(t, json.Unmarshal(result["checks"], &checks))
	require.Len(t, checks, 8)
	for member, words := range map[string]string{
		"check": "token", "status": "fail", "summary": "invalid_client", "cause": "the clock", "cure": "NTP", "reply": "exp has passed",
	} {
		assert.Contains(t, checks[5][member], words)
	}
}

func TestDoctorWorksWithAReadyTokenOrNone(t *testing.T) {
	t.Parallel()
	server := sandbox.New(t).GeniusDoc
	for _, tc := range []struct {
		token, line string
		code        exitCode
	}{{server.AccessToken(), "ok    read", exitDone}, {"", "warn  read", exitDone}, {"stale-token", "FAIL  read", exitFailed}} {
		got := invoke(t, map[string]string{accessTokenVariable: tc.token}, "doctor", "--fhir-url", server.FHIRURL)
		assert.Equal(t, tc.code, got.code)
		assert.Contains(t, got.stdout, tc.line)
		if tc.token != "" {
			assert.NotContains(t, got.stdout+got.stderr, tc.token)
		}
	}
}

func TestDoctorRefusesWrongUsageBeforeAnyRequest(t *testing.T) {
	t.Parallel()
	server := sandbox.New(t).GeniusDoc
	for flag, args := range map[string][]string{
		"--fhir-url": {"--fhir-url", server.FHIRURL + "?x=1"},
		"--jwks-url": {"--fhir-url", server.FHIRURL, "--jwks-url", "keys/jwks.json"},
		"--key":      {"--fhir-url", server.FHIRURL, "--client-id", "c"},
	} {
		got := invoke(t, nil, append([]string{"doctor"}, args...)...)
		assert.Equal(t, exitUsage, got.code, flag)
		assert.Contains(t, got.stderr, flag)
		assert.Empty(t, got.stdout)
	}
	assert.Empty(t, server.Requests())
}
