package bulk

import (
	"bytes"
	"encoding/json"

	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/internal/jsonx"
	"github.com/ehrkit/ehrkit/internal/outcome"
)

const outcomeType = "OperationOutcome"

// Issues counts what a server reported in OperationOutcomes, by severity.
type Issues struct {
	// Errors counts "fatal" and "error", and any report whose severity cannot be read.
	Errors      int64 `json:"errors"`
	Warnings    int64 `json:"warnings"`
	Information int64 `json:"information"`
}

// tally is what a file's records say, beyond their number.
type tally struct {
	// Type is that of the first record, or "" if it has none.
	Type      string
	Issues    Issues
	Deletions int64

	started bool
}

func (t *tally) add(kind Kind, record []byte) {
	if !t.started {
		t.started = true
		if first, _ := fhir.ParseResource(record); isTypeName(first.Type()) {
			t.Type = first.Type()
		}
	}
	switch kind {
	case KindOutput:
		// Some servers list their reports as output.
		if t.Type == outcomeType && isOutcome(record) {
			t.Issues.count(record)
		}
	case KindError:
		t.Issues.count(record)
	case KindDeleted:
		var bundle struct{ Entry jsonx.List[struct{}] }
		_ = json.Unmarshal(record, &bundle) // the file is kept whatever its shape
		t.Deletions += int64(len(bundle.Entry))
	}
}

func isOutcome(record []byte) bool {
	if !bytes.Contains(record, []byte(outcomeType)) {
		return false
	}
	resource, _ := fhir.ParseResource(record)
	return resource.Type() == outcomeType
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
