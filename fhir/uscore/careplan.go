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
}

// ResourceType returns "CarePlan".
func (CarePlan) ResourceType() string { return "CarePlan" }

// UnmarshalJSON reads a record as [As] does.
func (p *CarePlan) UnmarshalJSON(data []byte) error { return unmarshalView(data, p) }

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

// Goal is an outcome that a patient or their care team aims for.
type Goal struct {
	fhir.Base
	Identifier        fhir.Identifiers      `json:"identifier,omitzero"`
	LifecycleStatus   string                `json:"lifecycleStatus,omitzero"`
	AchievementStatus fhir.CodeableConcept  `json:"achievementStatus,omitzero"`
	Category          fhir.CodeableConcepts `json:"category,omitzero"`
	Priority          fhir.CodeableConcept  `json:"priority,omitzero"`
	Description       fhir.CodeableConcept  `json:"description,omitzero"`
	Subject           fhir.Reference        `json:"subject,omitzero"`
	Start             fhir.Choice           `json:"start[x],omitzero"` // date or CodeableConcept
	Target            []GoalTarget          `json:"target,omitzero"`
	StatusDate        fhir.DateTime         `json:"statusDate,omitzero"`
	StatusReason      string                `json:"statusReason,omitzero"`
	ExpressedBy       fhir.Reference        `json:"expressedBy,omitzero"`
	Addresses         []fhir.Reference      `json:"addresses,omitzero"`
	Note              []fhir.Annotation     `json:"note,omitzero"`
	OutcomeCode       fhir.CodeableConcepts `json:"outcomeCode,omitzero"`
	OutcomeReference  []fhir.Reference      `json:"outcomeReference,omitzero"`
}

// GoalTarget is what is to be reached, and by when.
type GoalTarget struct {
	fhir.Backbone
	Measure fhir.CodeableConcept `json:"measure,omitzero"`
	Detail  fhir.Choice          `json:"detail[x],omitzero"` // Quantity, Range, CodeableConcept, string, boolean, integer or Ratio
	Due     fhir.Choice          `json:"due[x],omitzero"`    // date or Duration
}

// ResourceType returns "Goal".
func (Goal) ResourceType() string { return "Goal" }

// UnmarshalJSON reads a record as [As] does.
func (g *Goal) UnmarshalJSON(data []byte) error { return unmarshalView(data, g) }
