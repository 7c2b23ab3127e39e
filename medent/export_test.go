package medent_test

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/bulk"
)

const (
	kickOffPath = "/fhir/R4/AB12/Group/76/$export"
	asyncPath   = "/fhir/R4/async/"
)

// The replies have the shapes in the vendor's chapter on asynchronous requests.
func TestAnExportGoesOutAsDocumented(t *testing.T) {
	practice, server := scripted(t)
	const lines = `{"active":true,"address":{"city":"Auburn"},"resourceType":"Patient","id":"p1"}` + "\n"
	const status = asyncPath + "?medent_practice_id=AB12&group=76"
	const file = asyncPath + "?medent_practice_id=AB12&filename=2.76.Patient.0"
	server.Handle(kickOffPath, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Location", server.URL+status)
		w.WriteHeader(http.StatusAccepted)
	})
	server.Handle(asyncPath, func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.Method == http.MethodDelete:
			w.WriteHeader(http.StatusFailedDependency)
		case r.URL.Query().Has("filename"):
			_, _ = w.Write([]byte(lines))
		default:
			w.Header().Set("X-Progress", "100%")
			_, _ = w.Write([]byte(`{"transactionTime":"2026-01-02T03:04:05Z","requiresAccessToken":true,"output":[{"url":"` + server.URL + file + `"}],"error":[]}`))
		}
	})

	dir := t.TempDir()
	result, err := practice.Export(t.Context(), "76", bulk.Options{Dir: dir, Since: time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC)})
	require.NoError(t, err)
	assert.Equal(t, map[string]int64{"Patient": 1}, result.Resources)
	saved, err := os.ReadFile(filepath.Join(dir, "Patient.000.ndjson"))
	require.NoError(t, err)
	assert.Equal(t, lines, string(saved))

	got := server.Take()
	want := []string{"GET " + kickOffPath + "?_since=2025-01-01T00%3A00%3A00Z", "GET " + status, "GET " + file, "DELETE " + status}
	require.Len(t, got, len(want))
	for i, r := range got {
		assert.Equal(t, want[i], r.Line)
		assert.Equal(t, "Bearer bulk-token", r.Header.Get("Authorization"))
	}
	assert.Equal(t, "respond-async", got[0].Header.Get("Prefer"))
	assert.Equal(t, "application/fhir+json", got[0].Header.Get("Accept"))
}

func TestA429ToAKickOffIsNamedAndNotRetried(t *testing.T) {
	practice, server := scripted(t)
	server.Reply(kickOffPath, http.StatusTooManyRequests, "")
	_, err := practice.Export(t.Context(), "76", bulk.Options{Dir: t.TempDir()})
	require.ErrorIs(t, err, bulk.ErrAlreadyRunning)
	assert.Len(t, server.Lines(), 1)
}

func TestA503ToAKickOffMeansThatNothingStarted(t *testing.T) {
	practice, server := scripted(t)
	server.Reply(kickOffPath, http.StatusServiceUnavailable, "")
	_, err := practice.Export(t.Context(), "76", bulk.Options{Dir: t.TempDir()})
	require.ErrorIs(t, err, ehrkit.ErrUnavailable)
	assert.Len(t, server.Lines(), 5)
}

func TestEachAnswerToACancelIsNamed(t *testing.T) {
	for status, want := range map[int]error{202: nil, 424: bulk.ErrCannotCancel, 404: bulk.ErrJobGone} {
		practice, server := scripted(t)
		server.Reply(asyncPath, status, `{"resourceType":"OperationOutcome"}`)
		assert.ErrorIs(t, practice.Bulk().Cancel(t.Context(), bulk.JobAt(server.URL+asyncPath)), want)
		assert.Equal(t, []string{"DELETE " + asyncPath}, server.Lines())
	}
}

func TestWhatMedentCannotExportIsRefusedBeforeSending(t *testing.T) {
	practice, server := scripted(t)
	_, err := practice.Export(t.Context(), "76", bulk.Options{Dir: t.TempDir(), Types: []string{"Patient"}})
	require.ErrorIs(t, err, ehrkit.ErrInvalidInput)
	_, err = practice.Bulk().KickOff(t.Context(), bulk.AllPatients(), bulk.Params{})
	require.ErrorIs(t, err, ehrkit.ErrInvalidInput)
	assert.Empty(t, server.Lines())
}
