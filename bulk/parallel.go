package bulk

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/ehrkit/ehrkit"
)

const (
	// maxFlushes bounds the files that are waiting for the disk, and so the open descriptors.
	maxFlushes = 96
	// maxFailuresInARow is how many files must fail, with no success between them, before the fault
	// is taken to be the server's rather than theirs.
	maxFailuresInARow = 16
)

// inParallel runs fetch for 0 to n-1. The step that fetch returns waits for the disk, and runs on
// the side so that the connection can go on to the next file.
//
// Files expire, so one that fails does not stop the rest: its error is returned at the end.
func (x *export) inParallel(parent context.Context, n int, fetch func(context.Context, int) (func() error, error)) error {
	ctx, stop := context.WithCancelCause(parent)
	defer stop(nil)
	var (
		next, failuresInARow atomic.Int64
		firstFailure         atomic.Pointer[error]
		running              sync.WaitGroup
		flushes              = make(chan struct{}, maxFlushes)
	)
	for range min(n, cmp.Or(x.opts.Concurrency, x.client.concurrency)) {
		running.Go(func() {
			for i := int(next.Add(1)) - 1; i < n && ctx.Err() == nil; i = int(next.Add(1)) - 1 {
				flush, err := fetch(ctx, i)
				if err != nil {
					firstFailure.CompareAndSwap(nil, &err)
					if !x.concernsOneFile(err) || failuresInARow.Add(1) >= maxFailuresInARow {
						stop(err)
					}
					continue
				}
				failuresInARow.Store(0)
				flushes <- struct{}{}
				running.Go(func() {
					defer func() { <-flushes }()
					if err := flush(); err != nil {
						stop(err)
					}
				})
			}
		})
	}
	running.Wait()
	if err := cmp.Or(parent.Err(), context.Cause(ctx)); err != nil {
		return err
	}
	if err := firstFailure.Load(); err != nil {
		return *err
	}
	return nil
}

// concernsOneFile tells a failure that says nothing of the other files from one of the disk, the
// token or the job, and from a request to stay away for longer than we may wait.
func (x *export) concernsOneFile(err error) bool {
	e, ok := errors.AsType[*ehrkit.Error](err)
	return ok && e.Kind != nil && (e.Op == opDownload || e.Op == opAttachment) && !errors.Is(err, errRelisted) &&
		e.RetryAfter <= x.client.http.Options().Retry.MaxWait
}
