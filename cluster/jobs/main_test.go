package jobs_test

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"log"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"
	"github.com/riverqueue/river/rivermigrate"
	"github.com/riverqueue/river/rivertype"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/cluster/internal/pgtest"
	"github.com/ehrkit/ehrkit/cluster/jobs"
	"github.com/ehrkit/ehrkit/sandbox"
)

func TestMain(m *testing.M) {
	if settings := os.Getenv(replicaVariable); settings != "" {
		if err := runReplica(settings); err != nil {
			log.Fatal(err)
		}
		return
	}
	goleak.VerifyTestMain(m)
}

const (
	// hung bounds a wait that only a fault uses up.
	hung = 2 * time.Minute

	// patientName stands in every ref id, document and error of the application's.
	patientName = "Zebulon-Marker"

	completed = rivertype.JobStateCompleted
	cancelled = rivertype.JobStateCancelled
	retryable = rivertype.JobStateRetryable
	scheduled = rivertype.JobStateScheduled
	available = rivertype.JobStateAvailable
)

var once = ehrkit.HTTP{Retry: ehrkit.Retry{MaxAttempts: 1}}

// cluster is one test's database, sandbox and shared folder. When the test ends, it checks that
// nothing private has reached River's table or log.
type cluster struct {
	*testing.T
	url   string
	pool  *pgxpool.Pool
	queue *river.Client[pgx.Tx] // inserts, and works nothing
	sb    *sandbox.Sandbox
	dir   string
	log   syncBuffer
}

