// Package record holds the FHIR resources of one simulated server.
package record

import (
	"bytes"
	"encoding/json"
	"errors"
	"regexp"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Record is one stored resource. It never changes once stored.
type Record struct {
	Type, ID  string
	PatientID string // whose chart it is in; empty for what all charts share
	Updated   time.Time
	JSON      []byte // on one line
}

// Ref returns the record's relative reference.
func (r *Record) Ref() string { return r.Type + "/" + r.ID }

var idSyntax = regexp.MustCompile(`^[A-Za-z0-9.-]*[A-Za-z0-9-][A-Za-z0-9.-]*$`)

// Parse makes a record of a resource that a user wrote.
func Parse(data []byte, updated time.Time) (*Record, error) {
	type reference struct{ Reference string }
	var head struct {
		ResourceType, ID              string
		Subject, Patient, Beneficiary reference
		Target                        json.RawMessage // references in a Provenance, but not in a Goal
	}
	data, err := asUTF8(data)
	if err != nil {
		return nil, err
	}
	var line bytes.Buffer
	if err := json.Compact(&line, data); err != nil {
		return nil, err
	}
	if err := json.Unmarshal(line.Bytes(), &head); err != nil {
		return nil, err
	}
	if head.ResourceType == "" || !idSyntax.MatchString(head.ID) {
		return nil, errors.New("it needs a resourceType, and an id of letters, digits, hyphens and dots")
	}
	r := &Record{Type: head.ResourceType, ID: head.ID, Updated: updated, JSON: line.Bytes()}
	var targets []reference
	_ = json.Unmarshal(head.Target, &targets) // none unless they are references
	for _, owner := range append([]reference{{r.Ref()}, head.Subject, head.Patient, head.Beneficiary}, targets...) {
		if id, ok := strings.CutPrefix(owner.Reference, "Patient/"); ok {
			r.PatientID = id
			break
		}
	}
	return r, nil
}

// asUTF8 reads a file as its byte-order mark says, and as UTF-8 if it has none.
func asUTF8(data []byte) ([]byte, error) {
	data, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil || !utf8.Valid(data) || bytes.IndexByte(data, 0) >= 0 {
		return nil, errors.New("its text is neither UTF-8 nor UTF-16 with a byte-order mark")
	}
	return data, nil
}
