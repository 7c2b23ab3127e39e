package bulk

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/outcome"
)

// Status is what the server says of a job.
type Status struct {
	// Done says that Manifest lists the whole export.
	Done bool
	// Manifest is nil until the job is done, unless the server lists files as it goes.
	Manifest *Manifest
	// Progress is the server's own text, such as "50%" or "queued". It may be empty.
	Progress string
	// RetryAfter is how long to wait before asking again. It is zero only when the job is done.
	RetryAfter time.Duration
}

// Percent returns the percentage in Progress, if there is one.
func (s Status) Percent() (float64, bool) {
	before, _, found := strings.Cut(s.Progress, "%")
	before = strings.TrimSpace(before)
	percent, err := strconv.ParseFloat(before[len(strings.TrimRight(before, "0123456789.")):], 64)
	if !found || err != nil || percent > 100 {
		return 0, false
	}
	return percent, true
}

// Status asks about a job once, and reads every page of its manifest if there is one. The error
// is [ErrJobGone] or [ErrJobFailed] if the job has ended without a result.
func (c *Client) Status(ctx context.Context, job Job) (Status, error) {
	status, err := c.status(ctx, job)
	if status.Manifest != nil {
		attachCatalog(c, job, status)
	}
	return status, err
}

// Wait polls until the job is done, and returns its manifest. It passes each status before that
// to report, which may be nil. It outlasts a server that is away for a few polls in a row (as many
// as HTTP.Retry.MaxAttempts); after an error the job is as good as before.
func (c *Client) Wait(ctx context.Context, job Job, report func(Status)) (*Manifest, error) {
	for {
		status, err := c.patientStatus(ctx, job)
		if err != nil {
			return nil, err
		}
		if status.Manifest != nil {
			attachCatalog(c, job, status)
		}
		if status.Done {
			return status.Manifest, nil
		}
		if report != nil {
			report(status)
		}
		if err := httpx.Sleep(ctx, status.RetryAfter); err != nil {
			return nil, c.local(opStatus, err)
		}
	}
}

// patientStatus is status that waits out an outage longer than the transport would.
func (c *Client) patientStatus(ctx context.Context, job Job) (Status, error) {
	for polls := 1; ; polls++ {
		status, err := c.status(ctx, job)
		e, _ := errors.AsType[*ehrkit.Error](err)
		if e == nil || !mayPass(e) || errors.Is(e, ErrJobFailed) || ctx.Err() != nil || polls >= c.http.Options().Retry.MaxAttempts {
			return status, err
		}
		if err := httpx.Sleep(ctx, c.pollDelay(job, e.RetryAfter)); err != nil {
			return Status{}, c.local(opStatus, err)
		}
	}
}

// pollDelay backs off by the job's age, so that it needs no memory of earlier polls.
func (c *Client) pollDelay(job Job, asked time.Duration) time.Duration {
	if asked > 0 {
		return min(max(asked, c.minPoll), max(c.maxPoll, time.Hour))
	}
	age := time.Minute // a guess, for a job from JobAt
	if !job.started.IsZero() {
		age = c.now().Sub(job.started)
	}
	return min(max(age/4, c.minPoll), c.maxPoll)
}

func (c *Client) status(ctx context.Context, job Job) (Status, error) {
	if err := c.checkJob(opStatus, job); err != nil {
		return Status{}, err
	}
	var status Status
	var pages manifestPages
	for link := job.statusURL; link != ""; {
		var page *manifestPage
		resp, err := c.http.Do(ctx, httpx.Request{
			Op: opStatus, URL: link, Replay: true, Limit: c.http.Limits().Page,
			Header: http.Header{"Accept": {"application/json"}},
			Inspect: func(resp *httpx.Response, e *ehrkit.Error) httpx.Verdict {
				outcome.Inspect(resp, e)
				if link == job.statusURL {
					markGone(e)
				}
				if resp.Status == http.StatusInternalServerError || link == job.statusURL && errors.Is(e.Kind, ehrkit.ErrInvalidInput) {
					markFailed(resp, e)
				}
				return httpx.ByStatus
			},
			Check: func(resp *httpx.Response) (err error) {
				page, err = readManifestPage(resp)
				return err
			},
		})
		if err != nil {
			return Status{}, err
		}
		if status.Progress == "" {
			status.Progress = progressText(resp.Header.Get("X-Progress"))
		}
		if isRunning(resp) {
			status.RetryAfter = max(status.RetryAfter, c.pollDelay(job, resp.RetryAfter()))
		}
		if page == nil {
			break
		}
		if link, err = pages.add(resp, page, c.http.Limits().Pages); err != nil {
			return Status{}, err
		}
	}
	status.Manifest, status.Done = pages.manifest, status.RetryAfter == 0
	return status, nil
}

// isRunning reports a reply that says "not finished". A job that something else kicked off with
// "Prefer: separate-export-status" says so in a header, under a 200.
func isRunning(resp *httpx.Response) bool {
	return resp.Status == http.StatusAccepted || strings.HasPrefix(resp.Header.Get("X-Export-Status"), "202")
}

// transientCodes are FHIR's issue type "transient" and those under it, by which a server says that
// the poll failed and the job did not.
var transientCodes = []string{"transient", "lock-error", "no-store", "exception", "timeout", "incomplete", "throttled"}

// markFailed names the cause when the reply is the server's verdict on the job. A 500 is still
// retried first, since servers give the same reply for a passing fault.
func markFailed(resp *httpx.Response, e *ehrkit.Error) {
	issues, _ := outcome.Parse(resp.Body)
	if slices.ContainsFunc(issues, func(i outcome.Issue) bool { return i.Failed() && !slices.Contains(transientCodes, i.Code) }) {
		e.Err = ErrJobFailed
		e.Message = "the server reports that the export failed, with its reasons in the error's Detail; to start another, cancel this one (CancelExport, or --cancel)"
	}
}

// progressText keeps a header fit for a terminal, and within the standard's 100 characters.
func progressText(header string) string {
	text := []rune(strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return -1
		}
		return r
	}, strings.TrimSpace(header)))
	return string(text[:min(len(text), 100)])
}

func (c *Client) checkJob(op string, job Job) error {
	if err := c.ready(op); err != nil {
		return err
	}
	if job.statusURL == "" {
		return httpx.Invalid(c.http.Vendor(), op, "the job is empty; use one from KickOff")
	}
	if startsExport(job.statusURL) {
		return httpx.Invalid(c.http.Vendor(), op, "this is a kick-off's URL, and not the status URL that came in its reply")
	}
	return nil
}

// markGone names the cause of a "not found" from a status URL.
func markGone(e *ehrkit.Error) {
	if errors.Is(e.Kind, ehrkit.ErrNotFound) {
		e.Err, e.Message = ErrJobGone, "the server no longer has this export: it expired, or was cancelled or replaced"
	}
}
