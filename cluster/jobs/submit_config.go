package jobs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/riverqueue/river"

	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/onehealthport"
)

const defaultPause = 5 * time.Minute

// ErrDocumentChanged means that the document's ref id or content is no longer what was enqueued, so
// nothing was sent. Enqueue the new version if it should go.
var ErrDocumentChanged = errors.New("the document has changed since it was enqueued")

// Outbox is the application's record of documents and of what became of them. River deletes a
// finished job after a day, so whatever must last is kept here.
//
// Methods are called concurrently, and may be called again for the same job. An error from any of
// them makes River retry the job.
type Outbox interface {
	// Document returns the document that args.Key names, byte for byte as it was enqueued. If it has
	// been withdrawn, return an error from [river.JobCancel].
	Document(ctx context.Context, args SubmitArgs) (onehealthport.Document, error)
	// HasReceipt reports whether a receipt was saved for args.Digest. If so, nothing is sent.
	HasReceipt(ctx context.Context, args SubmitArgs) (bool, error)
	// SaveReceipt keeps the acknowledgement under args.Digest. The receipt's RefID is empty.
	SaveReceipt(ctx context.Context, args SubmitArgs, receipt onehealthport.Receipt) error
	// SaveRefusal notes why the job is being cancelled. The reason matches [onehealthport.ErrRefused],
	// [ehrkit.ErrForbidden] or [ErrDocumentChanged], and its text is safe to store. Once the cause is
	// cured, insert args again.
	SaveRefusal(ctx context.Context, args SubmitArgs, reason error) error
}

// SubmitConfig sets up the submission worker. Client and Outbox are required.
type SubmitConfig struct {
	// Client returns the client for a job's facility. It is called for each attempt, so return the
	// same one until the JWT changes: it holds the access token.
	Client func(ctx context.Context, facility string) (*onehealthport.Client, error)
	Outbox Outbox

	// Pause is how long a replica holds a facility's submissions after a 503, unless the gateway asks
	// for longer. The default is 5 minutes.
	Pause time.Duration
}

// Format names the outbox by its type alone, since it may hold documents or a database's password.
func (c SubmitConfig) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "{Outbox:%T Pause:%v}", c.Outbox, c.Pause)
}

// LogValue implements [slog.LogValuer].
func (c SubmitConfig) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(c)) }

// AddSubmitWorker adds the worker for [SubmitArgs].
func AddSubmitWorker(workers *river.Workers, cfg SubmitConfig) error {
	switch {
	case workers == nil:
		return httpx.Invalid(vendor, opConfigure, "the workers are nil; use river.NewWorkers")
	case cfg.Client == nil:
		return httpx.Invalid(vendor, opConfigure, "Client is missing")
	case cfg.Outbox == nil:
		return httpx.Invalid(vendor, opConfigure, "Outbox is missing")
	case cfg.Pause < 0:
		return httpx.Invalid(vendor, opConfigure, "Pause is negative")
	}
	cfg.Pause = cmp.Or(cfg.Pause, defaultPause)
	return river.AddWorkerSafely(workers, &submitWorker{cfg: cfg, heldUntil: map[string]time.Time{}})
}
