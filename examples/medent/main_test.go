package main

import (
	"io"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/sandbox"
)

func TestWithNoVariablesItExportsFromTheSandbox(t *testing.T) {
	var out strings.Builder
	require.NoError(t, run(t.Context(), func(string) string { return "" }, "", &out))
	assert.Contains(t, out.String(), " 3 Patient\n")
}

func TestWithSomeVariablesItNamesTheRest(t *testing.T) {
	env := map[string]string{"MEDENT_CLIENT_ID": "c1"}
	err := run(t.Context(), func(name string) string { return env[name] }, "", io.Discard)
	assert.ErrorContains(t, err, "set MEDENT_KEY_FILE, MEDENT_PRACTICE_ID too")
}

func TestASecondRunFinishesTheExportThatTheFirstStarted(t *testing.T) {
	sb := sandbox.New(t, sandbox.Config{Medent: sandbox.MedentOptions{FHIR: sandbox.FHIROptions{ExportTime: time.Minute}}})
	env, err := sb.Env()
	require.NoError(t, err)
	getenv, dir := func(name string) string { return env[name] }, t.TempDir()

	var out strings.Builder
	require.NoError(t, run(t.Context(), getenv, dir, &out))
	assert.Contains(t, out.String(), "still working")
	sb.Advance(time.Minute)
	require.NoError(t, run(t.Context(), getenv, dir, &out))
	assert.FileExists(t, filepath.Join(dir, "Patient.000.ndjson"))
	assert.Equal(t, 1, sb.Medent.Practices[0].KickOffs())
}
