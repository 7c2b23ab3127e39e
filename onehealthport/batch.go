package onehealthport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

const (
	defaultConcurrency = 4
	maxConcurrency     = 256
)

// BatchOptions adjusts [Client.SubmitBatch]. Only Journal is required.
type BatchOptions struct {
	// Journal is the path of the file that remembers what was sent. Use the same
	// one on every run. It is created if need be, with a ".lock" file beside it.
	Journal string
	// Concurrency is how many documents are in flight, and so in memory, at once.
	// The default is 4, and the most is 256.
	Concurrency int
	// RetryRefused also sends unchanged documents that got [ErrUnknownPatient].
	RetryRefused bool
	// DryRun reads and checks the documents, but makes no request and writes
	// nothing. What would be sent is reported as [Pending].
	DryRun bool
	// Progress, if set, gets each item's result when it is known, one at a time.
	// The batch waits for it.
	Progress func(Result) `json:"-"`
}

// SubmitBatch sends every item that the journal does not show as acknowledged
// with the same content, at this gateway and for this facility. It may be killed
// at any moment and run again: only documents then in flight can arrive twice.
//
// A refused document does not hold up the others. One that failed [Check] is not
// sent until it passes, and one with an unknown patient not until it changes or
// RetryRefused is set. Other failures are sent again by the next run, last.
//
// The error is nil only if every item is acknowledged (or, in a dry run, would be
// sent). Otherwise it matches:
//   - [ErrRefused] if the run finished, and all that is left was refused or unreadable;
//   - [ErrActionRequired] if it stopped at a 403, a dead JWT or five 515s in a row;
//   - [ErrMaintenance] if it was held by a lasting 503;
//   - none of them if running it again may be enough.
//
// The report has a result for every item, unless the arguments were invalid or
// the journal could not be opened.
func (c *Client) SubmitBatch(ctx context.Context, items []Item, opts BatchOptions) (Report, error) {
	if err := cmp.Or(c.usable(opBatch), checkBatch(items, opts)); err != nil {
		return Report{}, err
	}
	journal, err := c.openJournal(opts.Journal, opts.DryRun)
	if err != nil {
		return Report{}, err
	}
	b := &batch{client: c, opts: opts, journal: journal}
	report := b.run(ctx, b.followMoves(ctx, items))
	b.brake.apply(journal.close())
	return report, cmp.Or(b.brake.cause(), b.shortfall(ctx, report))
}

func checkBatch(items []Item, opts BatchOptions) error {
	switch {
	case opts.Journal == "":
		return httpx.Invalid(vendor, opBatch, "Journal is missing")
	case opts.Concurrency < 0 || opts.Concurrency > maxConcurrency:
		return httpx.Invalid(vendor, opBatch, "Concurrency must be from 1 to %d, or 0 for the default", maxConcurrency)
	}
	seen := make(map[string]int, len(items))
	for i, item := range items {
		if err := checkIdentifier(item.RefID); err != nil {
			return httpx.Invalid(vendor, opBatch, "items[%d].RefID %v", i, err)
		}
		if item.Open == nil {
			return httpx.Invalid(vendor, opBatch, "items[%d].Open is missing", i)
		}
		if first, ok := seen[item.RefID]; ok {
			return httpx.Invalid(vendor, opBatch, "items[%d] and items[%d] have the same RefID", first, i)
		}
		seen[item.RefID] = i
	}
	return nil
}

type batch struct {
	client  *Client
	opts    BatchOptions
	journal *journal
	brake   brake
}

// run visits every item even after the brake is on, to tell those that were
// delivered earlier from those that are still owed.
func (b *batch) run(ctx context.Context, items []Item) Report {
	results := make([]Result, len(items))
	order := b.order(items)
	var (
		next     atomic.Int64
		progress sync.Mutex
		workers  sync.WaitGroup
	)
	for range min(cmp.Or(b.opts.Concurrency, defaultConcurrency), len(items)) {
		workers.Go(func() {
			for n := next.Add(1); n <= int64(len(order)); n = next.Add(1) {
				i := order[n-1]
				results[i] = b.deliver(ctx, items[i])
				if b.opts.Progress != nil {
					progress.Lock()
					b.opts.Progress(results[i])
					progress.Unlock()
				}
			}
		})
	}
	workers.Wait()
	return Report{Results: results}
}

// order puts documents that failed before behind the others, the most tried
// last. Otherwise a few that always fail would stop every run at the same place.
// Those delivered earlier come first, so that a run which is cancelled has
// already told them from those still owed.
func (b *batch) order(items []Item) []int {
	order, failures := make([]int, len(items)), make([]int, len(items))
	for i, item := range items {
		order[i] = i
		if last := b.journal.sent[item.RefID]; last.Outcome != Acknowledged {
			failures[i] = last.Attempts
		} else {
			failures[i] = -1
		}
	}
	slices.SortStableFunc(order, func(x, y int) int { return cmp.Compare(failures[x], failures[y]) })
	return order
}

// shortfall words what is left after a run that was not stopped.
func (b *batch) shortfall(ctx context.Context, report Report) error {
	e := &ehrkit.Error{Vendor: vendor, Op: opBatch}
	total, owed := len(report.Results), report.Count(Unacknowledged)
	if !b.opts.DryRun || ctx.Err() != nil {
		owed += report.Count(Pending)
	}
	switch refused := report.Count(Refused) + report.Count(Unreadable); {
	case ctx.Err() != nil && owed > 0:
		e.Err, e.Message = ctx.Err(), fmt.Sprintf("%v; run the batch again to continue", ctx.Err())
		if errors.Is(e.Err, context.DeadlineExceeded) {
			e.Kind = ehrkit.ErrUnavailable
		}
	case owed > 0:
		e.Kind, e.Message = ehrkit.ErrUnavailable, fmt.Sprintf("%d of %d documents were not acknowledged; run the batch again", owed, total)
	case refused > 0:
		e.Kind, e.Err = ehrkit.ErrInvalidInput, ErrRefused
		e.Message = fmt.Sprintf("%d of %d documents were refused or unreadable; the report has the reasons", refused, total)
	default:
		return nil
	}
	return e
}
