package bulk

import (
	"errors"
	"fmt"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/durable"
)

// Causes that [errors.Is] finds in an [*ehrkit.Error], beside its kind.
var (
	// ErrStillRunning is how an export with Options.NoWait says that the server has not finished.
	// Call again after the error's RetryAfter.
	ErrStillRunning = errors.New("the export is still running")
	// ErrAlreadyRunning means that the server refused a kick-off because an export is under way.
	ErrAlreadyRunning = errors.New("an export is already running")
	// ErrJobGone means that the server no longer has the job: it expired, or was cancelled or replaced.
	ErrJobGone = errors.New("the server no longer has the export")
	// ErrJobFailed means that the server reports the export as failed.
	ErrJobFailed = errors.New("the export failed on the server")
	// ErrCannotCancel means that the server refused to stop the job, which goes on.
	ErrCannotCancel = errors.New("the export cannot be cancelled")
	// ErrBadFile means that a file failed verification each time that it was fetched.
	ErrBadFile = errors.New("a file failed verification")
	// ErrLocked means that another process or goroutine is using the folder.
	ErrLocked = errors.New("the folder is in use")
	// ErrDifferentExport means that the folder holds something other than the export asked for.
	ErrDifferentExport = errors.New("the folder holds a different export")
	// ErrDiskFull means that the disk or quota is full. The export resumes once there is room.
	ErrDiskFull = errors.New("the disk is full")
)

const (
	opKickOff  = "kick off export"
	opStatus   = "check export"
	opCancel   = "cancel export"
	opDownload = "download export file"
	opExport   = "export"
)

func (c *Client) fail(op string, kind, cause error, format string, args ...any) *ehrkit.Error {
	return &ehrkit.Error{Vendor: c.http.Vendor(), Op: op, Kind: kind, Err: cause, Message: fmt.Sprintf(format, args...)}
}

// local dresses an error from the disk or the context. Others pass through.
func (c *Client) local(op string, err error) error {
	if _, dressed := errors.AsType[*ehrkit.Error](err); dressed || err == nil {
		return err
	}
	switch {
	case durable.IsFull(err):
		return c.fail(op, nil, errors.Join(ErrDiskFull, err), "the disk is full (%v); make room and run the export again to resume", err)
	case errors.Is(err, durable.ErrFormat):
		return c.fail(op, ehrkit.ErrInvalidInput, err, "%v", err)
	}
	return c.fail(op, nil, err, "%v", err)
}

// replyStatus returns the HTTP status of err if op itself got it, rather than a token request on its behalf.
func replyStatus(err error, op string) int {
	if e, ok := errors.AsType[*ehrkit.Error](err); ok && e.Op == op {
		return e.Status
	}
	return 0
}

// mayPass reports a failure that the same request need not meet later.
func mayPass(err error) bool {
	return errors.Is(err, ehrkit.ErrUnavailable) || errors.Is(err, ehrkit.ErrRateLimited)
}
