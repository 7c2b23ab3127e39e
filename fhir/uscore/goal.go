package uscore

import "github.com/ehrkit/ehrkit/fhir"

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
