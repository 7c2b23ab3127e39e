package jobs

import (
	"context"
	"encoding/json"
	"errors"
	"sync"
	"time"

	"github.com/riverqueue/river"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/onehealthport"
)

const (
	// submitTimeout leaves room for the client's own retries, which River's default does not.
	submitTimeout       = 15 * time.Minute
	submitRetryInterval = time.Hour
	// longestRetryAfter bounds the wait that a gateway can ask for.
	longestRetryAfter = time.Hour
	// saveTimeout is how long saving the gateway's answer may hold up a stop.
	saveTimeout = 10 * time.Second
)

type submitWorker struct {
	river.WorkerDefaults[SubmitArgs]
	cfg SubmitConfig

	mu        sync.Mutex
	heldUntil map[string]time.Time // by facility
}

func (*submitWorker) Timeout(*river.Job[SubmitArgs]) time.Duration { return submitTimeout }

func (*submitWorker) NextRetry(job *river.Job[SubmitArgs]) time.Time {
	return nextRetry(job.JobRow, submitRetryInterval)
}

func (w *submitWorker) Work(ctx context.Context, job *river.Job[SubmitArgs]) error {
	args := job.Args
	if err := args.check(); err != nil {
		return river.JobCancel(err)
	}
	// An earlier attempt got the receipt, and may have failed only to save it.
	var earlier *onehealthport.Receipt
	acknowledged := json.Unmarshal(job.Output(), &earlier) == nil && earlier != nil
	if wait := w.hold(args.Facility, 0); wait > 0 && !acknowledged {
		return river.JobSnooze(wait)
	}
	if saved, err := w.cfg.Outbox.HasReceipt(ctx, args); saved || err != nil {
		return fromApplication(opSubmit, "HasReceipt", err)
	}
	if acknowledged {
		return w.saveReceipt(ctx, args, *earlier)
	}
	return w.submit(ctx, args)
}

func (w *submitWorker) submit(ctx context.Context, args SubmitArgs) error {
	doc, err := w.cfg.Outbox.Document(ctx, args)
	if err != nil {
		return fromApplication(opSubmit, "Document", err)
	}
	if digest(args.Facility, doc) != args.Digest {
		// What is there now may be a draft, or another patient's: nobody asked for it to be sent.
		return w.refuse(ctx, args, fail(opSubmit, ErrDocumentChanged, "%v, and was not sent; enqueue the new version if it should go", ErrDocumentChanged))
	}
	client, err := w.cfg.Client(ctx, args.Facility)
	if err != nil {
		return fromApplication(opSubmit, "Client", err)
	}
	receipt, err := client.Submit(ctx, doc)
	switch {
	case err == nil:
		return w.saveReceipt(ctx, args, receipt)
	case errors.Is(err, onehealthport.ErrMaintenance):
		return river.JobSnooze(w.hold(args.Facility, max(w.cfg.Pause, min(retryAfter(err), longestRetryAfter))))
	case isAny(err, onehealthport.ErrRefused, ehrkit.ErrForbidden):
		return w.refuse(ctx, args, err)
	}
	return err
}

// hold keeps a facility's submissions back for at least d from now, and returns how long they are held.
func (w *submitWorker) hold(facility string, d time.Duration) time.Duration {
	w.mu.Lock()
	defer w.mu.Unlock()
	if left := time.Until(w.heldUntil[facility]); left >= d {
		return left
	}
	w.heldUntil[facility] = time.Now().Add(d)
	return d
}

func (w *submitWorker) saveReceipt(ctx context.Context, args SubmitArgs, receipt onehealthport.Receipt) error {
	receipt.RefID = ""
	if err := river.RecordOutput(ctx, receipt); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), saveTimeout)
	defer cancel()
	return fromApplication(opSubmit, "SaveReceipt", w.cfg.Outbox.SaveReceipt(ctx, args, receipt))
}

// refuse cancels the job only once the application knows, since River will forget it.
func (w *submitWorker) refuse(ctx context.Context, args SubmitArgs, reason error) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), saveTimeout)
	defer cancel()
	if err := w.cfg.Outbox.SaveRefusal(ctx, args, reason); err != nil {
		return fromApplication(opSubmit, "SaveRefusal", err)
	}
	return river.JobCancel(reason)
}
