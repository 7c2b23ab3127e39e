package uscore

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
)

// keep adds records to the chart and starts on whatever they refer to.
func (f *chartFetch) keep(ctx context.Context, part *chartPart, records []fhir.Resource) {
	before := len(part.records)
	for _, r := range records {
		if f.namesAnotherPatient(r) {
			part.withheld = append(part.withheld, r)
			continue
		}
		part.records = append(part.records, r)
		if byReference(r.Type()) && !isAbsolute(part.reference) {
			f.claim(localKey(r))
		}
	}
	for _, r := range part.records[before:] {
		for text := range referencesIn(r) {
			resourceType, key := referenceKey(f.client.BaseURL(), part.reference, text)
			if byReference(resourceType) && slices.Contains(f.options.Types, resourceType) && f.claim(key) {
				f.start(ctx, resourceType, key, f.follow)
			}
		}
	}
}

// claim reports whether key is new.
func (f *chartFetch) claim(key string) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	seen := f.requested[key]
	f.requested[key] = true
	return !seen
}

func (f *chartFetch) follow(ctx context.Context, part *chartPart) {
	if limit := f.options.MaxReferences; f.followed.Add(1) > int64(limit) {
		f.fail(part, f.problem(ehrkit.ErrLimitExceeded, nil,
			fmt.Sprintf("the records refer to more than %d others; raise ChartOptions.MaxReferences if that is expected", limit)))
		return
	}
	f.fetchOne(ctx, part, part.reference)
}

func (f *chartFetch) fetchOne(ctx context.Context, part *chartPart, reference string) {
	_, canRead := f.options.Granted(part.resourceType, "r")
	_, canSearch := f.options.Granted(part.resourceType, "s")
	id, relative := strings.CutPrefix(reference, part.resourceType+"/")
	bySearch := strings.HasPrefix(reference, part.resourceType+"?")
	switch {
	case bySearch && canSearch, !bySearch && canRead:
		r, err := f.client.Resolve(ctx, fhir.Resource{}, fhir.Reference{Reference: reference})
		if err != nil {
			f.fail(part, err)
			return
		}
		part.answered = true
		f.keep(ctx, part, []fhir.Resource{r})
	case relative && canSearch:
		for r, err := range f.client.Search(ctx, part.resourceType, fhir.ByID(id)) {
			if err != nil {
				f.fail(part, err)
				return
			}
			if r.ID() == id {
				part.answered = true
				f.keep(ctx, part, []fhir.Resource{r})
				return
			}
		}
		f.fail(part, f.problem(ehrkit.ErrNotFound, nil, "the server has no "+part.resourceType+" with that id"))
	default:
		f.fail(part, f.notGranted())
	}
}

// namesAnotherPatient guards against a server that ignores patient=ID.
func (f *chartFetch) namesAnotherPatient(r fhir.Resource) bool {
	if r.Type() == "Patient" {
		return r.ID() != f.patientID && r.ID() != ""
	}
	var owners struct{ Subject, Patient, Beneficiary, Target []struct{ Reference string } }
	_ = r.Decode(&owners) // an owner that cannot be read names nobody
	if r.Type() != "Provenance" {
		owners.Target = nil
	}
	other := false
	for _, owner := range slices.Concat(owners.Subject, owners.Patient, owners.Beneficiary, owners.Target) {
		if resourceType, id, _ := (fhir.Reference{Reference: owner.Reference}).Target(); resourceType == "Patient" {
			if id == f.patientID {
				return false
			}
			other = true
		}
	}
	return other
}

// referenceKey gives the spellings of one record's reference a single form:
// relative if it is on this server, and without a version. holder is the key of
// the record that has the reference, which matters if that is on another server.
func referenceKey(base, holder, text string) (resourceType, key string) {
	key = strings.TrimSpace(text)
	if holderType, holderID, ok := (fhir.Reference{Reference: holder}).Target(); ok && isAbsolute(holder) && !isAbsolute(key) {
		key = strings.TrimSuffix(holder, holderType+"/"+holderID) + key
	}
	key = strings.TrimPrefix(key, base+"/")
	if resourceType, _, search := strings.Cut(key, "?"); search && typeSyntax.MatchString(resourceType) {
		return resourceType, key
	}
	resourceType, _, _ = fhir.Reference{Reference: key}.Target()
	key, _, _ = strings.Cut(key, "/_history/")
	return resourceType, key
}

func isAbsolute(reference string) bool {
	return strings.HasPrefix(reference, "https://") || strings.HasPrefix(reference, "http://")
}

// referencesIn yields every "reference" member at any depth, so that extensions,
// contained resources and elements without a view are covered too. The JSON is
// valid, and inside a string both quotes of the name would be escaped.
func referencesIn(r fhir.Resource) iter.Seq[string] {
	return func(yield func(string) bool) {
		for rest, found := r.JSON(), true; found; {
			_, rest, found = bytes.Cut(rest, []byte(`"reference"`))
			value, isName := bytes.CutPrefix(bytes.TrimLeft(rest, " \t\r\n"), []byte(":"))
			if !isName || !bytes.HasPrefix(bytes.TrimLeft(value, " \t\r\n"), []byte(`"`)) {
				continue
			}
			var text string
			if json.NewDecoder(bytes.NewReader(value)).Decode(&text) == nil && !yield(text) {
				return
			}
		}
	}
}
