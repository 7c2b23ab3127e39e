package uscore

import "github.com/ehrkit/ehrkit/fhir"

// Procedure is something that was done to or for a patient or, if Status is
// "not-done", that was not.
type Procedure struct {
	fhir.Base
	Identifier      fhir.Identifiers      `json:"identifier,omitzero"`
	BasedOn         []fhir.Reference      `json:"basedOn,omitzero"`
	PartOf          []fhir.Reference      `json:"partOf,omitzero"`
	Status          string                `json:"status,omitzero"`
	StatusReason    fhir.CodeableConcept  `json:"statusReason,omitzero"`
	Category        fhir.CodeableConcept  `json:"category,omitzero"`
	Code            fhir.CodeableConcept  `json:"code,omitzero"`
	Subject         fhir.Reference        `json:"subject,omitzero"`
	Encounter       fhir.Reference        `json:"encounter,omitzero"`
	Performed       fhir.Choice           `json:"performed[x],omitzero"` // dateTime, Period, string, Age or Range
	Recorder        fhir.Reference        `json:"recorder,omitzero"`
	Asserter        fhir.Reference        `json:"asserter,omitzero"`
	Performer       []ProcedurePerformer  `json:"performer,omitzero"`
	Location        fhir.Reference        `json:"location,omitzero"`
	ReasonCode      fhir.CodeableConcepts `json:"reasonCode,omitzero"`
	ReasonReference []fhir.Reference      `json:"reasonReference,omitzero"`
	BodySite        fhir.CodeableConcepts `json:"bodySite,omitzero"`
	Outcome         fhir.CodeableConcept  `json:"outcome,omitzero"`
	Report          []fhir.Reference      `json:"report,omitzero"`
	Complication    fhir.CodeableConcepts `json:"complication,omitzero"`
	FollowUp        fhir.CodeableConcepts `json:"followUp,omitzero"`
	Note            []fhir.Annotation     `json:"note,omitzero"`
	FocalDevice     []ProcedureDevice     `json:"focalDevice,omitzero"`
}

// ProcedurePerformer is who carried out a procedure.
type ProcedurePerformer struct {
	fhir.Backbone
	Function   fhir.CodeableConcept `json:"function,omitzero"`
	Actor      fhir.Reference       `json:"actor,omitzero"`
	OnBehalfOf fhir.Reference       `json:"onBehalfOf,omitzero"`
}

// ProcedureDevice is a device that was implanted, removed or adjusted.
type ProcedureDevice struct {
	fhir.Backbone
	Action      fhir.CodeableConcept `json:"action,omitzero"`
	Manipulated fhir.Reference       `json:"manipulated,omitzero"`
}

// ResourceType returns "Procedure".
func (Procedure) ResourceType() string { return "Procedure" }

// UnmarshalJSON reads a record as [As] does.
func (p *Procedure) UnmarshalJSON(data []byte) error { return unmarshalView(data, p) }
