package main

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/internal/bulktest"
	"github.com/ehrkit/ehrkit/sandbox"
)

// exportKey makes a key for a server that checks no signature.
func exportKey(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	require.Equal(t, exitDone, invoke(t, nil, "keygen", "--out", dir, "--alg", "ES384").code)
	return filepath.Join(dir, "private.pem")
}

func exportArgs(server *bulktest.Server, key, dir string, more ...string) []string {
	return append([]string{
		"export", "--fhir-url", server.URL + "/fhir", "--token-url", server.URL + "/token", "--client-id", "c", "--key", key,
		"--group", "g", "--out", dir,
	}, more...)
}

func TestExportPrintsASummaryByType(t *testing.T) {
	t.Parallel()
	server := bulktest.Start(t, bulktest.Lines("Patient", "a", 20), bulktest.Lines("Condition", "c", 3), bulktest.Lines("Patient", "b", 1))
	dir := t.TempDir()
	got := invoke(t, nil, exportArgs(server, exportKey(t), dir, "--type", "Patient, Condition", "--since", "2025-01-31 09:00:00-05:00")...)
	require.Equal(t, exitDone, got.code, got.stderr)
	assert.Equal(t, ""+
		"Type       Resources  Files       Size\n"+
		"Condition          3      1      273 B\n"+
		"Patient           21      2     1.9 kB\n"+
		"Total             24      3     2.2 kB\n"+
		"Changes since: 2025-01-31T14:00:00Z\n"+
		"Transaction time: 2025-03-01T02:00:00.25Z\n", got.stdout)
	assert.Regexp(t, `3 of 3 files, 2\.2 kB, [\d.]+ \w?B/s\n$`, got.stderr)
	assert.Equal(t, "_since=2025-01-31T14%3A00%3A00Z&_type=Patient,Condition", server.Calls(bulktest.KickOff)[0].Request.URL.RawQuery)
	bulktest.RequireSaved(t, dir, server.Files()...)
}

func TestExportRefusesWrongUsageBeforeAKickOff(t *testing.T) {
	t.Parallel()
	server, key := bulktest.Start(t), exportKey(t)
	for _, tc := range [][]string{
		{"with its zone", "--since", "2025-01-31T09:00:00"}, {"--since", "--since", "01/02/2025"}, {"--since", "--since", ""},
		{"at least 1", "--concurrency", "0"}, {"256", "--concurrency", "257"}, {"resource type", "--type", "patient"},
		{"--cancel", "--no-wait", "--cancel"}, {"group id is empty", "--group", ""}, {"folder's name", "--out", ""},
	} {
		got := invoke(t, nil, exportArgs(server, key, t.TempDir(), tc[1:]...)...)
		assert.Equal(t, exitUsage, got.code, tc)
		assert.Contains(t, got.stderr, tc[0])
	}
	assert.Empty(t, server.Calls(bulktest.KickOff))
}

func TestExportFromCron(t *testing.T) {
	t.Parallel()
	// The times are short because the command signs its assertions by the real clock.
	sb := sandbox.New(t, sandbox.Config{Medent: sandbox.MedentOptions{FHIR: sandbox.FHIROptions{ExportQueue: 30 * time.Second, ExportTime: 30 * time.Second}}})
	practice, dir := sb.Medent.Practices[0], t.TempDir()
	env, err := sb.Env()
	require.NoError(t, err)
	export := func(want exitCode, more ...string) (state exportState) {
		t.Helper()
		got := invoke(t, nil, append([]string{
			"--json", "export", "--vendor", "medent", "--fhir-url", practice.FHIRURL, "--client-id", sb.Medent.BackendClientID,
			"--key", env["MEDENT_KEY_FILE"], "--group", practice.GroupID, "--out", dir, "--since", "last",
		}, more...)...)
		require.Equal(t, want, got.code, got.stderr)
		if want != exitFailed {
			require.NoError(t, json.Unmarshal([]byte(got.stdout), &state))
		}
		return state
	}

	assert.Positive(t, export(exitPending, "--no-wait").RetryAfterSeconds)
	assert.Equal(t, "cancelled", export(exitDone, "--cancel").Status)
	assert.Equal(t, "running", export(exitPending, "--no-wait").Status)
	sb.Advance(30 * time.Second)
	export(exitFailed, "--cancel") // work has begun
	sb.Advance(30 * time.Second)
	first := export(exitDone, "--no-wait")
	assert.Equal(t, 2, practice.KickOffs())
	var want, got []string
	for _, record := range practice.Exported() {
		want = append(want, string(record.JSON))
	}
	for _, content := range bulktest.Saved(t, dir) {
		got = append(got, bulktest.Records([]byte(content))...)
	}
	require.NotEmpty(t, want)
	assert.ElementsMatch(t, want, got)

	require.NoError(t, practice.Put([]byte(`{"resourceType":"Patient","id":"`+practice.PatientID+`","active":false}`)))
	export(exitPending, "--no-wait")
	sb.Advance(time.Minute)
	second := export(exitDone, "--no-wait")
	assert.Equal(t, first.TransactionTime, second.Since)
	assert.Equal(t, map[string]int64{"Patient": 1}, second.Resources)
	assert.Equal(t, "Patient.001.ndjson", second.Files[0].Name)
}

