package uscore

import "github.com/ehrkit/ehrkit/fhir"

// CarePlan is an assessment and plan of treatment. US Core puts its substance
// in the narrative, Text.
type CarePlan struct {
	fhir.Base
	Identifier     fhir.Identifiers      `json:"identifier,omitzero"`
	BasedOn        []fhir.Reference      `json:"basedOn,omitzero"`
	Replaces       []fhir.Reference      `json:"replaces,omitzero"`
	PartOf         []fhir.Reference      `json:"partOf,omitzero"`
	Status         string                `json:"status,omitzero"`
	Intent         string                `json:"intent,omitzero"`
	Category       fhir.CodeableConcepts `json:"category,omitzero"`
	Title          string                `json:"title,omitzero"`
	Description    string                `json:"description,omitzero"`
	Subject        fhir.Reference        `json:"subject,omitzero"`
	Encounter      fhir.Reference        `json:"encounter,omitzero"`
	Period         fhir.Period           `json:"period,omitzero"`
	Created        fhir.DateTime         `json:"created,omitzero"`
	Author         fhir.Reference        `json:"author,omitzero"`
	Contributor    []fhir.Reference      `json:"contributor,omitzero"`
	CareTeam       []fhir.Reference      `json:"careTeam,omitzero"`
	Addresses      []fhir.Reference      `json:"addresses,omitzero"`
	SupportingInfo []fhir.Reference      `json:"supportingInfo,omitzero"`
	Goal           []fhir.Reference      `json:"goal,omitzero"`
	Note           []fhir.Annotation     `json:"note,omitzero"`
	Activity       []CarePlanActivity    `json:"activity,omitzero"`
}

// CarePlanActivity is one step of a plan, given as a Reference or as a Detail.
type CarePlanActivity struct {
	fhir.Backbone
	OutcomeCodeableConcept fhir.CodeableConcepts `json:"outcomeCodeableConcept,omitzero"`
	OutcomeReference       []fhir.Reference      `json:"outcomeReference,omitzero"`
	Progress               []fhir.Annotation     `json:"progress,omitzero"`
	Reference              fhir.Reference        `json:"reference,omitzero"`
	Detail                 ActivityDetail        `json:"detail,omitzero"`
}

// ActivityDetail is a planned step that has no resource of its own.
type ActivityDetail struct {
	fhir.Backbone
	Kind            string                `json:"kind,omitzero"`
	Code            fhir.CodeableConcept  `json:"code,omitzero"`
	ReasonCode      fhir.CodeableConcepts `json:"reasonCode,omitzero"`
	ReasonReference []fhir.Reference      `json:"reasonReference,omitzero"`
	Goal            []fhir.Reference      `json:"goal,omitzero"`
	Status          string                `json:"status,omitzero"`
	StatusReason    fhir.CodeableConcept  `json:"statusReason,omitzero"`
	DoNotPerform    *bool                 `json:"doNotPerform,omitzero"` // true for something to avoid
	Scheduled       fhir.Choice           `json:"scheduled[x],omitzero"` // Timing, Period or string
	Location        fhir.Reference        `json:"location,omitzero"`
	Performer       []fhir.Reference      `json:"performer,omitzero"`
	Product         fhir.Choice           `json:"product[x],omitzero"` // CodeableConcept or Reference
	DailyAmount     fhir.Quantity         `json:"dailyAmount,omitzero"`
	Quantity        fhir.Quantity         `json:"quantity,omitzero"`
	Description     string                `json:"description,omitzero"`
}

// ResourceType returns "CarePlan".
func (CarePlan) ResourceType() string { return "CarePlan" }

// UnmarshalJSON reads a record as [As] does.
func (p *CarePlan) UnmarshalJSON(data []byte) error { return unmarshalView(data, p) }
