package uscore

import "github.com/ehrkit/ehrkit/fhir"

// AllergyIntolerance is a risk of a reaction to a substance. Check Code and
// VerificationStatus: a record may state that there is no known allergy.
type AllergyIntolerance struct {
	fhir.Base
	Identifier         fhir.Identifiers     `json:"identifier,omitzero"`
	ClinicalStatus     fhir.CodeableConcept `json:"clinicalStatus,omitzero"`
	VerificationStatus fhir.CodeableConcept `json:"verificationStatus,omitzero"`
	Type               string               `json:"type,omitzero"`
	Category           []string             `json:"category,omitzero"`
	Criticality        string               `json:"criticality,omitzero"`
	Code               fhir.CodeableConcept `json:"code,omitzero"`
	Patient            fhir.Reference       `json:"patient,omitzero"`
	Encounter          fhir.Reference       `json:"encounter,omitzero"`
	Onset              fhir.Choice          `json:"onset[x],omitzero"` // dateTime, Age, Period, Range or string
	RecordedDate       fhir.DateTime        `json:"recordedDate,omitzero"`
	Recorder           fhir.Reference       `json:"recorder,omitzero"`
	Asserter           fhir.Reference       `json:"asserter,omitzero"`
	LastOccurrence     fhir.DateTime        `json:"lastOccurrence,omitzero"`
	Note               []fhir.Annotation    `json:"note,omitzero"`
	Reaction           []AllergyReaction    `json:"reaction,omitzero"`
}

// AllergyReaction is one event that followed an exposure.
type AllergyReaction struct {
	fhir.Backbone
	Substance     fhir.CodeableConcept  `json:"substance,omitzero"`
	Manifestation fhir.CodeableConcepts `json:"manifestation,omitzero"`
	Description   string                `json:"description,omitzero"`
	Onset         fhir.DateTime         `json:"onset,omitzero"`
	Severity      string                `json:"severity,omitzero"`
	ExposureRoute fhir.CodeableConcept  `json:"exposureRoute,omitzero"`
	Note          []fhir.Annotation     `json:"note,omitzero"`
}

// ResourceType returns "AllergyIntolerance".
func (AllergyIntolerance) ResourceType() string { return "AllergyIntolerance" }

// UnmarshalJSON reads a record as [As] does.
func (a *AllergyIntolerance) UnmarshalJSON(data []byte) error { return unmarshalView(data, a) }
