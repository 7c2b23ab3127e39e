package main

import (
	"context"
	"io"
	"log"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"
	"github.com/riverqueue/river/rivermigrate"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/cluster/jobs"
	"github.com/ehrkit/ehrkit/medent"
	"github.com/ehrkit/ehrkit/onehealthport"
)

// migrate must not run twice at once: River's migrator takes no lock.
func migrate(ctx context.Context, pool *pgxpool.Pool) error {
	migrator, err := rivermigrate.New(riverpgxv5.New(pool), nil)
	if err != nil {
		return err
	}
	if _, err := migrator.Migrate(ctx, rivermigrate.DirectionUp, nil); err != nil {
		return err
	}
	_, err = pool.Exec(ctx, outboxTable)
	return err
}

func newQueue(pool *pgxpool.Pool, s settings, schedule []*river.PeriodicJob, out io.Writer) (*river.Client[pgx.Tx], error) {
	workers, report := river.NewWorkers(), log.New(out, "", 0)
	err := jobs.AddExportWorkers(workers, jobs.ExportConfig{
		Dir:    s.dir,
		Client: func(context.Context) (*medent.Client, error) { return s.ehr, nil },
		// A real service would enqueue a job of its own here, to load result.Files.
		Exported: func(_ context.Context, args jobs.ExportArgs, _ string, result *bulk.Result) error {
			report.Printf("Practice %s, group %s: %d files, %d patients", args.Practice, args.Group, len(result.Files), result.Resources["Patient"])
			return nil
		},
	})
	if err != nil {
		return nil, err
	}
	err = jobs.AddSubmitWorker(workers, jobs.SubmitConfig{
		Outbox: outbox{pool},
		Client: func(_ context.Context, facility string) (*onehealthport.Client, error) {
			if facility != s.facility {
				// The text of an ehrkit.Error is recorded with the job, unlike that of other errors.
				return nil, &ehrkit.Error{Message: "this replica is set up for another facility"}
			}
			return s.hie, nil
		},
	})
	if err != nil {
		return nil, err
	}
	return river.NewClient(riverpgxv5.New(pool), &river.Config{
		Workers:      workers,
		Queues:       map[string]river.QueueConfig{jobs.ExportQueue: {MaxWorkers: 8}, jobs.SubmitQueue: {MaxWorkers: 4}},
		PeriodicJobs: schedule,
		// Jobs are then interrupted, and a kick-off in flight gets 10 seconds more.
		SoftStopTimeout:             15 * time.Second,
		CancelledJobRetentionPeriod: 30 * 24 * time.Hour,
	})
}
