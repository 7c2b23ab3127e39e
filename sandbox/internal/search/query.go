// Package search matches stored resources against FHIR search parameters.
package search

import (
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ehrkit/ehrkit/sandbox/internal/record"
)

// Query is a parsed search on one type.
type Query struct {
	// Patients are the ids that the patient parameter named.
	Patients []string

	criteria []criterion
}

// A criterion is one name=value pair. tree decodes the record, which the cheap criteria avoid.
type criterion func(r *record.Record, tree func() any) bool

// Parse reads search parameters. base is the server's URL, with which references may begin.
func Parse(base, resourceType string, values url.Values) (*Query, error) {
	q := &Query{}
	for _, key := range slices.Sorted(maps.Keys(values)) {
		name, modifier, _ := strings.Cut(key, ":")
		p, ok := Lookup(resourceType, name)
		if !ok {
			return nil, fmt.Errorf("%s has no search parameter %q", resourceType, name)
		}
		if modifier != "" && (p.Kind != kindString || modifier != "exact" && modifier != "contains") {
			return nil, fmt.Errorf("the modifier in %q is not supported", key)
		}
		for _, value := range values[key] {
			// FHIR has an empty parameter ignored, so that "patient=" finds everyone's records.
			if value == "" {
				continue
			}
			if err := q.add(base, p, modifier, split(value, ',')); err != nil {
				return nil, fmt.Errorf("the value of %s %w", name, err)
			}
		}
	}
	return q, nil
}

func (q *Query) add(base string, p Param, modifier string, alternatives []string) error {
	if p.Name == "patient" {
		var ids []string
		for _, value := range alternatives {
			ids = append(ids, strings.TrimPrefix(strings.TrimPrefix(unescape(value), base+"/"), "Patient/"))
		}
		q.Patients = append(q.Patients, ids...)
		q.criteria = slices.Insert(q.criteria, 0, func(r *record.Record, _ func() any) bool {
			return r.PatientID != "" && slices.Contains(ids, r.PatientID)
		})
		return nil
	}
	var matchers []matcher
	for _, value := range alternatives {
		m, err := newMatcher(base, p.Kind, modifier, value)
		if err != nil {
			return err
		}
		matchers = append(matchers, m)
	}
	q.criteria = append(q.criteria, func(r *record.Record, tree func() any) bool {
		var elements []any
		if p.Name == "_lastUpdated" {
			elements = []any{r.Updated.Format(time.RFC3339Nano)}
		} else {
			elements = record.Elements(tree(), p.paths...)
		}
		return slices.ContainsFunc(matchers, func(m matcher) bool { return slices.ContainsFunc(elements, m) })
	})
	return nil
}

// Matches reports whether r meets every criterion.
func (q *Query) Matches(r *record.Record) bool {
	tree := sync.OnceValue(r.Tree)
	return !slices.ContainsFunc(q.criteria, func(c criterion) bool { return !c(r, tree) })
}

// IsReference reports whether _include and _revinclude can follow the parameter.
func (p Param) IsReference() bool { return p.Kind == kindReference }

// References returns what r refers to through a reference parameter.
func (p Param) References(r *record.Record) []string { return record.Strings(r.Tree(), p.paths...) }
