package bulk_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/internal/bulktest"
)

var sinceLast = bulk.Options{SinceLast: true}

func night(n int) string { return fmt.Sprintf("2025-03-%02dT02:00:00.123456Z", n) }

// serveNights dates the nth job on the nth night.
func (r *rig) serveNights(downloads func(*call)) {
	r.editManifest(func(_ *call, m object) { m["transactionTime"] = night(r.count(bulktest.KickOff)) }, downloads)
}

func (r *rig) sinces() []string {
	var sinces []string
	for _, c := range r.Calls(bulktest.KickOff) {
		sinces = append(sinces, c.Request.URL.Query().Get("_since"))
	}
	return sinces
}

func (r *rig) nextRun(opts bulk.Options) *bulk.Result {
	r.t.Helper()
	result, err := r.export(opts)
	require.NoError(r.t, err)
	return result
}

func TestNightlyRunsAddFilesAndNeverReuseAName(t *testing.T) {
	t.Parallel()
	r := newRig(t, patients, deletions)
	r.serveNights(nil)
	r.mustExport(bulk.Options{})

	changed := bulktest.Lines("Patient", "changed", 1)
	r.SetFiles(changed, deletions)
	second := r.nextRun(sinceLast)
	assert.Equal(t, []string{"Patient.001.ndjson", "deleted/Bundle.001.ndjson"}, namesOf(second))
	assert.Equal(t, map[string]int64{"Patient": 1}, second.Resources)
	bulktest.RequireSaved(t, r.dir, patients, changed)

	require.NoError(t, os.Remove(r.path("Patient.000.ndjson")))
	require.NoError(t, os.Remove(r.path("Patient.001.ndjson")))
	r.SetFiles()
	assert.Empty(t, r.nextRun(sinceLast).Files)
	r.SetFiles(changed)
	assert.Equal(t, []string{"Patient.002.ndjson"}, namesOf(r.nextRun(sinceLast)))

	assert.Equal(t, []string{"", night(1), night(2), night(3)}, r.sinces())
	assert.Equal(t, 1, strings.Count(r.read(stateName), `"job"`), "the state holds one run")
}

func TestCheckpointMovesOnlyAfterACompleteExport(t *testing.T) {
	t.Parallel()
	r := newRig(t, patients)
	r.serveNights(nil)
	r.mustExport(sinceLast)

	// The second run fails half-way, is resumed, fails again and is given up.
	r.SetFiles(bulktest.Many(2, 2)...)
	r.serveNights(func(c *call) { map[int]func(*call){0: (*call).Serve, 1: replying(500)}[c.File](c) })
	for range 2 {
		_, err := r.export(sinceLast)
		require.Error(t, err)
	}
	require.NoError(t, r.client().CancelExport(t.Context(), r.dir))

	// The third finishes with errors, the fourth with a time that cannot be read.
	r.SetFiles(issuesFile("error", "error"))
	r.serveNights(nil)
	third := r.nextRun(sinceLast)
	assert.True(t, third.Partial())
	assert.Equal(t, third.Since, third.Checkpoint)
	bulktest.RequireSaved(t, r.dir, patients)
	r.SetFiles()
	r.editManifest(func(_ *call, m object) { m["transactionTime"] = "yesterday" }, nil)
	assert.False(t, r.nextRun(sinceLast).Partial())

	// Warnings do not hold it back.
	r.SetFiles(issuesFile("error", "warning"))
	r.serveNights(nil)
	r.nextRun(sinceLast)
	r.nextRun(sinceLast)
	assert.Equal(t, []string{"", night(1), night(1), night(1), night(1), night(5)}, r.sinces())
}

func TestRefusedKickOffKeepsTheCheckpoint(t *testing.T) {
	t.Parallel()
	r := newRig(t, patients)
	r.mustExport(sinceLast)
	r.On(bulktest.KickOff, replying(403))
	_, err := r.export(sinceLast)
	require.Error(t, err)
	r.Handle(nil)
	assert.Equal(t, transactionTime, r.nextRun(sinceLast).Since)
}

func TestSinceIsTheEarliestThatSinceLastAsksFor(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.serveNights(nil)
	for _, days := range []int{-10, -10, 10} {
		r.nextRun(bulk.Options{SinceLast: true, Since: transactionTime.AddDate(0, 0, days)})
	}
	assert.Equal(t, []string{"2025-02-19T02:00:00.25Z", night(1), "2025-03-11T02:00:00.25Z"}, r.sinces())
}

func TestRunIDMakesARepeatedCallReturnTheSameRun(t *testing.T) {
	t.Parallel()
	r := newRig(t, patients)
	r.On(bulktest.Status, running)
	_, err := r.export(bulk.Options{SinceLast: true, NoWait: true, RunID: "sunday"})
	require.ErrorIs(t, err, bulk.ErrStillRunning)
	r.Handle(nil)

	monday := bulk.Options{SinceLast: true, RunID: "monday"}
	first := r.mustExport(monday) // takes over the unfinished run
	require.NoError(t, os.Remove(r.path("Patient.000.ndjson")))
	assert.Equal(t, first, r.nextRun(monday))
	assert.Equal(t, 1, r.count(bulktest.KickOff))

	r.nextRun(bulk.Options{SinceLast: true, RunID: "tuesday"})
	assert.Equal(t, 2, r.count(bulktest.KickOff))
}
