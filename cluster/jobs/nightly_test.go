package jobs_test

import (
	"context"
	"log/slog"
	"testing"
	"time"

	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/cluster/jobs"
)

type witnessArgs struct{}

func (witnessArgs) Kind() string { return "witness" }

func TestANightIsEnqueuedOnceHoweverOftenTheLeaderChanges(t *testing.T) {
	c := newCluster(t, small)
	// River inserts a new leader's periodic jobs together, so the witness shows that it has tried ours.
	witness := river.NewPeriodicJob(river.NeverSchedule(), func() (river.JobArgs, *river.InsertOpts) { return witnessArgs{}, nil }, &river.PeriodicJobOpts{RunOnStart: true})
	workers := river.NewWorkers()
	river.AddWorker(workers, river.WorkFunc(func(context.Context, *river.Job[witnessArgs]) error { return nil }))
	for i, at := range []time.Duration{-17 * time.Hour, 7 * time.Hour, 31 * time.Hour} {
		leader, err := river.NewClient(riverpgxv5.New(c.pool), &river.Config{
			Workers: workers, Queues: map[string]river.QueueConfig{"idle": {MaxWorkers: 1}}, SkipUnknownJobCheck: true,
			PeriodicJobs: []*river.PeriodicJob{jobs.Nightly(at), witness}, TestOnly: true, Logger: slog.New(slog.DiscardHandler),
		})
		require.NoError(t, err)
		require.NoError(t, leader.Start(t.Context()))
		c.until("the leader has inserted its jobs", func() bool { return c.count(`river_job WHERE kind = 'witness'`) > i })
		require.NoError(t, leader.Stop(t.Context()))
		c.exec(`UPDATE river_job SET state = $1, finalized_at = now()`, []string{"cancelled", "completed"}[i%2])
	}
	const nights = `river_job WHERE kind = 'ehrkit_export_directory'`
	days := c.count(`(SELECT DISTINCT (created_at AT TIME ZONE 'UTC')::date FROM river_job) d`) // two, if midnight passed
	assert.Equal(t, days, c.count(nights))
	assert.Equal(t, days, c.count(nights+` AND queue = $1 AND scheduled_at = date_trunc('day', created_at, 'UTC') + interval '7 hours'`, jobs.ExportQueue))
}