func TestExportExitsWithThreeOnlyWhenSomethingIsMissing(t *testing.T) {
	t.Parallel()
	key := exportKey(t)
	outcome := func(severity string) bulktest.File {
		line, _ := json.Marshal(bulktest.Outcome(severity, "processing", "why"))
		return bulktest.File{List: "error", Body: line}
	}
	document := bulktest.File{Body: []byte(`{"resourceType":"DocumentReference","content":[{"attachment":{"url":"Binary/gone"}}]}`)}
	for _, tc := range []struct {
		file bulktest.File
		code exitCode
		line string
	}{
		{outcome("error"), exitPartial, "1 error, 0 warnings"}, {outcome("warning"), exitDone, "0 errors, 1 warning"}, {document, exitPartial, "0 saved, 1 missing"},
	} {
		args := exportArgs(bulktest.Start(t, tc.file), key, t.TempDir(), "--attachments")
		for range 2 {
			got := invoke(t, nil, args...)
			assert.Equal(t, tc.code, got.code, got.stderr)
			assert.Contains(t, got.stdout, tc.line)
		}
	}
}

func TestExportShowsTheServersReasonsOnlyWhenAsked(t *testing.T) {
	t.Parallel()
	server := bulktest.Start(t)
	server.On(bulktest.KickOff, func(c *bulktest.Call) {
		c.JSON(http.StatusBadRequest, bulktest.Outcome("error", "invalid", "Jane Roe\x1b[2J"))
	})
	args := exportArgs(server, exportKey(t), t.TempDir())
	got := invoke(t, nil, args...)
	assert.Equal(t, exitFailed, got.code)
	assert.NotContains(t, got.stderr, "Jane")
	assert.Contains(t, invoke(t, nil, append(args, "--show-replies")...).stderr, `"Jane Roe\x1b[2J"`)
}

func TestExportStopsCleanlyWhenInterrupted(t *testing.T) {
	t.Parallel()
	server, dir := bulktest.Start(t, bulktest.Many(3, 50)...), t.TempDir()
	args := exportArgs(server, exportKey(t), dir)
	ctx, interrupt := context.WithCancel(t.Context())
	server.On(bulktest.Download, func(c *bulktest.Call) { c.After(1000, interrupt).Serve() })
	var stderr strings.Builder
	assert.Equal(t, exitFailed, run(ctx, args, func(string) string { return "" }, io.Discard, &stderr))
	assert.Contains(t, stderr.String(), "interrupted; run the same command again")

	server.Handle(nil)
	assert.Equal(t, exitDone, invoke(t, nil, args...).code)
	bulktest.RequireSaved(t, dir, server.Files()...)
	assert.Len(t, server.Calls(bulktest.KickOff), 1)
}

func TestExportWarnsOfTextThatIsNotUTF8(t *testing.T) {
	t.Parallel()
	server := bulktest.Start(t, bulktest.File{Body: []byte("{\"resourceType\":\"Patient\",\"id\":\"Zo\xeb\"}")})
	got := invoke(t, nil, exportArgs(server, exportKey(t), t.TempDir())...)
	assert.Equal(t, exitDone, got.code)
	assert.Contains(t, got.stderr, "not UTF-8, first in Patient.000.ndjson")
}

func TestExportThatCannotResumeSaysSo(t *testing.T) {
	t.Parallel()
	key := exportKey(t)
	for step, fault := range map[bulktest.Step]func(*bulktest.Call){
		bulktest.KickOff: (*bulktest.Call).Drop,
		bulktest.Status:  func(c *bulktest.Call) { c.JSON(http.StatusBadRequest, bulktest.Outcome("error", "processing", "why")) },
	} {
		server := bulktest.Start(t)
		server.On(step, fault)
		args := exportArgs(server, key, t.TempDir())
		for range 2 {
			got := invoke(t, nil, args...)
			assert.Equal(t, exitFailed, got.code, step)
			assert.Contains(t, got.stderr, "run it once with --cancel first")
		}
		server.Handle(nil)
		assert.Equal(t, exitDone, invoke(t, nil, append(args, "--cancel")...).code)
		assert.Equal(t, exitDone, invoke(t, nil, args...).code)
	}
}
