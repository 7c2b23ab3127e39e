package bulk

import (
	"bytes"
	"encoding/json"

	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/internal/jsonx"
	"github.com/ehrkit/ehrkit/internal/outcome"
)

// Issues counts what a server reported in its files of errors, by severity.
type Issues struct {
	// Errors counts "fatal" and "error", and any report whose severity cannot be read.
	Errors      int64 `json:"errors"`
	Warnings    int64 `json:"warnings"`
	Information int64 `json:"information"`
}

// tally is what a file's records say, beyond their number.
type tally struct {
	// Type is that of the first record, or "" if it has none.
	Type      string `json:"type,omitempty"`
	Issues    Issues `json:"issues,omitzero"`
	Deletions int64  `json:"deletions,omitempty"`

	started bool
	// outcome is the first record, if it is an OperationOutcome.
	outcome []byte
}

func (t *tally) add(kind Kind, record []byte) {
	if !t.started {
		t.started = true
		if first, _ := fhir.ParseResource(record); isTypeName(first.Type()) {
			t.Type = first.Type()
		}
		if t.Type == "OperationOutcome" {
			t.outcome = bytes.Clone(record)
		}
	}
	switch kind {
	case KindError:
		t.Issues.count(record)
	case KindDeleted:
		var bundle struct{ Entry jsonx.List[struct{}] }
		_ = json.Unmarshal(record, &bundle) // the file is kept whatever its shape
		t.Deletions += int64(len(bundle.Entry))
	}
}

func (n *Issues) count(record []byte) {
	issues, _ := outcome.Parse(record)
	if len(issues) == 0 {
		n.Errors++
	}
	for _, issue := range issues {
		switch issue.Severity {
		case "warning":
			n.Warnings++
		case "information", "success":
			n.Information++
		default:
			n.Errors++
		}
	}
}
