package bulk

import (
	"cmp"
	"context"
	"errors"
	"os"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

// kickOffGrace is how long a kick-off in flight may outlive its context. Giving up on the reply
// would leave an export that nobody can follow.
const kickOffGrace = 10 * time.Second

// start kicks off a new run. The intent is on disk before the request leaves, so that a crash
// before the job is saved cannot pass for "nothing happened".
func (x *export) start(ctx context.Context) error {
	next, err := x.nextPlan()
	if err != nil {
		return err
	}
	params := x.opts.params()
	params.Since = next.Since
	request, err := x.client.kickOffRequest(x.target, params)
	if err != nil {
		return err
	}
	// With the token in hand, the time in doubt is that of the one request.
	if tokens := x.client.tokens; tokens != nil {
		if _, err := tokens.Token(ctx, ""); err != nil {
			return err
		}
	}
	job, err := x.sendKickOff(ctx, request, next)
	x.events.exportID = exportID(job)
	x.events.kickOff(request.URL, params, err)
	if e, ok := errors.AsType[*ehrkit.Error](err); ok && e.Op == opKickOff && errors.Is(e.Kind, ehrkit.ErrOutcomeUnknown) {
		return x.lostKickOff(e)
	}
	if err != nil {
		_ = x.withdraw() // failing that, the next call errs on the safe side
		return err
	}
	hadRun := x.run != nil
	if err := x.commit(record{Job: &job}); err != nil {
		return err
	}
	if !hadRun {
		return nil
	}
	// Only the earlier records tell superseded files from the user's.
	if err := os.RemoveAll(x.path(partsDir)); err != nil || len(x.run.superseded) > 0 {
		return err
	}
	// The state of a nightly series would otherwise grow for ever.
	return x.log.Replace(record{Intent: &next}, record{Job: &job})
}

func (x *export) sendKickOff(ctx context.Context, request httpx.Request, next plan) (Job, error) {
	sending, giveUp := context.WithCancel(context.WithoutCancel(ctx))
	defer giveUp()
	defer context.AfterFunc(ctx, func() {
		x.mu.Lock()
		inDoubt := x.intent != nil
		x.mu.Unlock()
		if inDoubt {
			_ = httpx.Sleep(sending, kickOffGrace)
		}
		giveUp()
	})()

	request.Prepare = func(context.Context, *httpx.Attempt) error {
		if err := ctx.Err(); err != nil || x.intent != nil {
			return err
		}
		return x.commit(record{Intent: &next})
	}
	inspect := request.Inspect
	request.Inspect = func(resp *httpx.Response, e *ehrkit.Error) httpx.Verdict {
		verdict := inspect(resp, e)
		// Nothing is in doubt during the wait before a retry.
		if verdict == httpx.NotProcessed || !errors.Is(e.Kind, ehrkit.ErrOutcomeUnknown) {
			_ = x.withdraw() // a failure comes back from the next record
		}
		return verdict
	}
	job, err := x.client.kickOff(sending, request)
	if e, ok := errors.AsType[*ehrkit.Error](err); ok && errors.Is(e.Err, context.Canceled) {
		e.Err = cmp.Or(ctx.Err(), e.Err) // the caller's reason, which may be a deadline
	}
	return job, err
}

func (x *export) withdraw() error {
	if x.intent == nil {
		return nil
	}
	return x.commit(record{Withdrawn: true})
}

func (x *export) lostKickOff(e *ehrkit.Error) error {
	if e == nil {
		e = x.client.fail(opKickOff, ehrkit.ErrOutcomeUnknown, nil, "an earlier kick-off from this folder got no usable reply")
	}
	e.Message += "; that export may be running, and a second kick-off could destroy it; " +
		"to allow one, cancel this folder's export (CancelExport, or --cancel)"
	return e
}

func (x *export) nextPlan() (plan, error) {
	next := plan{Export: x.identity(), Since: x.opts.Since}
	last := x.run
	var err error
	switch {
	case last == nil:
		next.First, err = x.nextNumbers()
	case last.finished != nil:
		next.Checkpoint, next.Number = last.result().Checkpoint, last.plan.Number+1
		next.First, err = x.nextNumbers()
	default:
		// The new run takes the place of the lost one.
		next.Number, next.First = last.plan.Number, last.plan.First
		if last.plan.Export == next.Export {
			next.Checkpoint = last.plan.Checkpoint
		}
	}
	if x.opts.SinceLast && next.Checkpoint.After(next.Since) {
		next.Since = next.Checkpoint
	}
	next.Since = next.Since.UTC()
	return next, err
}
