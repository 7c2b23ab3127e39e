package jobs

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"syscall"
	"time"

	"github.com/riverqueue/river/rivertype"

	"github.com/ehrkit/ehrkit"
)

// vendor labels errors.
const vendor = "jobs"

const (
	opConfigure = "configure"
	opArgs      = "check arguments"
	opList      = "enqueue exports"
	opExport    = "export"
	opSubmit    = "submit"
)

func fail(op string, cause error, format string, args ...any) error {
	return &ehrkit.Error{Vendor: vendor, Op: op, Err: cause, Message: fmt.Sprintf(format, args...)}
}

func isAny(err error, targets ...error) bool {
	for _, target := range targets {
		if errors.Is(err, target) {
			return true
		}
	}
	return false
}

// refused reports an answer that asking again will not change. A refused token is not one: the
// vendor may only have failed to fetch the JWKS.
func refused(err error) bool {
	return isAny(err, ehrkit.ErrForbidden, ehrkit.ErrNotFound, ehrkit.ErrInvalidInput)
}

// fromApplication words an error from one of the application's functions with only text that is
// known to be safe, since River stores and logs it, and it may quote a file's name or a row.
func fromApplication(op, function string, err error) error {
	if err == nil {
		return nil
	}
	if own, ok := errors.AsType[*ehrkit.Error](err); ok {
		return fail(op, err, "%s failed: %v", function, own)
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return fail(op, err, "%s failed: %v", function, errno)
	}
	if database, ok := errors.AsType[sqlError](err); ok {
		return fail(op, err, "%s failed with SQLSTATE %s", function, database.SQLState())
	}
	for _, known := range []error{context.Canceled, context.DeadlineExceeded, fs.ErrNotExist} {
		if errors.Is(err, known) {
			return fail(op, err, "%s failed: %v", function, known)
		}
	}
	return fail(op, err, "%s failed with a %T, whose text is withheld in case it names a patient", function, err)
}

type sqlError interface {
	error
	SQLState() string
}

func retryAfter(err error) time.Duration {
	if e, ok := errors.AsType[*ehrkit.Error](err); ok {
		return e.RetryAfter
	}
	return 0
}

// nextRetry leaves the first retries to River's policy, whose waits then grow to days, and keeps the
// later ones to a fixed interval.
func nextRetry(job *rivertype.JobRow, interval time.Duration) time.Time {
	const leftToRiver = 5 // The fifth wait is about ten minutes.
	if len(job.Errors) < leftToRiver {
		return time.Time{}
	}
	return time.Now().Add(interval)
}
