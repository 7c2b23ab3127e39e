package uscore

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
)

// assemble gives the same chart in whatever order the replies came.
func (f *chartFetch) assemble() *Chart {
	// The Patient stays first, so that its read outranks a copy that came with a search.
	slices.SortFunc(f.parts[1:], func(a, b *chartPart) int {
		return cmp.Or(cmp.Compare(a.resourceType, b.resourceType), cmp.Compare(a.reference, b.reference))
	})
	f.withholdProvenance()
	chart := &Chart{
		base: f.client.BaseURL(), byRef: map[string]fhir.Resource{}, foreign: map[string]string{},
		Warnings: map[string][]fhir.OperationOutcome{},
	}
	var records []fhir.Resource
	seen := map[recordIdentity]bool{}
	for _, part := range f.parts {
		for _, r := range part.records {
			key := localKey(r)
			if isAbsolute(part.reference) {
				// The same id on another server is another record.
				key, chart.foreign[string(r.JSON())] = part.reference, part.reference
			}
			if identity := identify(key, r); !seen[identity] {
				seen[identity] = true
				records = append(records, r)
			}
			if _, known := chart.byRef[key]; !known {
				chart.byRef[key] = r
			}
			if part.reference != "" {
				chart.byRef[part.reference] = chart.byRef[key]
			}
		}
		if len(part.warnings) > 0 {
			chart.Warnings[part.resourceType] = append(chart.Warnings[part.resourceType], part.warnings...)
		}
	}
	slices.SortStableFunc(records, func(a, b fhir.Resource) int { return cmp.Compare(a.Type(), b.Type()) })
	for _, r := range records {
		chart.add(r)
	}
	chart.Gaps = f.gaps(chart)
	return chart
}

func localKey(r fhir.Resource) string { return r.Type() + "/" + r.ID() }

// A recordIdentity is equal for two arrivals of one record.
type recordIdentity struct{ key, content string }

func identify(key string, r fhir.Resource) recordIdentity {
	// A read and a search may word the patient or a practitioner differently.
	if r.ID() != "" && (r.Type() == "Patient" || byReference(r.Type())) {
		return recordIdentity{key: key}
	}
	var content bytes.Buffer
	_ = json.Compact(&content, r.JSON()) // a Resource is valid JSON
	return recordIdentity{key, content.String()}
}

// withholdProvenance keeps out what speaks only of another patient's records.
func (f *chartFetch) withholdProvenance() {
	withheld := map[string]bool{}
	for _, part := range f.parts {
		for _, r := range part.withheld {
			withheld[localKey(r)] = true
		}
	}
	if len(withheld) == 0 {
		return
	}
	for _, part := range f.parts {
		part.records = slices.DeleteFunc(part.records, func(r fhir.Resource) bool {
			provenance, err := As[Provenance](r)
			if err != nil || len(provenance.Target) == 0 {
				return false
			}
			for _, target := range provenance.Target {
				if _, key := referenceKey(f.client.BaseURL(), "", target.Reference); !withheld[key] {
					return false
				}
			}
			part.withheld = append(part.withheld, r)
			return true
		})
	}
}

func (f *chartFetch) gaps(chart *Chart) []Gap {
	var gaps []Gap
	for _, part := range f.parts {
		for _, gap := range part.gaps {
			// A search may have brought along what could not be read.
			if _, arrived := chart.byRef[gap.Reference]; !arrived {
				gaps = append(gaps, gap)
			}
		}
		if len(part.withheld) > 0 {
			gaps = append(gaps, Gap{Type: part.resourceType, Withheld: part.withheld, Err: f.problem(ehrkit.ErrUnavailable, ErrOtherPatient,
				"the server sent records of another patient, which were kept out of the chart; see Gap.Withheld")})
		}
	}
	slices.SortStableFunc(gaps, func(a, b Gap) int { return cmp.Compare(a.Type, b.Type) })
	return gaps
}
