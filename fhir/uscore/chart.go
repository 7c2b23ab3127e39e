package uscore

import (
	"fmt"
	"io"
	"iter"
	"log/slog"
	"slices"

	"github.com/ehrkit/ehrkit/fhir"
)

// A Chart is what a server holds about one patient. An empty list means that the
// server has no such records, unless [Chart.Gaps] names the type or it was not
// asked for.
//
// A record that arrives twice is kept once. Two clinical records that share an
// id but differ are both kept, since nothing tells which is the wrong one.
//
// Printing or logging a Chart shows counts and nothing of its content.
type Chart struct {
	Patient Patient

	Allergies              []AllergyIntolerance
	CarePlans              []CarePlan
	CareTeams              []CareTeam
	Conditions             []Condition
	Coverages              []Coverage
	Devices                []Device
	DiagnosticReports      []DiagnosticReport
	DocumentReferences     []DocumentReference
	Encounters             []Encounter
	Goals                  []Goal
	Immunizations          []Immunization
	MedicationDispenses    []MedicationDispense
	MedicationRequests     []MedicationRequest
	Observations           []Observation
	Procedures             []Procedure
	Provenances            []Provenance
	QuestionnaireResponses []QuestionnaireResponse
	RelatedPersons         []RelatedPerson
	ServiceRequests        []ServiceRequest
	Specimens              []Specimen

	// Those that the patient's records refer to, in their current version.
	Locations         []Location
	Medications       []Medication
	Organizations     []Organization
	Practitioners     []Practitioner
	PractitionerRoles []PractitionerRole

	// Others are the records of types that have no view.
	Others []fhir.Resource

	// Gaps lists what is missing from the chart, and why.
	Gaps []Gap
	// Warnings holds the server's remarks on the searches, by resource type.
	Warnings map[string][]fhir.OperationOutcome

	base  string
	all   []fhir.Resource
	byRef map[string]fhir.Resource
	// foreign maps the JSON of each record from another server to the reference that led to it.
	foreign map[string]string
}

// All yields every record of the chart as the server wrote it, type by type.
func (c *Chart) All() iter.Seq[fhir.Resource] {
	if c == nil {
		c = new(Chart)
	}
	return slices.Values(c.all)
}

// Find returns the record that ref points to, if the chart has it. from is the
// record that holds ref, in which a "#id" reference is looked up.
//
//	r, ok := chart.Find(request.Raw, request.Requester)
func (c *Chart) Find(from fhir.Resource, ref fhir.Reference) (fhir.Resource, bool) {
	// An empty Bundle finds what from contains, and nothing else.
	if r, contained := (fhir.Bundle{}).Find(from, ref); contained || c == nil {
		return r, contained
	}
	_, key := referenceKey(c.base, c.foreign[string(from.JSON())], ref.Reference)
	r, ok := c.byRef[key]
	return r, ok
}

// Format prints how many records and gaps there are.
func (c Chart) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, c.LogValue().String()) }

// LogValue implements [slog.LogValuer].
func (c Chart) LogValue() slog.Value {
	return slog.StringValue(fmt.Sprintf("uscore.Chart(%d records, %d gaps)", len(c.all), len(c.Gaps)))
}

func (c *Chart) add(r fhir.Resource) {
	c.all = append(c.all, r)
	switch r.Type() {
	case "Patient":
		c.Patient, _ = As[Patient](r) // As fails only for another type
	case "AllergyIntolerance":
		appendView(&c.Allergies, r)
	case "CarePlan":
		appendView(&c.CarePlans, r)
	case "CareTeam":
		appendView(&c.CareTeams, r)
	case "Condition":
		appendView(&c.Conditions, r)
	case "Coverage":
		appendView(&c.Coverages, r)
	case "Device":
		appendView(&c.Devices, r)
	case "DiagnosticReport":
		appendView(&c.DiagnosticReports, r)
	case "DocumentReference":
		appendView(&c.DocumentReferences, r)
	case "Encounter":
		appendView(&c.Encounters, r)
	case "Goal":
		appendView(&c.Goals, r)
	case "Immunization":
		appendView(&c.Immunizations, r)
	case "MedicationDispense":
		appendView(&c.MedicationDispenses, r)
	case "MedicationRequest":
		appendView(&c.MedicationRequests, r)
	case "Observation":
		appendView(&c.Observations, r)
	case "Procedure":
		appendView(&c.Procedures, r)
	case "Provenance":
		appendView(&c.Provenances, r)
	case "QuestionnaireResponse":
		appendView(&c.QuestionnaireResponses, r)
	case "RelatedPerson":
		appendView(&c.RelatedPersons, r)
	case "ServiceRequest":
		appendView(&c.ServiceRequests, r)
	case "Specimen":
		appendView(&c.Specimens, r)
	case "Location":
		appendView(&c.Locations, r)
	case "Medication":
		appendView(&c.Medications, r)
	case "Organization":
		appendView(&c.Organizations, r)
	case "Practitioner":
		appendView(&c.Practitioners, r)
	case "PractitionerRole":
		appendView(&c.PractitionerRoles, r)
	default:
		c.Others = append(c.Others, r)
	}
}

func appendView[T View](list *[]T, r fhir.Resource) {
	view, _ := As[T](r) // As fails only for another type
	*list = append(*list, view)
}
