package uscore

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

const opChart = "fetch chart"

// FetchChart fetches all of a patient's records, several types at a time, and
// once each the practitioners, organizations, locations and medications that
// they refer to. Attachments are not downloaded.
//
// A nil error means that nothing is missing. If a type failed or was not
// granted, FetchChart returns the rest of the chart together with an error that
// matches [fhir.ErrIncomplete] and names the type; [Chart.Gaps] has the causes.
// The chart is nil for any other error: the patient does not exist, the user
// must log in again, ctx ended, or no request succeeded.
func FetchChart(ctx context.Context, client *fhir.Client, patientID string, options ChartOptions) (*Chart, error) {
	options, err := options.withDefaults()
	if err = cmp.Or(fhir.ForPatient(patientID).Validate(), err); err != nil {
		return nil, httpx.Invalid(client.Vendor(), opChart, "%s", reason(err))
	}
	running, cancel := context.WithCancel(ctx)
	defer cancel()
	f := &chartFetch{client: client, patientID: patientID, options: options, cancel: cancel, requested: map[string]bool{}}

	f.start(running, "Patient", "", f.readPatient)
	// Observations run to the most pages, and pages come one after another.
	if slices.Contains(options.Types, "Observation") {
		f.start(running, "Observation", "", f.searchType)
	}
	for _, t := range options.Types {
		if t != "Patient" && t != "Observation" && !byReference(t) {
			f.start(running, t, "", f.searchType)
		}
	}
	f.workers.Wait()

	if err := f.failure(ctx); err != nil {
		return nil, err
	}
	chart := f.assemble()
	return chart, gapsError(client.Vendor(), chart.Gaps)
}

type chartFetch struct {
	client    *fhir.Client
	patientID string
	options   ChartOptions
	cancel    context.CancelFunc
	workers   sync.WaitGroup
	followed  atomic.Int64 // references

	mu        sync.Mutex
	parts     []*chartPart
	started   int             // parts[started:] wait for a worker
	busy      int             // workers
	requested map[string]bool // references, by referenceKey
	fatal     error
}

// A chartPart is the work on one type or one reference. Only its worker touches it.
type chartPart struct {
	resourceType, reference string
	run                     func(context.Context, *chartPart)

	answered bool
	records  []fhir.Resource
	withheld []fhir.Resource
	warnings []fhir.OperationOutcome
	gaps     []Gap
}

func (p *chartPart) received() int { return len(p.records) + len(p.withheld) }

func (f *chartFetch) start(ctx context.Context, resourceType, reference string, run func(context.Context, *chartPart)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.parts = append(f.parts, &chartPart{resourceType: resourceType, reference: reference, run: run})
	if f.busy < f.options.Concurrency {
		f.busy++
		f.workers.Go(func() {
			for part := f.take(ctx); part != nil; part = f.take(ctx) {
				part.run(ctx, part)
			}
		})
	}
}

// take returns the next part, or retires the worker that asks.
func (f *chartFetch) take(ctx context.Context) *chartPart {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.started == len(f.parts) || ctx.Err() != nil {
		f.busy--
		return nil
	}
	f.started++
	return f.parts[f.started-1]
}

// fail records a gap, and ends the whole fetch if no request can succeed after it.
func (f *chartFetch) fail(part *chartPart, err error) {
	part.gaps = append(part.gaps, Gap{Type: part.resourceType, Reference: part.reference, Err: err})
	if errors.Is(err, ehrkit.ErrLoginRequired) || part.resourceType == "Patient" && errors.Is(err, ehrkit.ErrNotFound) {
		f.mu.Lock()
		f.fatal = cmp.Or(f.fatal, err)
		f.mu.Unlock()
		f.cancel()
	}
}

func (f *chartFetch) problem(kind, cause error, message string) error {
	return &ehrkit.Error{Vendor: f.client.Vendor(), Op: opChart, Kind: kind, Err: cause, Message: message}
}

func (f *chartFetch) notGranted() error {
	return f.problem(ehrkit.ErrForbidden, ErrNotGranted, "the type was not granted; ask for its scope")
}

// failure returns the error of a fetch that has no chart to show.
func (f *chartFetch) failure(ctx context.Context) error {
	switch err := ctx.Err(); {
	case f.fatal != nil:
		return f.fatal
	case errors.Is(err, context.DeadlineExceeded):
		return f.problem(ehrkit.ErrUnavailable, err, "")
	case err != nil:
		return f.problem(nil, err, "")
	}
	var first error
	for _, part := range f.parts {
		if part.answered {
			return nil
		}
		for _, gap := range part.gaps {
			if first == nil || errors.Is(first, ErrNotGranted) {
				first = gap.Err
			}
		}
	}
	return first
}
