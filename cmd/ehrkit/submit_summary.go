package main

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/onehealthport"
)

// submitSummary is the result of "ehrkit submit". Its member names are promised to scripts.
type submitSummary struct {
	DryRun       bool `json:"dry_run"`
	Total        int  `json:"total"`
	Acknowledged int  `json:"acknowledged"`
	// Earlier is the part of Acknowledged that this run did not have to send.
	Earlier        int                 `json:"acknowledged_earlier"`
	Refused        int                 `json:"refused"`
	Unreadable     int                 `json:"unreadable"`
	Unacknowledged int                 `json:"unacknowledged"`
	Pending        int                 `json:"pending"`
	Documents      []submittedDocument `json:"documents"`
	Ignored        []string            `json:"ignored"`
}

type submittedDocument struct {
	File          string                `json:"file"`
	RefID         string                `json:"ref_id"`
	Outcome       onehealthport.Outcome `json:"outcome"`
	Earlier       bool                  `json:"earlier,omitempty"`
	Attempts      int                   `json:"attempts"`
	CorrelationID string                `json:"correlation_id,omitempty"`
	TrackingID    string                `json:"tracking_id,omitempty"`
	Status        int                   `json:"status,omitempty"`
	Reason        string                `json:"reason,omitempty"`
	Reply         string                `json:"reply,omitempty"`
}

func (cmd *submitCmd) summarize(report onehealthport.Report, ignored []string) submitSummary {
	s := submitSummary{
		DryRun: cmd.DryRun, Total: len(report.Results),
		Acknowledged: report.Count(onehealthport.Acknowledged), Refused: report.Count(onehealthport.Refused),
		Unreadable: report.Count(onehealthport.Unreadable), Unacknowledged: report.Count(onehealthport.Unacknowledged),
		Pending:   report.Count(onehealthport.Pending),
		Documents: make([]submittedDocument, len(report.Results)),
		Ignored:   append([]string{}, ignored...),
	}
	for i, r := range report.Results {
		s.Documents[i] = cmd.describe(r)
		if r.Earlier && r.Outcome == onehealthport.Acknowledged {
			s.Earlier++
		}
	}
	return s
}

func (cmd *submitCmd) describe(r onehealthport.Result) submittedDocument {
	d := submittedDocument{
		File: r.Name, RefID: r.RefID, Outcome: r.Outcome, Earlier: r.Earlier,
		Attempts: r.Attempts, CorrelationID: r.CorrelationID, TrackingID: r.TrackingID,
	}
	e, ours := errors.AsType[*ehrkit.Error](r.Err)
	switch {
	case ours:
		d.Status, d.Reason = e.Status, e.Message
		if d.Reason == "" && e.Err != nil {
			d.Reason = e.Err.Error()
		}
		if cmd.ShowReplies {
			d.Reply = strings.TrimSpace(e.Body.Reveal())
		}
	case r.Err != nil:
		d.Reason = r.Err.Error()
	case r.Outcome == onehealthport.Pending && cmd.DryRun:
		d.Reason = "would be sent"
	case r.Outcome == onehealthport.Pending:
		d.Reason = "the run stopped before its turn"
	}
	return d
}

func (s submitSummary) print(con *console) error {
	if con.json {
		return con.printJSON(s)
	}
	var out strings.Builder
	// What needs a person comes last, where it is still on the screen.
	for _, outcome := range []onehealthport.Outcome{onehealthport.Pending, onehealthport.Unacknowledged, onehealthport.Unreadable, onehealthport.Refused} {
		for _, d := range s.Documents {
			if d.Outcome == outcome {
				out.WriteString(d.lines())
			}
		}
	}
	out.WriteString(s.totals())
	_, err := io.WriteString(con.stdout, out.String())
	return err
}

func (d submittedDocument) lines() string {
	text := fmt.Sprintf("%-14s  %s: %s", d.Outcome, printableText(d.File), d.Reason)
	var facts []string
	if d.Status != 0 {
		facts = append(facts, "HTTP "+strconv.Itoa(d.Status))
	}
	if d.CorrelationID != "" {
		facts = append(facts, "correlation id "+printableText(d.CorrelationID))
	}
	if d.Earlier {
		facts = append(facts, "in an earlier run; --retry-refused sends it again")
	}
	if len(facts) > 0 {
		text += " (" + strings.Join(facts, ", ") + ")"
	}
	if d.Reply != "" {
		text += fmt.Sprintf("\n%14s  reply: %q", "", d.Reply)
	}
	return text + "\n"
}

func (s submitSummary) totals() string {
	pending := "pending"
	if s.DryRun {
		pending = "would be sent"
	}
	var parts []string
	for _, part := range []struct {
		count int
		label string
	}{
		{s.Acknowledged - s.Earlier, "acknowledged"}, {s.Earlier, "acknowledged earlier"}, {s.Refused, "refused"},
		{s.Unreadable, "unreadable"}, {s.Unacknowledged, "unacknowledged"}, {s.Pending, pending},
	} {
		if part.count > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", part.count, part.label))
		}
	}
	text := "No documents were found.\n"
	switch {
	case s.Total == 1:
		text = "1 document: " + parts[0] + ".\n"
	case s.Total > 1:
		text = fmt.Sprintf("%d documents: %s.\n", s.Total, strings.Join(parts, ", "))
	}
	if len(s.Ignored) > 0 {
		text += fmt.Sprintf("Other files, not taken for .xml documents: %d, such as %s (--json lists them).\n", len(s.Ignored), printableText(s.Ignored[0]))
	}
	return text
}

// printableText quotes text that could forge a line of the summary or steer the terminal.
func printableText(text string) string {
	if utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsGraphic(r) }) {
		return text
	}
	return strconv.Quote(text)
}
