package uscore

import "github.com/ehrkit/ehrkit/fhir"

// Specimen is a sample taken for testing.
type Specimen struct {
	fhir.Base
	Identifier          fhir.Identifiers      `json:"identifier,omitzero"`
	AccessionIdentifier fhir.Identifier       `json:"accessionIdentifier,omitzero"`
	Status              string                `json:"status,omitzero"`
	Type                fhir.CodeableConcept  `json:"type,omitzero"`
	Subject             fhir.Reference        `json:"subject,omitzero"`
	ReceivedTime        fhir.DateTime         `json:"receivedTime,omitzero"`
	Parent              []fhir.Reference      `json:"parent,omitzero"`
	Request             []fhir.Reference      `json:"request,omitzero"`
	Collection          SpecimenCollection    `json:"collection,omitzero"`
	Condition           fhir.CodeableConcepts `json:"condition,omitzero"`
	Note                []fhir.Annotation     `json:"note,omitzero"`
	Container           []SpecimenContainer   `json:"container,omitzero"`
}

// SpecimenContainer is a tube, a slide or the like that holds a specimen.
type SpecimenContainer struct {
	fhir.Backbone
	Identifier       fhir.Identifiers     `json:"identifier,omitzero"`
	Description      string               `json:"description,omitzero"`
	Type             fhir.CodeableConcept `json:"type,omitzero"`
	Capacity         fhir.Quantity        `json:"capacity,omitzero"`
	SpecimenQuantity fhir.Quantity        `json:"specimenQuantity,omitzero"`
	Additive         fhir.Choice          `json:"additive[x],omitzero"` // CodeableConcept or Reference
}

// SpecimenCollection is how, when and by whom a specimen was taken.
type SpecimenCollection struct {
	fhir.Backbone
	Collector     fhir.Reference       `json:"collector,omitzero"`
	Collected     fhir.Choice          `json:"collected[x],omitzero"` // dateTime or Period
	Duration      fhir.Quantity        `json:"duration,omitzero"`
	Quantity      fhir.Quantity        `json:"quantity,omitzero"`
	Method        fhir.CodeableConcept `json:"method,omitzero"`
	BodySite      fhir.CodeableConcept `json:"bodySite,omitzero"`
	FastingStatus fhir.Choice          `json:"fastingStatus[x],omitzero"` // CodeableConcept or Duration
}

// ResourceType returns "Specimen".
func (Specimen) ResourceType() string { return "Specimen" }

// UnmarshalJSON reads a record as [As] does.
func (s *Specimen) UnmarshalJSON(data []byte) error { return unmarshalView(data, s) }
