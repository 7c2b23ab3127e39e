package jobs

import (
	"cmp"
	"context"
	"path/filepath"
	"strings"
	"time"

	"github.com/riverqueue/river"

	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/medent"
)

const (
	defaultTurn = 10 * time.Minute
	// maxTurn lets a dead worker's job be rescued well within the day for which medent keeps files.
	maxTurn = 4 * time.Hour
)

// ExportConfig sets up the export workers. Dir and Client are required.
type ExportConfig struct {
	// Dir is a folder that every replica sees, on storage whose file locks hold across machines.
	// Each export goes into Dir/practice/group. Dir must exist and is never created: make it a
	// folder inside the mount, so that a replica whose mount has failed cannot start over unnoticed.
	Dir string
	// Client returns the backend service's client. It is called for each attempt, so return the same
	// one until the key changes: it holds the tokens and the connections.
	Client func(ctx context.Context) (*medent.Client, error)

	// Groups returns the ids of a practice's groups for [PracticeArgs], or none to pass it over. The
	// default is all that [medent.Practice.Groups] yields.
	Groups func(ctx context.Context, practice *medent.Practice) ([]string, error)
	// Exported is called when a run's files are whole in dir, even if the result is partial. It is
	// called again after an error or a crash, and the group's next run does not start until it has
	// returned nil. It may delete the run's files, but nothing under dir/.ehrkit.
	Exported func(ctx context.Context, args ExportArgs, dir string, result *bulk.Result) error

	// Since and Attachments are as in [bulk.Options], with SinceLast.
	Since       time.Time
	Attachments bool

	// Restart lets a job, once, give up an export that failed on the server or whose kick-off got no
	// reply, and start another from the same checkpoint. Without it, the group's jobs are cancelled
	// until a person calls [bulk.Client.CancelExport].
	Restart bool
	// Turn is how long a job downloads before it lets other jobs have the worker and the practice,
	// and also how long Exported may take. River rescues a dead worker's job no sooner than two turns
	// and a minute after it began. The default is 10 minutes, and the most is 4 hours.
	Turn time.Duration
}

// AddExportWorkers adds the workers for [ExportArgs], [PracticeArgs] and [DirectoryArgs]. The last two
// need a River client on the riverpgxv5 driver.
func AddExportWorkers(workers *river.Workers, cfg ExportConfig) error {
	switch {
	case workers == nil:
		return httpx.Invalid(vendor, opConfigure, "the workers are nil; use river.NewWorkers")
	case strings.TrimSpace(cfg.Dir) == "":
		return httpx.Invalid(vendor, opConfigure, "Dir is missing")
	case cfg.Client == nil:
		return httpx.Invalid(vendor, opConfigure, "Client is missing")
	case cfg.Turn < 0 || cfg.Turn > maxTurn:
		return httpx.Invalid(vendor, opConfigure, "Turn must be at most %v, or zero for the default", maxTurn)
	}
	cfg.Turn = cmp.Or(cfg.Turn, defaultTurn)
	var err error
	if cfg.Dir, err = filepath.Abs(cfg.Dir); err != nil {
		return httpx.Invalid(vendor, opConfigure, "Dir: %v", err)
	}
	if err := checkStorage(opConfigure, cfg.Dir); err != nil {
		return err
	}
	return cmp.Or(
		river.AddWorkerSafely(workers, &exportWorker{cfg: cfg}),
		river.AddWorkerSafely(workers, &practiceWorker{cfg: cfg}),
		river.AddWorkerSafely(workers, &directoryWorker{cfg: cfg}),
	)
}

func (cfg ExportConfig) client(ctx context.Context, op string) (*medent.Client, error) {
	client, err := cfg.Client(ctx)
	if err == nil && client == nil {
		return nil, fail(op, nil, "Client returned neither a client nor an error")
	}
	return client, fromApplication(op, "Client", err)
}
