package uscore

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
)

// ChartOptions shapes [FetchChart]. The zero value fetches all of US Core 6.1.0.
type ChartOptions struct {
	// Types are the resource types wanted; the default is [Types610]. Location,
	// Medication, Organization, Practitioner and PractitionerRole are fetched
	// where a record refers to them. Any other type, in US Core or not, is
	// searched by patient. The Patient is always read.
	Types []string

	// Params adds conditions to the search of a type, such as a range of dates
	// for "Observation".
	Params map[string][]fhir.Param

	// Concurrency is the most requests in flight at once. The default is 4.
	Concurrency int

	// MaxReferences bounds how many records are fetched by reference, so that a
	// chain without end is cut off. Any beyond it are gaps that match
	// [ehrkit.ErrLimitExceeded]. The default is 100,000.
	MaxReferences int

	// Granted says what the token allows, so that no request is made only to be
	// refused. The Grants method of the granted smart.Scopes fits it. Nil tries
	// everything.
	//
	// permission is "r" to read or "s" to search. Where only granular scopes
	// allow it, filters are their queries, such as "category=laboratory". The
	// function may be called from several goroutines at once.
	Granted func(resourceType, permission string) (filters []string, ok bool)
}

// Types311 returns the resource types of US Core 3.1.1.
func Types311() []string {
	return []string{
		"AllergyIntolerance", "CarePlan", "CareTeam", "Condition", "Device", "DiagnosticReport",
		"DocumentReference", "Encounter", "Goal", "Immunization", "Location", "Medication", "MedicationRequest",
		"Observation", "Organization", "Patient", "Practitioner", "PractitionerRole", "Procedure", "Provenance",
	}
}

// Types610 returns the resource types of US Core 6.1.0.
func Types610() []string {
	types := append(Types311(), "Coverage", "MedicationDispense", "QuestionnaireResponse", "RelatedPerson", "ServiceRequest", "Specimen")
	slices.Sort(types)
	return types
}

// byReference reports a type that has no patient search in R4.
func byReference(resourceType string) bool {
	switch resourceType {
	case "Location", "Medication", "Organization", "Practitioner", "PractitionerRole":
		return true
	}
	return false
}

var typeSyntax = regexp.MustCompile(`^[A-Z][A-Za-z]{1,63}$`)

func (o ChartOptions) withDefaults() (ChartOptions, error) {
	switch {
	case o.Concurrency < 0:
		return o, errors.New("ChartOptions.Concurrency is negative; leave it zero for the default")
	case o.MaxReferences < 0:
		return o, errors.New("ChartOptions.MaxReferences is negative; leave it zero for the default")
	}
	o.Concurrency, o.MaxReferences = cmp.Or(o.Concurrency, 4), cmp.Or(o.MaxReferences, 100_000)
	if o.Granted == nil {
		o.Granted = func(string, string) ([]string, bool) { return nil, true }
	}
	if len(o.Types) == 0 {
		o.Types = Types610()
	}
	if i := slices.IndexFunc(o.Types, func(t string) bool { return !typeSyntax.MatchString(t) }); i >= 0 {
		return o, fmt.Errorf(`ChartOptions.Types[%d] is not a resource type such as "Condition" (case matters)`, i)
	}
	o.Types = slices.Compact(slices.Sorted(slices.Values(o.Types)))
	for resourceType, params := range o.Params {
		if !slices.Contains(o.Types, resourceType) || byReference(resourceType) || resourceType == "Patient" {
			return o, errors.New("ChartOptions.Params has a key that is not one of the types searched by patient")
		}
		for _, p := range params {
			if err := p.Validate(); err != nil {
				return o, fmt.Errorf("ChartOptions.Params[%q]: %s", resourceType, reason(err))
			}
		}
	}
	return o, nil
}

// reason returns an error's message without the kind that is about to be repeated.
func reason(err error) string {
	if e, ok := errors.AsType[*ehrkit.Error](err); ok {
		return e.Message
	}
	return err.Error()
}
