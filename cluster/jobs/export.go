package jobs

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/riverqueue/river"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/medent"
)

const (
	// exportRetryInterval gives many tries within the day for which medent keeps the files.
	exportRetryInterval = 15 * time.Minute
	// windDown is for a kick-off that is in flight as a turn ends, and for the last writes.
	windDown = time.Minute

	notesKey = "ehrkit"
)

// notes are what a job remembers between attempts, in River's metadata. The export's own state is in
// its folder, so notes that a crash loses cost nothing.
type notes struct {
	// Started says that the server was last known to have an export for this job.
	Started   bool `json:"started,omitempty"`
	Restarted bool `json:"restarted,omitempty"`
	// Phase and Files are how far the download has come.
	Phase bulk.Phase `json:"phase,omitempty"`
	Files int        `json:"files,omitempty"`
}

type exportWorker struct {
	river.WorkerDefaults[ExportArgs]
	cfg ExportConfig
}

// Timeout must be finite however long an export is, or River would never rescue the job.
func (w *exportWorker) Timeout(*river.Job[ExportArgs]) time.Duration { return 2*w.cfg.Turn + windDown }

func (*exportWorker) NextRetry(job *river.Job[ExportArgs]) time.Time {
	return nextRetry(job.JobRow, exportRetryInterval)
}

func (w *exportWorker) Work(ctx context.Context, job *river.Job[ExportArgs]) error {
	if err := job.Args.check(); err != nil {
		return river.JobCancel(err)
	}
	var metadata struct {
		Notes notes `json:"ehrkit"`
	}
	_ = json.Unmarshal(job.Metadata, &metadata) // The application may have put anything there.
	a := &exportAttempt{cfg: w.cfg, job: job, dir: filepath.Join(w.cfg.Dir, job.Args.Practice, job.Args.Group), notes: metadata.Notes}

	result, err := a.export(ctx)
	_ = river.MetadataSet(ctx, notesKey, a.notes) // It fails only outside a worker.
	if err != nil {
		return err
	}
	return a.handOver(ctx, result)
}

// exportAttempt is one call of Work. Its methods' errors are River's verdicts.
type exportAttempt struct {
	cfg   ExportConfig
	job   *river.Job[ExportArgs]
	dir   string
	notes notes
}

func (a *exportAttempt) export(ctx context.Context) (*bulk.Result, error) {
	practice, release, err := a.cfg.takePractice(ctx, opExport, a.job.Args.Practice)
	if err != nil {
		return nil, err
	}
	defer release()
	if _, err := os.Stat(a.dir); err != nil && a.notes.Started {
		return nil, fail(opExport, err, "this job has started an export, but this replica cannot see its folder (%v), and a second kick-off "+
			"could destroy it; put Dir on storage that all replicas share, or cancel the job if the folder is gone for good", err)
	}

	turn, end := context.WithTimeout(ctx, a.cfg.Turn)
	defer end()
	before := a.notes
	result, err := practice.Export(turn, a.job.Args.Group, bulk.Options{
		Dir: a.dir, NoWait: true, SinceLast: true, Since: a.cfg.Since, Attachments: a.cfg.Attachments,
		// The time tells the job from one that had its id before the database was restored or replaced.
		RunID: fmt.Sprintf("river-%d-%d", a.job.ID, a.job.CreatedAt.UnixMicro()),
		Progress: func(p bulk.Progress) {
			a.notes.Started = true
			if turn.Err() == nil {
				a.notes.Phase, a.notes.Files = p.Phase, p.Files
			}
		},
	})
	switch {
	case err == nil:
		a.notes.Started = true
		return result, nil
	case errors.Is(err, bulk.ErrStillRunning):
		return nil, river.JobSnooze(retryAfter(err))
	case errors.Is(err, bulk.ErrLocked):
		return nil, snoozeWhileBusy()
	case isAny(err, ehrkit.ErrOutcomeUnknown, bulk.ErrJobFailed):
		return nil, a.restart(ctx, practice, err)
	case errors.Is(err, bulk.ErrJobGone):
		a.notes = notes{Restarted: a.notes.Restarted}
		return nil, err
	case isAny(err, bulk.ErrAlreadyRunning, bulk.ErrDifferentExport), refused(err) && !a.notes.Started:
		return nil, river.JobCancel(err)
	case ctx.Err() != nil || turn.Err() == nil:
		return nil, err
	case a.notes == before:
		return nil, fail(opExport, err, "no file was finished in a whole turn of %v; if the server is only slow, raise Turn", a.cfg.Turn)
	}
	// The practice's other groups, whose files expire too, ask more often than this.
	return nil, river.JobSnooze(longestBusyWait)
}

// restart deals with an export that will give no files and stands in the way of the next.
func (a *exportAttempt) restart(ctx context.Context, practice *medent.Practice, cause error) error {
	if !a.cfg.Restart || a.notes.Restarted {
		return river.JobCancel(fail(opExport, cause, "%v; the folder is %s", cause, a.dir))
	}
	if err := practice.Bulk().CancelExport(ctx, a.dir); err != nil {
		return fail(opExport, errors.Join(cause, err), "%v; giving it up failed: %v", cause, err)
	}
	a.notes = notes{Restarted: true}
	return fail(opExport, cause, "an export failed or its kick-off got no reply; it was given up, as Restart allows, and the next attempt starts another")
}

func (a *exportAttempt) handOver(ctx context.Context, result *bulk.Result) error {
	summary := *result
	summary.Files = nil // There can be tens of thousands.
	if err := river.RecordOutput(ctx, summary); err != nil {
		return err
	}
	if a.cfg.Exported != nil {
		ctx, cancel := context.WithTimeout(ctx, a.cfg.Turn)
		defer cancel()
		if err := a.cfg.Exported(ctx, a.job.Args, a.dir, result); err != nil {
			return fromApplication(opExport, "Exported", err)
		}
	}
	if summary.Partial() {
		return river.JobCancel(fail(opExport, nil, "the files are saved, but the export is partial: medent reported %d errors and withheld %d attachments; see %s",
			summary.Issues.Errors, summary.MissingAttachments, a.dir))
	}
	return nil
}
