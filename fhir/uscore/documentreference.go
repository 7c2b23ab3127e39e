package uscore

import "github.com/ehrkit/ehrkit/fhir"

// DocumentReference describes a clinical note, a C-CDA or another document, and
// holds it or says where it is.
type DocumentReference struct {
	fhir.Base
	MasterIdentifier fhir.Identifier       `json:"masterIdentifier,omitzero"`
	Identifier       fhir.Identifiers      `json:"identifier,omitzero"`
	Status           string                `json:"status,omitzero"`
	DocStatus        string                `json:"docStatus,omitzero"`
	Type             fhir.CodeableConcept  `json:"type,omitzero"`
	Category         fhir.CodeableConcepts `json:"category,omitzero"`
	Subject          fhir.Reference        `json:"subject,omitzero"`
	Date             fhir.DateTime         `json:"date,omitzero"`
	Author           []fhir.Reference      `json:"author,omitzero"`
	Authenticator    fhir.Reference        `json:"authenticator,omitzero"`
	Custodian        fhir.Reference        `json:"custodian,omitzero"`
	RelatesTo        []DocumentRelation    `json:"relatesTo,omitzero"`
	Description      string                `json:"description,omitzero"`
	SecurityLabel    fhir.CodeableConcepts `json:"securityLabel,omitzero"`
	Content          []DocumentContent     `json:"content,omitzero"`
	Context          DocumentContext       `json:"context,omitzero"`
}

// DocumentRelation names a document that this one replaces, signs or adds to.
type DocumentRelation struct {
	fhir.Backbone
	Code   string         `json:"code,omitzero"`
	Target fhir.Reference `json:"target,omitzero"`
}

// DocumentContent is the document in one format.
type DocumentContent struct {
	fhir.Backbone
	Attachment fhir.Attachment `json:"attachment,omitzero"`
	Format     fhir.Coding     `json:"format,omitzero"`
}

// DocumentContext is the care that a document is about.
type DocumentContext struct {
	fhir.Backbone
	Encounter         []fhir.Reference      `json:"encounter,omitzero"`
	Event             fhir.CodeableConcepts `json:"event,omitzero"`
	Period            fhir.Period           `json:"period,omitzero"`
	FacilityType      fhir.CodeableConcept  `json:"facilityType,omitzero"`
	PracticeSetting   fhir.CodeableConcept  `json:"practiceSetting,omitzero"`
	SourcePatientInfo fhir.Reference        `json:"sourcePatientInfo,omitzero"`
	Related           []fhir.Reference      `json:"related,omitzero"`
}

// ResourceType returns "DocumentReference".
func (DocumentReference) ResourceType() string { return "DocumentReference" }

// UnmarshalJSON reads a record as [As] does.
func (d *DocumentReference) UnmarshalJSON(data []byte) error { return unmarshalView(data, d) }
