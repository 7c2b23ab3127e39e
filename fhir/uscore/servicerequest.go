package uscore

import "github.com/ehrkit/ehrkit/fhir"

// ServiceRequest is an order or a referral.
type ServiceRequest struct {
	fhir.Base
	Identifier         fhir.Identifiers      `json:"identifier,omitzero"`
	BasedOn            []fhir.Reference      `json:"basedOn,omitzero"`
	Replaces           []fhir.Reference      `json:"replaces,omitzero"`
	Requisition        fhir.Identifier       `json:"requisition,omitzero"`
	Status             string                `json:"status,omitzero"`
	Intent             string                `json:"intent,omitzero"`
	Category           fhir.CodeableConcepts `json:"category,omitzero"`
	Priority           string                `json:"priority,omitzero"`
	DoNotPerform       *bool                 `json:"doNotPerform,omitzero"` // true for an order NOT to give the service
	Code               fhir.CodeableConcept  `json:"code,omitzero"`
	OrderDetail        fhir.CodeableConcepts `json:"orderDetail,omitzero"`
	Quantity           fhir.Choice           `json:"quantity[x],omitzero"` // Quantity, Ratio or Range
	Subject            fhir.Reference        `json:"subject,omitzero"`
	Encounter          fhir.Reference        `json:"encounter,omitzero"`
	Occurrence         fhir.Choice           `json:"occurrence[x],omitzero"` // dateTime, Period or Timing
	AsNeeded           fhir.Choice           `json:"asNeeded[x],omitzero"`   // boolean or CodeableConcept
	AuthoredOn         fhir.DateTime         `json:"authoredOn,omitzero"`
	Requester          fhir.Reference        `json:"requester,omitzero"`
	PerformerType      fhir.CodeableConcept  `json:"performerType,omitzero"`
	Performer          []fhir.Reference      `json:"performer,omitzero"`
	LocationCode       fhir.CodeableConcepts `json:"locationCode,omitzero"`
	LocationReference  []fhir.Reference      `json:"locationReference,omitzero"`
	ReasonCode         fhir.CodeableConcepts `json:"reasonCode,omitzero"`
	ReasonReference    []fhir.Reference      `json:"reasonReference,omitzero"`
	Insurance          []fhir.Reference      `json:"insurance,omitzero"`
	SupportingInfo     []fhir.Reference      `json:"supportingInfo,omitzero"`
	Specimen           []fhir.Reference      `json:"specimen,omitzero"`
	BodySite           fhir.CodeableConcepts `json:"bodySite,omitzero"`
	Note               []fhir.Annotation     `json:"note,omitzero"`
	PatientInstruction string                `json:"patientInstruction,omitzero"`
}

// ResourceType returns "ServiceRequest".
func (ServiceRequest) ResourceType() string { return "ServiceRequest" }

// UnmarshalJSON reads a record as [As] does.
func (r *ServiceRequest) UnmarshalJSON(data []byte) error { return unmarshalView(data, r) }
