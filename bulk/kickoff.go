package bulk

import (
	"context"
	"net/http"
	"net/url"
	"slices"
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
	if !ok || statusURL == resp.URL.String() || startsExport(statusURL) {
		_ = resp.ReadAll(c.http.Limits().Reply) // only to show in the error
		return Job{}, resp.BadReply("the reply has no usable Content-Location, so an export may have started that cannot be followed; check the base URL")
	}
	return Job{statusURL: statusURL, started: c.now().UTC()}, nil
}

// kickOffParams are the standard's parameters of the export operation.
var kickOffParams = []string{
	"_outputFormat", "_since", "_until", "_type", "_typeFilter", "_elements",
	"includeAssociatedData", "organizeOutputBy", "allowPartialManifests",
}

// startsExport reports whether a GET of link would be a kick-off. A parameter of the server's own,
// such as a job's id, makes it something else.
func startsExport(link string) bool {
	u, err := url.Parse(link)
	if err != nil || !strings.HasSuffix(strings.TrimSuffix(u.Path, "/"), "/$export") {
		return false
	}
	for name := range u.Query() {
		if !slices.Contains(kickOffParams, name) {
			return false
		}
	}
	return true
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
