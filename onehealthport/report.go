package onehealthport

import (
	"fmt"
	"log/slog"
)

// Outcome is where a document stands after a batch.
type Outcome string

// The outcomes. A later run sends all but acknowledged documents, and those
// that [Client.SubmitBatch] says it leaves alone.
const (
	// Acknowledged: the repository has the document.
	Acknowledged Outcome = "acknowledged"
	// Refused: it failed the check, or the repository turned it down.
	Refused Outcome = "refused"
	// Unreadable: the item, which may be a whole folder, could not be read.
	Unreadable Outcome = "unreadable"
	// Unacknowledged: sending it failed, so it may or may not have arrived.
	Unacknowledged Outcome = "unacknowledged"
	// Pending: this run did not send it, because it ended first or was a dry run.
	// Once the context has ended no more items are read, so one that an earlier run
	// delivered may be among these.
	Pending Outcome = "pending"
)

// Result accounts for one [Item]. Printing or logging it shows neither the name
// nor the ref id.
type Result struct {
	// Name and RefID are the item's, except that a file which has moved keeps the
	// ref id that it was first sent with.
	Name  string `json:"-"`
	RefID string

	Outcome Outcome
	// Earlier reports that the outcome is an earlier run's, read from the journal.
	Earlier bool
	// Err says why. It is nil for Acknowledged, and for Pending unless the lack of
	// an access token or a journal is what kept the document back.
	Err error

	// Attempts is how often this content was sent, in all runs together.
	Attempts int
	// CorrelationID and TrackingID are as in [Receipt]. A failure may have the first.
	CorrelationID string
	TrackingID    string
}

// Report accounts for every item of a batch.
type Report struct {
	// Results is in the order of the items.
	Results []Result
}

// Count returns how many results have the outcome.
func (r Report) Count(outcome Outcome) int {
	n := 0
	for i := range r.Results {
		if r.Results[i].Outcome == outcome {
			n++
		}
	}
	return n
}

// Format shows the counts.
func (r Report) Format(f fmt.State, _ rune) { format(f, "Report", r) }

// LogValue shows the counts.
func (r Report) LogValue() slog.Value {
	var counts []slog.Attr
	for _, outcome := range []Outcome{Acknowledged, Refused, Unreadable, Unacknowledged, Pending} {
		counts = append(counts, slog.Int(string(outcome), r.Count(outcome)))
	}
	return slog.GroupValue(counts...)
}

// Format hides the name and the ref id.
func (r Result) Format(f fmt.State, _ rune) { format(f, "Result", r) }

// LogValue hides the name and the ref id.
func (r Result) LogValue() slog.Value {
	attrs := []slog.Attr{slog.String("outcome", string(r.Outcome)), slog.Int("attempts", r.Attempts)}
	if r.Err != nil {
		attrs = append(attrs, slog.String("error", r.Err.Error()))
	}
	return slog.GroupValue(attrs...)
}
