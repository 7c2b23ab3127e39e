package uscore

import "github.com/ehrkit/ehrkit/fhir"

// Condition is a problem, a health concern or an encounter's diagnosis; Category
// tells which.
type Condition struct {
	fhir.Base
	Identifier         fhir.Identifiers      `json:"identifier,omitzero"`
	ClinicalStatus     fhir.CodeableConcept  `json:"clinicalStatus,omitzero"`
	VerificationStatus fhir.CodeableConcept  `json:"verificationStatus,omitzero"`
	Category           fhir.CodeableConcepts `json:"category,omitzero"`
	Severity           fhir.CodeableConcept  `json:"severity,omitzero"`
	Code               fhir.CodeableConcept  `json:"code,omitzero"`
	BodySite           fhir.CodeableConcepts `json:"bodySite,omitzero"`
	Subject            fhir.Reference        `json:"subject,omitzero"`
	Encounter          fhir.Reference        `json:"encounter,omitzero"`
	Onset              fhir.Choice           `json:"onset[x],omitzero"`     // dateTime, Age, Period, Range or string
	Abatement          fhir.Choice           `json:"abatement[x],omitzero"` // as Onset
	RecordedDate       fhir.DateTime         `json:"recordedDate,omitzero"`
	Recorder           fhir.Reference        `json:"recorder,omitzero"`
	Asserter           fhir.Reference        `json:"asserter,omitzero"`
	Note               []fhir.Annotation     `json:"note,omitzero"`
	Stage              []ConditionStage      `json:"stage,omitzero"`
	Evidence           []ConditionEvidence   `json:"evidence,omitzero"`
}

// ConditionStage is how far a disease has gone, such as the stage of a cancer.
type ConditionStage struct {
	fhir.Backbone
	Summary    fhir.CodeableConcept `json:"summary,omitzero"`
	Assessment []fhir.Reference     `json:"assessment,omitzero"`
	Type       fhir.CodeableConcept `json:"type,omitzero"`
}

// ConditionEvidence is a symptom or a finding that supports the condition.
type ConditionEvidence struct {
	fhir.Backbone
	Code   fhir.CodeableConcepts `json:"code,omitzero"`
	Detail []fhir.Reference      `json:"detail,omitzero"`
}

// AssertedDate returns when the condition was first acknowledged, which US Core
// carries in an extension. It is zero if the record does not say.
func (c Condition) AssertedDate() fhir.DateTime {
	e, _ := c.Extension.Find("http://hl7.org/fhir/StructureDefinition/condition-assertedDate")
	date, _ := e.Value.DateTime()
	return date
}

// ResourceType returns "Condition".
func (Condition) ResourceType() string { return "Condition" }

// UnmarshalJSON reads a record as [As] does.
func (c *Condition) UnmarshalJSON(data []byte) error { return unmarshalView(data, c) }