func newCluster(t *testing.T, options sandbox.MedentOptions) *cluster {
	t.Helper()
	t.Parallel()
	c := &cluster{T: t, url: pgtest.Database(t), dir: t.TempDir()}
	c.pool, c.sb = pgtest.Pool(t, c.url), sandbox.New(t, sandbox.Config{Medent: options})
	migrator, err := rivermigrate.New(riverpgxv5.New(c.pool), &rivermigrate.Config{Logger: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	_, err = migrator.Migrate(t.Context(), rivermigrate.DirectionUp, nil)
	require.NoError(t, err)
	c.queue, err = river.NewClient(riverpgxv5.New(c.pool), &river.Config{})
	require.NoError(t, err)
	c.exec(outboxTables)
	t.Cleanup(func() {
		var rows string
		require.NoError(t, c.pool.QueryRow(context.Background(), `SELECT coalesce(json_agg(j)::text, '') FROM river_job j`).Scan(&rows))
		for _, private := range []string{patientName, c.sb.OneHealthPort.JWT, "ClinicalDocument", "Bearer", c.sb.Medent.Practices[0].PatientID} {
			require.NotContains(t, rows, private)
			require.NotContains(t, c.log.String(), private)
		}
	})
	return c
}

type syncBuffer struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (b *syncBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.Write(p)
}

func (b *syncBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.String()
}

// neverRetry leaves a failed job alone until the test calls again.
type neverRetry struct{}

func (neverRetry) NextRetry(*rivertype.JobRow) time.Time { return time.Now().Add(30 * 24 * time.Hour) }

// start runs a replica in this process. It has no leader's duties, so a job that is put off for more
// than a few seconds stays where it is.
func (c *cluster) start(workers *river.Workers, maxWorkers int) *river.Client[pgx.Tx] {
	c.Helper()
	replica, err := river.NewClient(riverpgxv5.New(c.pool), &river.Config{
		Workers: workers, RetryPolicy: neverRetry{}, LeaderElectionDisabled: true, PollOnly: true,
		Queues:        map[string]river.QueueConfig{jobs.ExportQueue: {MaxWorkers: maxWorkers}, jobs.SubmitQueue: {MaxWorkers: maxWorkers}},
		FetchCooldown: 5 * time.Millisecond, FetchPollInterval: 20 * time.Millisecond, FetchOnlyKnownKinds: true,
		Logger: slog.New(slog.NewTextHandler(&c.log, &slog.HandlerOptions{Level: slog.LevelDebug})),
	})
	require.NoError(c, err)
	require.NoError(c, replica.Start(context.Background()))
	c.Cleanup(func() { require.NoError(c, replica.StopAndCancel(context.Background())) })
	return replica
}

func (c *cluster) exec(sql string, args ...any) {
	c.Helper()
	_, err := c.pool.Exec(c.Context(), sql, args...)
	require.NoError(c, err)
}

func (c *cluster) count(from string, args ...any) (n int) {
	c.Helper()
	require.NoError(c, c.pool.QueryRow(c.Context(), `SELECT count(*) FROM `+from, args...).Scan(&n))
	return n
}

func (c *cluster) insert(args river.JobArgs) int64 {
	c.Helper()
	inserted, err := c.queue.Insert(c.Context(), args, nil)
	require.NoError(c, err)
	return inserted.Job.ID
}

func (c *cluster) until(what string, done func() bool) {
	c.Helper()
	poll := time.NewTicker(20 * time.Millisecond)
	defer poll.Stop()
	for deadline := time.Now().Add(hung); !done(); <-poll.C {
		if time.Now().After(deadline) {
			var unfinished string
			_ = c.pool.QueryRow(c.Context(), `SELECT json_agg(j)::text FROM (SELECT * FROM river_job WHERE state <> 'completed' LIMIT 10) j`).Scan(&unfinished)
			c.Fatalf("gave up waiting until %s: %s", what, unfinished)
		}
	}
}

// settled waits until the job has been worked and is not running, and requires one of the states.
func (c *cluster) settled(id int64, states ...rivertype.JobState) (job *rivertype.JobRow) {
	c.Helper()
	c.until("the job has been worked", func() bool {
		var err error
		job, err = c.queue.JobGet(c.Context(), id)
		require.NoError(c, err)
		return job.AttemptedAt != nil && job.State != rivertype.JobStateRunning && (job.State != available || slices.Contains(states, available))
	})
	require.Contains(c, states, job.State, "%+v", job.Errors)
	return job
}

// again makes the job due now, and then is settled.
func (c *cluster) again(id int64, states ...rivertype.JobState) *rivertype.JobRow {
	c.Helper()
	c.exec(`UPDATE river_job SET state = 'available', scheduled_at = now(), attempted_at = NULL WHERE id = $1 AND state IN ('available', 'scheduled', 'retryable')`, id)
	return c.settled(id, states...)
}

func (c *cluster) drained() {
	c.Helper()
	c.until("every job is finished", func() bool { return c.count(`river_job WHERE finalized_at IS NULL`) == 0 })
}

func lastError(job *rivertype.JobRow) string {
	if len(job.Errors) == 0 {
		return ""
	}
	return job.Errors[len(job.Errors)-1].Error
}

// requireWhole requires the folder to hold each record of the practice's latest export exactly once.
func (c *cluster) requireWhole(p *sandbox.MedentPractice, group string) {
	c.Helper()
	var want, got []string
	for _, r := range p.Exported() {
		want = append(want, string(r.JSON))
	}
	files, err := filepath.Glob(filepath.Join(c.dir, p.ID, group, "*.*.ndjson"))
	require.NoError(c, err)
	for _, name := range files {
		data, err := os.ReadFile(name)
		require.NoError(c, err)
		lines := bufio.NewScanner(bytes.NewReader(data))
		for lines.Buffer(nil, len(data)+1); lines.Scan(); {
			got = append(got, lines.Text())
		}
	}
	slices.Sort(want)
	slices.Sort(got)
	require.NotEmpty(c, want)
	require.True(c, slices.Equal(want, got), "%s: the folder has %d records and the export %d, or they differ", p.ID, len(got), len(want))
}

func isDownload(r sandbox.Request) bool { return r.Query.Has("filename") }

func isKickOff(r sandbox.Request) bool { return strings.HasSuffix(r.Path, "$export") }

func privateError() error { return fmt.Errorf("no row for %s", patientName) }
