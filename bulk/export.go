package bulk

import (
	"cmp"
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

const (
	// maxRelistings bounds how often one call starts its downloads over.
	maxRelistings = 2
	// releaseTimeout bounds the last request, on which nothing depends.
	releaseTimeout = 15 * time.Second
)

// Export runs an export into opts.Dir: it kicks off, waits, downloads and verifies. After any error
// or crash, the same call resumes the same job, in this process or in another that sees the folder.
// On a finished folder it returns the result again, unless opts.SinceLast asks for a new run.
//
// A nil error means that every file which the server listed is whole and safe on disk. The server
// may still have reported that it left something out: see [Result.Partial].
//
// Export never kicks off while the folder's job may be alive:
//
//   - If a kick-off's reply was lost, every call gives [ehrkit.ErrOutcomeUnknown] until [Client.CancelExport].
//   - If the job failed, every call gives [ErrJobFailed] until CancelExport, or until the server drops it.
//   - If the server has dropped the job, one call gives [ErrJobGone]. The next asks again, and if
//     the answer is the same it starts a new export, whose files replace those of the lost one.
func (c *Client) Export(ctx context.Context, target Target, opts Options) (_ *Result, err error) {
	if _, err := c.kickOffRequest(target, opts.params()); err != nil {
		return nil, err
	}
	if err := cmp.Or(checkDir(opts.Dir), checkConcurrency(opts.Concurrency)); err != nil {
		return nil, httpx.Invalid(c.http.Vendor(), opExport, "%v", err)
	}
	defer func() { err = c.local(opExport, err) }()
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	f, err := c.openFolder(opExport, opts.Dir)
	if err != nil {
		return nil, err
	}
	defer f.close() // whatever must last has been committed
	x := &export{client: c, target: target, opts: opts, folder: f, meter: meter{report: opts.Progress}}
	if err := x.checkSameExport(); err != nil {
		return nil, err
	}
	if x.events, err = openEventLog(f.path(eventLogName), c.now); err != nil {
		return nil, err
	}
	defer x.events.file.Close()
	return x.do(ctx)
}

func checkDir(dir string) error {
	if strings.TrimSpace(dir) == "" {
		return errors.New("the folder's name is empty")
	}
	return nil
}

// export is one call of Export.
type export struct {
	client *Client
	target Target
	opts   Options
	*folder
	events *eventLog
	meter  meter
}

// identity is the same for calls that may share a folder.
func (x *export) identity() string {
	path, _ := x.target.path(Quirks{})
	types, filters := distinct(x.opts.Types), distinct(x.opts.TypeFilters)
	slices.Sort(types)
	slices.Sort(filters)
	return digest(x.client.base.String() + path + "\n" + strings.Join(types, ",") + "\n" + strings.Join(filters, "\n"))
}

func (x *export) checkSameExport() error {
	if x.intent != nil {
		return x.lostKickOff(nil)
	}
	if x.run == nil {
		return nil
	}
	var differs string
	switch plan := x.run.plan; {
	case plan.Export != x.identity():
		differs = "of another server, group, or choice of types or filters"
	case !x.opts.SinceLast && !plan.Since.Equal(x.opts.Since):
		differs = "since " + cmp.Or(instant(plan.Since), "the beginning")
	default:
		return nil
	}
	if x.run.cancelled && x.run.plan.Number == 0 {
		if held, err := x.hasData(false); !held {
			return err
		}
	}
	return x.client.fail(opExport, ehrkit.ErrInvalidInput, ErrDifferentExport,
		"%s holds an export %s; ask for the same one to resume it, or use another folder", x.dir, differs)
}

func (x *export) do(ctx context.Context) (*Result, error) {
	if r := x.run; r != nil && r.finished != nil {
		x.events.exportID = exportID(r.job)
		switch {
		case !x.opts.SinceLast:
			if err := x.checkStillThere(); err != nil {
				return nil, err
			}
			return x.conclude(ctx)
		case x.opts.RunID != "" && x.opts.RunID == r.finished.RunID:
			return x.conclude(ctx)
		}
		if err := x.release(ctx); err != nil {
			return nil, err
		}
	}
	for {
		if r := x.run; r == nil || r.finished != nil || r.cancelled {
			if err := x.start(ctx); err != nil {
				return nil, err
			}
		}
		x.events.exportID = exportID(x.run.job)
		err := x.collect(ctx)
		if err == nil {
			return x.conclude(ctx)
		}
		if !errors.Is(err, ErrJobGone) {
			return nil, err
		}
		// One 404 may be a proxy's. Only one that was reported, and is then repeated, ends the job.
		if !x.run.gone {
			if e, ok := errors.AsType[*ehrkit.Error](err); ok {
				e.Message += "; the next call starts a new one"
			}
			return nil, cmp.Or(x.commit(record{Gone: new(true)}), err)
		}
		if err := x.commit(record{Cancelled: true}); err != nil {
			return nil, err
		}
	}
}

func exportID(job Job) string { return digest(job.statusURL + instant(job.started)) }

// collect polls and downloads until every file is saved.
func (x *export) collect(ctx context.Context) error {
	poll := x.client.patientStatus
	if x.opts.NoWait {
		poll = x.client.status
	}
	files, err := x.newFileSet(ctx)
	if err != nil {
		return err
	}
	for relistings := 0; !files.complete(); {
		status, err := poll(ctx, x.run.job)
		if err != nil {
			x.events.failure("status_error", detail{}, err)
			return err
		}
		polled := time.Now()
		// Files that a running job lists unasked need not be finished.
		if status.Done || status.Manifest != nil && x.opts.PartialManifests {
			err = files.fetch(ctx, status)
		} else {
			err = x.markAlive()
		}
		switch {
		case errors.Is(err, errRelisted) && relistings < maxRelistings:
			relistings++
			if err = x.commit(record{Relisted: true}); err == nil {
				files, err = x.newFileSet(ctx)
			}
		case err == nil && !status.Done:
			err = x.pause(ctx, status, polled)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (x *export) markAlive() error {
	if !x.run.gone {
		return nil
	}
	return x.commit(record{Gone: new(false)})
}

func (x *export) pause(ctx context.Context, status Status, polled time.Time) error {
	x.events.write("status_progress", detail{"xProgress": status.Progress, "retryAfter": status.RetryAfter.Seconds(), "body": nil})
	x.meter.update(func(p *Progress) { p.Phase, p.Server = PhaseWaiting, status.Progress })
	if x.opts.NoWait {
		e := x.client.fail(opExport, nil, ErrStillRunning, "the export is still running on the server; ask again later")
		e.RetryAfter = status.RetryAfter
		return e
	}
	return httpx.Sleep(ctx, status.RetryAfter-time.Since(polled))
}

// conclude takes a run whose files are all saved to its end.
func (x *export) conclude(ctx context.Context) (*Result, error) {
	// The files of a finished run in a series may have been loaded and deleted.
	if x.opts.Attachments && (x.run.attached == nil || !x.opts.SinceLast && x.lacksAttachments()) {
		if err := x.fetchAttachments(ctx); err != nil {
			return nil, err
		}
	}
	result := x.run.result()
	if x.run.finished == nil {
		x.events.complete(result, x.client.now().Sub(x.run.job.started))
		if err := cmp.Or(os.RemoveAll(x.path(partsDir)), x.events.sync(), x.syncNames(), x.log.Sync()); err != nil {
			return nil, err
		}
		if err := x.commit(record{Finished: &finish{RunID: x.opts.RunID}}); err != nil {
			return nil, err
		}
	}
	_ = x.release(ctx) // the run is finished whether or not this can be noted
	return result, nil
}

// release tells the server, once, that its files are no longer needed. If it refuses they expire.
func (x *export) release(ctx context.Context) error {
	if x.run.released {
		return nil
	}
	if !x.opts.KeepOnServer {
		bounded, cancel := context.WithTimeout(ctx, releaseTimeout)
		defer cancel()
		if x.client.Cancel(bounded, x.run.job) != nil && ctx.Err() != nil {
			return ctx.Err()
		}
	}
	return x.note(record{Released: true})
}

// checkStillThere keeps a finished folder that has lost files from passing for a whole export.
func (x *export) checkStillThere() error {
	for _, file := range x.run.result().Files {
		if info, err := os.Stat(x.path(file.Name)); err != nil || info.Size() != file.Bytes {
			return x.client.fail(opExport, ehrkit.ErrInvalidInput, ErrDifferentExport,
				"the export in %s was finished, but %s has since been changed or removed; export into a new folder", x.dir, file.Name)
		}
	}
	return nil
}
