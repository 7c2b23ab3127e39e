package main

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/sandbox"
)

func TestTheAuthFlagsReachBothVendors(t *testing.T) {
	sb := sandbox.New(t)
	env, err := sb.Env()
	require.NoError(t, err)
	practice := sb.Medent.Practices[0]
	medent := []string{"--fhir-url", practice.FHIRURL, "--client-id", sb.Medent.BackendClientID, "--key", env["MEDENT_KEY_FILE"]}
	geniusdoc := []string{"--fhir-url", sb.GeniusDoc.FHIRURL, "--client-id", sb.GeniusDoc.BackendClientID, "--key", env["GENIUSDOC_KEY_FILE"]}
	for _, flags := range [][]string{
		medent, append(medent, "--vendor", "medent"), append(medent, "--vendor", "medent", "--token-url", practice.TokenURL),
		geniusdoc, append(geniusdoc, "--vendor", "geniusdoc", "--scope", "system/Patient.rs system/Goal.rs", "--kid", sb.GeniusDoc.KeyID()),
	} {
		got := invoke(t, nil, append(append([]string{"search"}, flags...), "Patient", "gender=female")...)
		require.Equal(t, exitDone, got.code, got.stderr)
		assert.Contains(t, got.stdout, `"resourceType":"Patient"`)
	}
	got := invoke(t, nil, append(append([]string{"search", "--kid", "another"}, medent...), "Patient")...)
	assert.Equal(t, exitFailed, got.code, "the kid is sent")
}

func TestAReadyTokenIsTakenAsItIsPasted(t *testing.T) {
	server := testkit.NewScript(t)
	server.Reply("*", http.StatusOK, `{"resourceType":"Bundle"}`)
	for _, pasted := range []string{"abc", " abc\r\n", "\ufeffBearer abc"} {
		got := invoke(t, map[string]string{accessTokenVariable: pasted}, "search", "--fhir-url", server.URL, "Patient")
		require.Equal(t, exitDone, got.code, got.stderr)
		assert.Equal(t, "Bearer abc", server.Take()[0].Header.Get("Authorization"))
	}
}

func TestAWrongAuthFlagIsNamed(t *testing.T) {
	server := testkit.NewScript(t)
	env, err := sandbox.New(t).Env()
	require.NoError(t, err)
	key, big := env["MEDENT_KEY_FILE"], filepath.Join(t.TempDir(), "big")
	require.NoError(t, os.WriteFile(big, make([]byte, 1<<20+1), 0o600))
	for says, flags := range map[string]string{
		"both --client-id and --key":  "--client-id c",
		"needs both":                  "--scope system/*.rs",
		"--key: the file cannot":      "--client-id c --key Marker",
		"--key: the file is over":     "--client-id c --key " + big,
		"--token-url uses plain HTTP": "--client-id c --key " + key + " --token-url http://Marker.example",
		"--trust-origin[0] must be":   "--trust-origin Marker",
		"--fhir-url must end in":      "--client-id c --key " + key + " --vendor medent",
		"more than GeniusDoc allows":  "--client-id c --key " + key + " --vendor geniusdoc --scope system/*.cruds",
		"--vendor must be one of":     "--vendor epic",
	} {
		got := invoke(t, nil, append([]string{"search", "Patient", "--fhir-url", server.URL}, strings.Fields(flags)...)...)
		assert.Equal(t, exitUsage, got.code, says)
		assert.Contains(t, got.stderr, says)
		assert.NotContains(t, got.stderr, "Marker")
	}
	assert.Empty(t, server.Lines())
}
