package jobs

import (
	"context"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/riverqueue/river"
	"github.com/riverqueue/river/rivertype"

	"github.com/ehrkit/ehrkit/medent"
)

// listingTimeout leaves room for the transport's own retries, which River's default does not.
const listingTimeout = 15 * time.Minute

type directoryWorker struct {
	river.WorkerDefaults[DirectoryArgs]
	cfg ExportConfig
}

func (*directoryWorker) Timeout(*river.Job[DirectoryArgs]) time.Duration { return listingTimeout }

func (w *directoryWorker) Work(ctx context.Context, job *river.Job[DirectoryArgs]) error {
	client, err := w.cfg.client(ctx, opList)
	if err != nil {
		return err
	}
	var ids []string
	for listing, err := range client.Practices(ctx) {
		if err != nil {
			return cancelIfRefused(err)
		}
		ids = append(ids, listing.ID)
	}
	return enqueue(ctx, job.JobRow, "practices", ids, func(id string) PracticeArgs { return PracticeArgs{Practice: id} })
}

type practiceWorker struct {
	river.WorkerDefaults[PracticeArgs]
	cfg ExportConfig
}

func (*practiceWorker) Timeout(*river.Job[PracticeArgs]) time.Duration { return listingTimeout }

func (w *practiceWorker) Work(ctx context.Context, job *river.Job[PracticeArgs]) error {
	if err := job.Args.check(); err != nil {
		return river.JobCancel(err)
	}
	ids, err := w.groups(ctx, job.Args.Practice)
	if err != nil {
		return err
	}
	return enqueue(ctx, job.JobRow, "groups", ids, func(id string) ExportArgs { return ExportArgs{Practice: job.Args.Practice, Group: id} })
}

func (w *practiceWorker) groups(ctx context.Context, practiceID string) (ids []string, _ error) {
	practice, release, err := w.cfg.takePractice(ctx, opList, practiceID)
	if err != nil {
		return nil, err
	}
	defer release()
	if w.cfg.Groups != nil {
		ids, err = w.cfg.Groups(ctx, practice)
		return ids, cancelIfRefused(fromApplication(opList, "Groups", err))
	}
	ids, err = activeGroups(ctx, practice)
	return ids, cancelIfRefused(err)
}

func activeGroups(ctx context.Context, practice *medent.Practice) (ids []string, _ error) {
	for group, err := range practice.Groups(ctx) {
		if err != nil {
			return nil, err
		}
		ids = append(ids, group.ID)
	}
	return ids, nil
}

func cancelIfRefused(err error) error {
	if refused(err) {
		return river.JobCancel(err)
	}
	return err
}

type checkedArgs interface {
	river.JobArgs
	check() error
}

// enqueue inserts a job for each usable id, and only then reports the others.
func enqueue[A checkedArgs](ctx context.Context, parent *rivertype.JobRow, what string, ids []string, args func(id string) A) error {
	queue, err := river.ClientFromContextSafely[pgx.Tx](ctx)
	if err != nil {
		return fail(opList, err, "the River client must use the riverpgxv5 driver")
	}
	var usable []string
	var unusable []error
	for _, id := range ids {
		if err := args(trim(id)).check(); err != nil {
			unusable = append(unusable, err)
		} else {
			usable = append(usable, trim(id))
		}
	}
	// PostgreSQL refuses a statement that has one unique key twice.
	slices.Sort(usable)
	var children []river.InsertManyParams
	for _, id := range slices.Compact(usable) {
		children = append(children, river.InsertManyParams{Args: args(id), InsertOpts: &river.InsertOpts{Queue: parent.Queue, Priority: parent.Priority}})
	}
	if len(children) > 0 {
		if _, err := queue.InsertMany(ctx, children); err != nil {
			return fail(opList, err, "%v", err)
		}
	}
	if len(unusable) > 0 {
		return river.JobCancel(fail(opList, unusable[0], "%d of %d %s were left out, and the rest enqueued: %v", len(unusable), len(ids), what, unusable[0]))
	}
	return nil
}
