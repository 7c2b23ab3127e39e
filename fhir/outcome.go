package fhir

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/outcome"
)

// An OperationOutcome is a server's account of an error or a warning. It prints
// and logs as its severities and issue types alone; the server's own words,
// which may name a patient, are in the fields.
type OperationOutcome struct {
	Issues []Issue
	// Resource is the outcome as the server wrote it.
	Resource Resource
}

// An Issue is one entry of an [OperationOutcome]. Servers leave out any field.
type Issue struct {
	// Severity is "fatal", "error", "warning" or "information".
	Severity string
	// Code is FHIR's issue type, such as "not-found".
	Code string
	// DetailCode is the server's own code for the issue.
	DetailCode string
	// Details and Diagnostics are the server's words, for a user and for a developer.
	Details     string
	Diagnostics string
	// Expression names the elements or parameters at fault.
	Expression []string
}

// OutcomeOf returns the OperationOutcome that a server sent with a failure.
func OutcomeOf(err error) (OperationOutcome, bool) {
	e, ok := errors.AsType[*ehrkit.Error](err)
	if !ok {
		return OperationOutcome{}, false
	}
	r, err := ParseResource([]byte(e.Body.Reveal()))
	if err != nil || r.Type() != "OperationOutcome" {
		return OperationOutcome{}, false
	}
	return newOutcome(r), true
}

func newOutcome(r Resource) OperationOutcome {
	o := OperationOutcome{Resource: r}
	issues, _ := outcome.Parse(r.JSON())
	for _, issue := range issues {
		o.Issues = append(o.Issues, Issue(issue))
	}
	return o
}

// Failed reports whether any issue is an error, rather than a warning or a note.
func (o OperationOutcome) Failed() bool {
	return slices.ContainsFunc(o.Issues, func(i Issue) bool { return outcome.Issue(i).Failed() })
}

// admitsLoss reports whether a list that came with o may lack records. Servers
// that cut a list short often call that only a warning.
func (o OperationOutcome) admitsLoss() bool {
	return o.Failed() || slices.ContainsFunc(o.Issues, func(i Issue) bool { return i.Code == "incomplete" || i.Code == "too-costly" })
}

// String returns text such as "warning (not-supported), information".
func (o OperationOutcome) String() string {
	if len(o.Issues) == 0 {
		return "no issues"
	}
	parts := make([]string, len(o.Issues))
	for i, issue := range o.Issues {
		parts[i] = issue.String()
	}
	return strings.Join(parts, ", ")
}

// Format writes [OperationOutcome.String] for every verb.
func (o OperationOutcome) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, o.String()) }

// LogValue implements [slog.LogValuer].
func (o OperationOutcome) LogValue() slog.Value { return slog.StringValue(o.String()) }

// MarshalText returns [OperationOutcome.String], so that a list of outcomes is
// safe in a JSON log too. To keep one, store its Resource.
func (o OperationOutcome) MarshalText() ([]byte, error) { return []byte(o.String()), nil }

// String returns the severity and the issue type, where they are FHIR's own codes.
func (i Issue) String() string {
	text := "issue"
	switch i.Severity {
	case "fatal", "error", "warning", "information":
		text = i.Severity
	}
	if code := outcome.Printable(i.Code); code != "" {
		text += " (" + code + ")"
	}
	return text
}

// Format writes [Issue.String] for every verb.
func (i Issue) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, i.String()) }

// LogValue implements [slog.LogValuer].
func (i Issue) LogValue() slog.Value { return slog.StringValue(i.String()) }

// MarshalText returns [Issue.String].
func (i Issue) MarshalText() ([]byte, error) { return []byte(i.String()), nil }
