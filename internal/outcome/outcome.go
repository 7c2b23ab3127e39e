// Package outcome reads FHIR's OperationOutcome and turns it into errors, for
// every package that talks to a FHIR server.
package outcome

import (
	"cmp"
	"encoding/json"
	"strings"

	"github.com/ehrkit/ehrkit/internal/jsonx"
)

// An outcome is shallow; this leaves room for any extensions on it.
const maxDepth = 1000

// Issue is one entry of an OperationOutcome. Any field may be empty.
type Issue struct {
	// Severity is in lower case.
	Severity string
	Code     string
	// DetailCode is the server's own code, from the first coding of details.
	DetailCode string
	// Details is the text of details, or else its first display.
	Details     string
	Diagnostics string
	// Expression holds the older location member where there is no expression.
	Expression []string
}

// Failed reports whether the issue is more than a warning or a note.
func (i Issue) Failed() bool { return i.Severity == "error" || i.Severity == "fatal" }

// Parse returns the issues in body, and whether it is an OperationOutcome at
// all. A member of the wrong shape is read as absent.
func Parse(body []byte) ([]Issue, bool) {
	var doc struct {
		ResourceType text
		Issue        jsonx.List[json.RawMessage]
	}
	if jsonx.Decode(body, maxDepth, &doc) != nil || doc.ResourceType != "OperationOutcome" {
		return nil, false
	}
	issues := make([]Issue, len(doc.Issue))
	for i, raw := range doc.Issue {
		issues[i] = parseIssue(raw)
	}
	return issues, true
}

func parseIssue(raw json.RawMessage) Issue {
	var wire struct {
		Severity, Code, Diagnostics text
		Details                     json.RawMessage
		Expression, Location        jsonx.List[text]
	}
	if json.Unmarshal(raw, &wire) != nil {
		return Issue{Diagnostics: textOf(raw)}
	}
	issue := Issue{
		Severity:    strings.ToLower(strings.TrimSpace(string(wire.Severity))),
		Code:        string(wire.Code),
		Diagnostics: string(wire.Diagnostics),
	}
	var details struct {
		Text   text
		Coding jsonx.List[struct{ Code, Display text }]
	}
	_ = json.Unmarshal(wire.Details, &details) // absent, or plain text as in DSTU1
	issue.Details = cmp.Or(string(details.Text), textOf(wire.Details))
	for _, coding := range details.Coding {
		issue.DetailCode = cmp.Or(issue.DetailCode, string(coding.Code))
		issue.Details = cmp.Or(issue.Details, string(coding.Display))
	}
	if len(wire.Expression) == 0 {
		wire.Expression = wire.Location
	}
	for _, path := range wire.Expression {
		issue.Expression = append(issue.Expression, string(path))
	}
	return issue
}

// text is a scalar that never fails: one odd member must not hide the server's reasons.
type text string

func (t *text) UnmarshalJSON(data []byte) error {
	*t = text(textOf(data))
	return nil
}

func textOf(data []byte) string {
	var s jsonx.String
	_ = s.UnmarshalJSON(data)
	return string(s)
}
