package bulk

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/outcome"
)

// KickOff starts an export. Store the job at once: it is the only way back to the export, and on
// some servers a second kick-off destroys the first one's files.
//
// The request is repeated only when it provably was not processed. If its reply is lost the error
// is [ehrkit.ErrOutcomeUnknown], and the export may be running.
func (c *Client) KickOff(ctx context.Context, target Target, params Params) (Job, error) {
	request, err := c.kickOffRequest(target, params)
	if err != nil {
		return Job{}, err
	}
	return c.kickOff(ctx, request)
}

func (c *Client) kickOffRequest(target Target, params Params) (httpx.Request, error) {
	if err := c.ready(opKickOff); err != nil {
		return httpx.Request{}, err
	}
	path, err := target.path(c.quirks)
	if err != nil {
		return httpx.Request{}, httpx.Invalid(c.http.Vendor(), opKickOff, "%v", err)
	}
	query, err := params.query(c.quirks)
	if err != nil {
		return httpx.Request{}, httpx.Invalid(c.http.Vendor(), opKickOff, "%v", err)
	}
	return httpx.Request{
		Op: opKickOff, URL: c.base.String() + path + query, Inspect: c.inspectKickOff,
		Header: http.Header{"Accept": {"application/fhir+json"}, "Prefer": {"respond-async"}},
	}, nil
}

func (c *Client) inspectKickOff(resp *httpx.Response, e *ehrkit.Error) httpx.Verdict {
	outcome.Inspect(resp, e)
	switch {
	case resp.Status == http.StatusTooManyRequests && c.quirks.OneAtATime:
		e.Err = ErrAlreadyRunning
		e.Message = "an export is already running for this client and group; resume it from its folder or saved job, or wait until it ends"
		return httpx.Final
	case resp.Status == http.StatusServiceUnavailable && c.quirks.Unprocessed503:
		return httpx.NotProcessed
	}
	return httpx.ByStatus
}

func (c *Client) kickOff(ctx context.Context, request httpx.Request) (Job, error) {
	resp, err := c.http.Open(ctx, request)
	if err != nil {
		return Job{}, err
	}
	// The body is optional, and waiting for it could only lose the job.
	defer resp.Close()
	link := resp.Header.Get("Content-Location")
	if link == "" {
		link = resp.Header.Get("Location")
	}
	// Content-Location may be the kick-off's own URL, and polling that would start exports.
	statusURL, ok := resolve(resp.URL, link)
	if !ok || statusURL == resp.URL.String() {
		_ = resp.ReadAll(c.http.Limits().Reply) // only to show in the error
		return Job{}, resp.BadReply("the reply has no usable Content-Location, so an export may have started that cannot be followed; check the base URL")
	}
	return Job{statusURL: statusURL, started: c.now().UTC()}, nil
}

// resolve returns the absolute form of a link that came in a reply from base.
func resolve(base *url.URL, link string) (string, bool) {
	link = strings.TrimSpace(link)
	u, err := base.Parse(link)
	if link == "" || err != nil {
		return "", false
	}
	httpx.KeepHTTPS(base, u)
	return u.String(), true
}

// Cancel asks the server to stop the job, or to delete its files if it has finished. The error is
// [ErrJobGone] if the server does not know the job, and [ErrCannotCancel] if it refuses.
func (c *Client) Cancel(ctx context.Context, job Job) error {
	if err := c.checkJob(opCancel, job); err != nil {
		return err
	}
	_, err := c.http.Do(ctx, httpx.Request{
		Op: opCancel, Method: http.MethodDelete, URL: job.statusURL, Replay: true,
		Header: http.Header{"Accept": {"application/fhir+json"}},
		Inspect: func(resp *httpx.Response, e *ehrkit.Error) httpx.Verdict {
			outcome.Inspect(resp, e)
			switch resp.Status {
			case http.StatusFailedDependency, http.StatusConflict, http.StatusMethodNotAllowed, http.StatusNotImplemented:
				e.Kind, e.Err = ehrkit.ErrInvalidInput, ErrCannotCancel
				e.Message = "the server will not cancel this export, perhaps because it has begun work on it; let it finish"
			}
			markGone(e)
			return httpx.ByStatus
		},
	})
	return err
}

func (c *Client) checkJob(op string, job Job) error {
	if err := c.ready(op); err != nil {
		return err
	}
	if job.statusURL == "" {
		return httpx.Invalid(c.http.Vendor(), op, "the job is empty; use one from KickOff")
	}
	return nil
}

// markGone names the cause of a "not found" from a status URL.
func markGone(e *ehrkit.Error) {
	if errors.Is(e.Kind, ehrkit.ErrNotFound) {
		e.Err, e.Message = ErrJobGone, "the server no longer has this export: it expired, or was cancelled or replaced"
	}
}
