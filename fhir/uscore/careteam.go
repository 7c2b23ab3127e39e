package uscore

import "github.com/ehrkit/ehrkit/fhir"

// CareTeam is the people and organizations who care for a patient.
type CareTeam struct {
	fhir.Base
	Identifier           fhir.Identifiers      `json:"identifier,omitzero"`
	Status               string                `json:"status,omitzero"`
	Category             fhir.CodeableConcepts `json:"category,omitzero"`
	Name                 string                `json:"name,omitzero"`
	Subject              fhir.Reference        `json:"subject,omitzero"`
	Encounter            fhir.Reference        `json:"encounter,omitzero"`
	Period               fhir.Period           `json:"period,omitzero"`
	Participant          []CareTeamParticipant `json:"participant,omitzero"`
	ReasonCode           fhir.CodeableConcepts `json:"reasonCode,omitzero"`
	ReasonReference      []fhir.Reference      `json:"reasonReference,omitzero"`
	ManagingOrganization []fhir.Reference      `json:"managingOrganization,omitzero"`
	Telecom              []fhir.ContactPoint   `json:"telecom,omitzero"`
	Note                 []fhir.Annotation     `json:"note,omitzero"`
}

// CareTeamParticipant is one member of a care team.
type CareTeamParticipant struct {
	fhir.Backbone
	Role       fhir.CodeableConcepts `json:"role,omitzero"`
	Member     fhir.Reference        `json:"member,omitzero"`
	OnBehalfOf fhir.Reference        `json:"onBehalfOf,omitzero"`
	Period     fhir.Period           `json:"period,omitzero"`
}

// ResourceType returns "CareTeam".
func (CareTeam) ResourceType() string { return "CareTeam" }

// UnmarshalJSON reads a record as [As] does.
func (t *CareTeam) UnmarshalJSON(data []byte) error { return unmarshalView(data, t) }
