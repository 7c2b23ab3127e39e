package bulk

import (
	"context"
	"errors"
	"net/http"
	"os"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/outcome"
)

// Cancel asks the server to stop the job, or to delete its files if it has finished. The error is
// [ErrJobGone] if the server does not know the job, and [ErrCannotCancel] if it refuses.
func (c *Client) Cancel(ctx context.Context, job Job) error {
	if err := c.checkJob(opCancel, job); err != nil {
		return err
	}
	_, err := c.http.Do(ctx, httpx.Request{
		Op: opCancel, Method: http.MethodDelete, URL: job.statusURL, Replay: true,
		Header: http.Header{"Accept": {"application/fhir+json"}},
		Inspect: func(resp *httpx.Response, e *ehrkit.Error) httpx.Verdict {
			outcome.Inspect(resp, e)
			switch resp.Status {
			case http.StatusFailedDependency, http.StatusConflict, http.StatusMethodNotAllowed, http.StatusNotImplemented:
				e.Kind, e.Err = ehrkit.ErrInvalidInput, ErrCannotCancel
				e.Message = "the server will not cancel this export, perhaps because it has begun work on it; let it finish"
			}
			markGone(e)
			return httpx.ByStatus
		},
	})
	return err
}

// CancelExport gives up the unfinished export in dir, so that the next [Client.Export] starts a new
// one from the same checkpoint. It asks the server to cancel the job, and changes nothing if the
// server refuses and goes on with it ([ErrCannotCancel]). Finished files stay until a new export
// replaces them.
//
// After a kick-off whose reply was lost there is no job to cancel: calling CancelExport says that a
// second kick-off is acceptable. A folder with nothing unfinished gives [ehrkit.ErrNotFound].
func (c *Client) CancelExport(ctx context.Context, dir string) (err error) {
	if err := c.ready(opCancel); err != nil {
		return err
	}
	if err := checkDir(dir); err != nil {
		return httpx.Invalid(c.http.Vendor(), opCancel, "%v", err)
	}
	defer func() { err = c.local(opCancel, err) }()
	nothing := c.fail(opCancel, ehrkit.ErrNotFound, nil, "%s holds no unfinished export", dir)
	if !(&folder{dir: dir}).hasState() {
		return nothing
	}
	f, err := c.openFolder(opCancel, dir)
	if err != nil {
		return err
	}
	defer f.close() // whatever must last has been committed
	switch {
	case f.intent != nil:
		return f.commit(record{Withdrawn: true})
	case f.run == nil || f.run.finished != nil || f.run.cancelled:
		return nothing
	}
	if err := c.Cancel(ctx, f.run.job); err != nil && !errors.Is(err, ErrJobGone) {
		if replyStatus(err, opCancel) == 0 || !c.hasEnded(ctx, f.run.job) {
			return err
		}
	}
	if err := f.commit(record{Cancelled: true}); err != nil {
		return err
	}
	return os.RemoveAll(f.path(partsDir))
}

// hasEnded reports whether the server says that it is no longer working on job. Not every server
// takes a DELETE, and a job that ended badly would otherwise hold its folder for good.
func (c *Client) hasEnded(ctx context.Context, job Job) bool {
	status, err := c.status(ctx, job)
	return status.Done || errors.Is(err, ErrJobFailed) || errors.Is(err, ErrJobGone)
}
