package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
)

type searchCmd struct {
	Server serverFlags `embed:""`

	Type   string   `arg:"" help:"Resource type, such as Observation."`
	Params []string `arg:"" optional:"" sep:"none" name:"name=value" help:"Search parameters. A value is in FHIR's syntax and is only percent-encoded."`
}

func (c *searchCmd) Run(ctx context.Context, con *console) error {
	params, err := c.parseParams()
	if err != nil {
		return err
	}
	client, err := c.Server.fhirClient(ctx, con)
	if err != nil {
		return err
	}
	report := searchReport{con: con, progress: con.newProgress()}
	for page, err := range client.Pages(ctx, c.Type, params...) {
		// Standard output may be the same terminal.
		report.progress.finish()
		if err != nil {
			return report.failed(err)
		}
		if err := writeNDJSON(con.stdout, page.Matches); err != nil {
			return fmt.Errorf("writing the results: %w", err)
		}
		report.add(page)
	}
	report.summarize()
	return nil
}

// parseParams names an argument by its place, since its text may be patient data.
func (c *searchCmd) parseParams() ([]fhir.Param, error) {
	params := make([]fhir.Param, len(c.Params))
	for i, arg := range c.Params {
		name, value, ok := strings.Cut(arg, "=")
		if !ok {
			return nil, exitf(exitUsage, "search parameter %d is not written as name=value; quote a value that holds a space", i+1)
		}
		params[i] = fhir.Raw(name, value)
	}
	return params, nil
}

// writeNDJSON drops only the white space between tokens, and writes whole lines at once.
func writeNDJSON(w io.Writer, resources []fhir.Resource) error {
	var lines bytes.Buffer
	for _, r := range resources {
		if err := json.Compact(&lines, r.JSON()); err != nil {
			return err
		}
		lines.WriteByte('\n')
	}
	_, err := lines.WriteTo(w)
	return err
}

// searchReport is what a search tells a person, on standard error.
type searchReport struct {
	con               *console
	progress          *progress
	pages             int
	matches, included int
}

func (r *searchReport) add(page *fhir.Page) {
	r.pages, r.matches, r.included = r.pages+1, r.matches+len(page.Matches), r.included+len(page.Included)
	for _, outcome := range page.Outcomes {
		r.con.notef("The server reported: %v", outcome)
		for _, issue := range outcome.Issues {
			r.quote(cmp.Or(issue.Details, issue.Diagnostics))
		}
	}
	if !page.Next.Done() {
		r.progress.update(r.matches, 0, fmt.Sprintf("Matches so far: %d", r.matches))
	}
}

// quote shows the server's own words, which may name a patient, to a person but never to a log.
func (r *searchReport) quote(words string) {
	if r.progress.terminal && words != "" {
		r.con.notef("The server says: %q", words)
	}
}

func (r *searchReport) summarize() {
	r.con.notef("Matches written: %d", r.matches)
	if r.included > 0 {
		r.con.notef("Included resources, which are not matches and were not written: %d", r.included)
	}
}

// failed returns err with the exit code that it calls for.
func (r *searchReport) failed(err error) error {
	if r.pages > 0 {
		r.summarize()
	}
	if errors.Is(err, fhir.ErrIncomplete) {
		return exitf(exitPartial, "%w", err)
	}
	if e, ok := errors.AsType[*ehrkit.Error](err); ok {
		r.quote(e.Detail.Reveal())
		if e.Detail != "" && !r.progress.terminal {
			r.con.notef("The server gave its reasons. They may name a patient, so they are shown only on a terminal.")
		}
		if r.pages == 0 && e.Status == 0 && errors.Is(e, ehrkit.ErrInvalidInput) {
			return exitf(exitUsage, "%w", err)
		}
	}
	return err
}
