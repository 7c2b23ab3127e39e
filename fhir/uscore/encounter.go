package uscore

import "github.com/ehrkit/ehrkit/fhir"

// Encounter is a visit, a stay or another contact with a provider.
type Encounter struct {
	fhir.Base
	Identifier      fhir.Identifiers         `json:"identifier,omitzero"`
	Status          string                   `json:"status,omitzero"`
	Class           fhir.Coding              `json:"class,omitzero"`
	Type            fhir.CodeableConcepts    `json:"type,omitzero"`
	ServiceType     fhir.CodeableConcept     `json:"serviceType,omitzero"`
	Priority        fhir.CodeableConcept     `json:"priority,omitzero"`
	Subject         fhir.Reference           `json:"subject,omitzero"`
	EpisodeOfCare   []fhir.Reference         `json:"episodeOfCare,omitzero"`
	BasedOn         []fhir.Reference         `json:"basedOn,omitzero"`
	Participant     []EncounterParticipant   `json:"participant,omitzero"`
	Appointment     []fhir.Reference         `json:"appointment,omitzero"`
	Period          fhir.Period              `json:"period,omitzero"`
	Length          fhir.Quantity            `json:"length,omitzero"`
	ReasonCode      fhir.CodeableConcepts    `json:"reasonCode,omitzero"`
	ReasonReference []fhir.Reference         `json:"reasonReference,omitzero"`
	Diagnosis       []EncounterDiagnosis     `json:"diagnosis,omitzero"`
	Hospitalization EncounterHospitalization `json:"hospitalization,omitzero"`
	Location        []EncounterLocation      `json:"location,omitzero"`
	ServiceProvider fhir.Reference           `json:"serviceProvider,omitzero"`
	PartOf          fhir.Reference           `json:"partOf,omitzero"`
}

// EncounterParticipant is someone other than the patient who took part.
type EncounterParticipant struct {
	fhir.Backbone
	Type       fhir.CodeableConcepts `json:"type,omitzero"`
	Period     fhir.Period           `json:"period,omitzero"`
	Individual fhir.Reference        `json:"individual,omitzero"`
}

// EncounterDiagnosis is a condition or procedure that the encounter was about.
type EncounterDiagnosis struct {
	fhir.Backbone
	Condition fhir.Reference       `json:"condition,omitzero"`
	Use       fhir.CodeableConcept `json:"use,omitzero"`
	Rank      *int                 `json:"rank,omitzero"`
}

// EncounterHospitalization is how a stay began and ended.
type EncounterHospitalization struct {
	fhir.Backbone
	Origin               fhir.Reference       `json:"origin,omitzero"`
	AdmitSource          fhir.CodeableConcept `json:"admitSource,omitzero"`
	ReAdmission          fhir.CodeableConcept `json:"reAdmission,omitzero"`
	Destination          fhir.Reference       `json:"destination,omitzero"`
	DischargeDisposition fhir.CodeableConcept `json:"dischargeDisposition,omitzero"`
}

// EncounterLocation is a place where the patient was.
type EncounterLocation struct {
	fhir.Backbone
	Location     fhir.Reference       `json:"location,omitzero"`
	Status       string               `json:"status,omitzero"`
	PhysicalType fhir.CodeableConcept `json:"physicalType,omitzero"`
	Period       fhir.Period          `json:"period,omitzero"`
}

// ResourceType returns "Encounter".
func (Encounter) ResourceType() string { return "Encounter" }

// UnmarshalJSON reads a record as [As] does.
func (e *Encounter) UnmarshalJSON(data []byte) error { return unmarshalView(data, e) }
