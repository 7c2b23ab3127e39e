package bulk_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/internal/bulktest"
)

func TestEndedJobCanBeGivenUpOnAServerThatDeletesNothing(t *testing.T) {
	t.Parallel()
	for name, status := range map[string]func(*call){
		"failed":               func(c *call) { c.JSON(500, bulktest.Outcome("error", "processing", "why")) },
		"gone":                 replying(404),
		"done, its files lost": (*call).Serve,
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, patients)
			r.Handle(func(c *call) {
				map[bulktest.Step]func(*call){
					bulktest.KickOff: (*call).Serve, bulktest.Status: status, bulktest.Download: replying(404), bulktest.Delete: replying(405),
				}[c.Step](c)
			})
			_, err := r.export(bulk.Options{})
			require.Error(t, err)
			require.NoError(t, r.client().CancelExport(t.Context(), r.dir))
			r.Handle(nil)
			r.mustExport(bulk.Options{})
			assert.Equal(t, 2, r.count(bulktest.KickOff))
		})
	}
}

func TestCancelledRunLeavesTheCheckpointWhereItWas(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for _, mistaken := range []bulk.Options{{}, {SinceLast: true}} {
		mistaken.Since, mistaken.NoWait = transactionTime.AddDate(1, 0, 0), true
		r.On(bulktest.Status, running)
		_, err := r.export(mistaken)
		require.ErrorIs(t, err, bulk.ErrStillRunning)
		require.NoError(t, r.client().CancelExport(t.Context(), r.dir))
		r.Handle(nil)
		r.nextRun(sinceLast)
	}
	assert.Equal(t, []string{"2026-03-01T02:00:00.25Z", "", "2026-03-01T02:00:00.25Z", bulktest.TransactionTime}, r.sinces())
}
