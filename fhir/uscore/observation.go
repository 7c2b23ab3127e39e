package uscore

import "github.com/ehrkit/ehrkit/fhir"

// The LOINC codes that US Core requires of a blood pressure's components.
const (
	loincSystolic  = "8480-6"
	loincDiastolic = "8462-4"
)

// Observation is a lab result, a vital sign, a smoking status, an answer in a
// screening or any other finding. It serves all of US Core's observation
// profiles; Category and Code tell which one a record follows.
type Observation struct {
	fhir.Base
	Identifier fhir.Identifiers      `json:"identifier,omitzero"`
	BasedOn    []fhir.Reference      `json:"basedOn,omitzero"`
	PartOf     []fhir.Reference      `json:"partOf,omitzero"`
	Status     string                `json:"status,omitzero"`
	Category   fhir.CodeableConcepts `json:"category,omitzero"`
	Code       fhir.CodeableConcept  `json:"code,omitzero"`
	Subject    fhir.Reference        `json:"subject,omitzero"`
	Focus      []fhir.Reference      `json:"focus,omitzero"`
	Encounter  fhir.Reference        `json:"encounter,omitzero"`
	Effective  fhir.Choice           `json:"effective[x],omitzero"` // dateTime, Period, Timing or instant
	Issued     fhir.DateTime         `json:"issued,omitzero"`
	Performer  []fhir.Reference      `json:"performer,omitzero"`
	// Value is a Quantity, CodeableConcept, string, boolean, integer, Range, Ratio,
	// SampledData, time, dateTime or Period. A panel has none of its own.
	Value            fhir.Choice            `json:"value[x],omitzero"`
	DataAbsentReason fhir.CodeableConcept   `json:"dataAbsentReason,omitzero"`
	Interpretation   fhir.CodeableConcepts  `json:"interpretation,omitzero"`
	Note             []fhir.Annotation      `json:"note,omitzero"`
	BodySite         fhir.CodeableConcept   `json:"bodySite,omitzero"`
	Method           fhir.CodeableConcept   `json:"method,omitzero"`
	Specimen         fhir.Reference         `json:"specimen,omitzero"`
	Device           fhir.Reference         `json:"device,omitzero"`
	ReferenceRange   []ReferenceRange       `json:"referenceRange,omitzero"`
	HasMember        []fhir.Reference       `json:"hasMember,omitzero"`
	DerivedFrom      []fhir.Reference       `json:"derivedFrom,omitzero"`
	Component        []ObservationComponent `json:"component,omitzero"`
}

// ObservationComponent is one of several values that were observed together.
type ObservationComponent struct {
	fhir.Backbone
	Code             fhir.CodeableConcept  `json:"code,omitzero"`
	Value            fhir.Choice           `json:"value[x],omitzero"` // as Observation.Value
	DataAbsentReason fhir.CodeableConcept  `json:"dataAbsentReason,omitzero"`
	Interpretation   fhir.CodeableConcepts `json:"interpretation,omitzero"`
	ReferenceRange   []ReferenceRange      `json:"referenceRange,omitzero"`
}

// ReferenceRange is the values that count as normal, or as what Type says.
type ReferenceRange struct {
	fhir.Backbone
	Low       fhir.Quantity         `json:"low,omitzero"`
	High      fhir.Quantity         `json:"high,omitzero"`
	Type      fhir.CodeableConcept  `json:"type,omitzero"`
	AppliesTo fhir.CodeableConcepts `json:"appliesTo,omitzero"`
	Age       fhir.Range            `json:"age,omitzero"`
	Text      string                `json:"text,omitzero"`
}

// ComponentByCode returns the first component with the code. An empty system
// matches any.
func (o Observation) ComponentByCode(system, code string) (ObservationComponent, bool) {
	for _, c := range o.Component {
		if c.Code.Has(system, code) {
			return c, true
		}
	}
	return ObservationComponent{}, false
}

// BloodPressure returns the systolic and diastolic components, found by code
// and not by position. It reports whether both have a number; if only one has,
// that one is still returned.
func (o Observation) BloodPressure() (systolic, diastolic fhir.Quantity, ok bool) {
	high, _ := o.ComponentByCode(SystemLOINC, loincSystolic)
	low, _ := o.ComponentByCode(SystemLOINC, loincDiastolic)
	systolic, _ = high.Value.Quantity()
	diastolic, _ = low.Value.Quantity()
	return systolic, diastolic, !systolic.Value.IsZero() && !diastolic.Value.IsZero()
}

// EffectiveDate returns when the observation was made: Effective itself, or its
// start if it is a period. It is zero if the record gives neither.
func (o Observation) EffectiveDate() fhir.DateTime { return o.Effective.Start() }

// ResourceType returns "Observation".
func (Observation) ResourceType() string { return "Observation" }

// UnmarshalJSON reads a record as [As] does.
func (o *Observation) UnmarshalJSON(data []byte) error { return unmarshalView(data, o) }
