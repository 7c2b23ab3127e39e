package uscore

import "github.com/ehrkit/ehrkit/fhir"

// Provenance says who wrote or passed on the records in Target, and when.
type Provenance struct {
	fhir.Base
	Target   []fhir.Reference      `json:"target,omitzero"`
	Occurred fhir.Choice           `json:"occurred[x],omitzero"` // Period or dateTime
	Recorded fhir.DateTime         `json:"recorded,omitzero"`
	Policy   []string              `json:"policy,omitzero"`
	Location fhir.Reference        `json:"location,omitzero"`
	Reason   fhir.CodeableConcepts `json:"reason,omitzero"`
	Activity fhir.CodeableConcept  `json:"activity,omitzero"`
	Agent    []ProvenanceAgent     `json:"agent,omitzero"`
	Entity   []ProvenanceEntity    `json:"entity,omitzero"`
}

// ProvenanceAgent is an author, a transmitter or another party, as Type says.
type ProvenanceAgent struct {
	fhir.Backbone
	Type       fhir.CodeableConcept  `json:"type,omitzero"`
	Role       fhir.CodeableConcepts `json:"role,omitzero"`
	Who        fhir.Reference        `json:"who,omitzero"`
	OnBehalfOf fhir.Reference        `json:"onBehalfOf,omitzero"`
}

// ProvenanceEntity is a source that the records were made from.
type ProvenanceEntity struct {
	fhir.Backbone
	Role  string            `json:"role,omitzero"`
	What  fhir.Reference    `json:"what,omitzero"`
	Agent []ProvenanceAgent `json:"agent,omitzero"`
}

// ResourceType returns "Provenance".
func (Provenance) ResourceType() string { return "Provenance" }

// UnmarshalJSON reads a record as [As] does.
func (p *Provenance) UnmarshalJSON(data []byte) error { return unmarshalView(data, p) }
