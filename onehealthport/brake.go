package onehealthport

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/ehrkit/ehrkit"
)

const (
	// One 515 may come from an identifier inside a document; a run of them points
	// to the facility id.
	unknownSourceRun = 5
	// Each failure has had its retries already. After so many in a row the
	// gateway is down, and trying thousands more would take hours.
	failureRun = 10
)

// brake decides when a batch sends no more. Requests in flight are left to
// finish, so that their acknowledgements are not lost.
type brake struct {
	mu             sync.Mutex
	err            error
	unknownSources int
	failures       int
}

// apply stops the batch if err is not nil. The first cause is kept.
func (b *brake) apply(err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.err == nil {
		b.err = err
	}
}

func (b *brake) cause() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.err
}

// observe takes the result of each submission.
func (b *brake) observe(ctx context.Context, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case b.err != nil, ctx.Err() != nil:
	case errors.Is(err, ErrActionRequired), errors.Is(err, ErrMaintenance), errors.Is(err, ehrkit.ErrRateLimited):
		b.err = err
	case errors.Is(err, ErrUnknownSource):
		b.failures = 0
		if b.unknownSources++; b.unknownSources == unknownSourceRun {
			e := stopped(err)
			name(e, e.Kind, fmt.Sprintf("stopped after %d documents in a row had an unknown source organization; %s", unknownSourceRun, adviceSource),
				ErrUnknownSource, ErrActionRequired)
			b.err = e
		}
	case err == nil, errors.Is(err, ErrRefused):
		b.failures, b.unknownSources = 0, 0
	default:
		if b.failures++; b.failures == failureRun {
			e := stopped(err)
			e.Err, e.Message = err, fmt.Sprintf("stopped after %d documents in a row failed; the last: %s", failureRun, e.Message)
			b.err = e
		}
	}
}

// stopped returns a batch's error with the facts of the failure that ended it.
func stopped(last error) *ehrkit.Error {
	e := ehrkit.Error{Vendor: vendor, Message: last.Error()}
	if from, ok := errors.AsType[*ehrkit.Error](last); ok {
		e = *from
	}
	e.Op, e.Err = opBatch, nil
	return &e
}
