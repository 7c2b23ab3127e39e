package geniusdoc

import (
	"context"
	"fmt"
	"io"
	"iter"
	"log/slog"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

// PatientQuery is one of the patient searches that GeniusDoc offers: any one field, or Name or
// Family together with either BirthDate or Gender. Every value is literal text.
type PatientQuery struct {
	// ID is the resource id.
	ID string
	// Identifier is a value such as a medical record number. IdentifierSystem may narrow it.
	Identifier, IdentifierSystem string
	// Name matches a patient who has any one of these in any part of a name.
	Name          []string
	Family, Given string
	// BirthDate is written like "1982-08-23".
	BirthDate string
	// Gender is "male", "female", "other" or "unknown".
	Gender string
}

// Format hides the values, which identify a person.
func (PatientQuery) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "geniusdoc.PatientQuery") }

// LogValue implements [slog.LogValuer].
func (q PatientQuery) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(q)) }

// Patients yields the matching patients whom the user may see. A combination of fields that
// GeniusDoc does not list is refused, because a server that ignores one of them answers with the
// wrong people. params adds options such as [fhir.Count] and [fhir.ViaPOST].
func (c *Client) Patients(ctx context.Context, query PatientQuery, params ...fhir.Param) iter.Seq2[uscore.Patient, error] {
	conditions, problem := query.params()
	if problem != "" {
		return func(yield func(uscore.Patient, error) bool) {
			yield(uscore.Patient{}, httpx.Invalid(vendor, "search Patient", "%s", problem))
		}
	}
	return uscore.Search[uscore.Patient](ctx, c.FHIR(), append(conditions, params...)...)
}

func (q PatientQuery) params() (params []fhir.Param, problem string) {
	var names []string
	add := func(set bool, p fhir.Param) {
		if set {
			params, names = append(params, p), append(names, p.Name())
		}
	}
	trim := strings.TrimSpace
	name := make([]string, len(q.Name))
	for i, part := range q.Name {
		name[i] = trim(part)
	}
	gender := strings.ToLower(trim(q.Gender))
	add(q.ID != "", fhir.ByID(trim(q.ID)))
	add(q.Identifier+q.IdentifierSystem != "", fhir.Token("identifier", trim(q.IdentifierSystem), trim(q.Identifier)))
	add(len(name) > 0, fhir.Where("name", name...))
	add(q.Family != "", fhir.Where("family", trim(q.Family)))
	add(q.Given != "", fhir.Where("given", trim(q.Given)))
	add(q.BirthDate != "", fhir.On(trim(q.BirthDate)).Named("birthdate"))
	add(q.Gender != "", fhir.Where("gender", gender))

	combination := strings.Join(names, "+")
	pairs := []string{"name+birthdate", "name+gender", "family+birthdate", "family+gender"}
	switch {
	case len(names) == 0:
		return nil, "the PatientQuery is empty"
	case len(names) > 1 && !slices.Contains(pairs, combination):
		return nil, "GeniusDoc has no search by " + combination + "; use one field, or one of " + strings.Join(pairs, ", ")
	case q.Gender != "" && !slices.Contains([]string{"male", "female", "other", "unknown"}, gender):
		return nil, "Gender must be male, female, other or unknown"
	}
	return params, ""
}

// Patient reads one patient by resource id.
func (c *Client) Patient(ctx context.Context, id string) (uscore.Patient, error) {
	return uscore.Read[uscore.Patient](ctx, c.FHIR(), id)
}

// Chart fetches all 26 types of a patient's records at once, within the connection limit. If a
// type fails or was not granted, the rest comes back together with an error that matches
// [fhir.ErrIncomplete]: see [uscore.FetchChart].
func (c *Client) Chart(ctx context.Context, patientID string, options uscore.ChartOptions) (*uscore.Chart, error) {
	if c = c.orZero(); options.Concurrency == 0 {
		options.Concurrency = c.connections
	}
	params := make(map[string][]fhir.Param, len(options.Params))
	for resourceType, list := range options.Params {
		if params[resourceType] = list; resourceType == "DocumentReference" {
			params[resourceType] = byPeriod(list)
		}
	}
	options.Params = params
	return c.server.Chart(ctx, patientID, options)
}
