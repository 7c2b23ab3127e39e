package uscore

import "github.com/ehrkit/ehrkit/fhir"

// Practitioner is a person who provides care.
type Practitioner struct {
	fhir.Base
	Identifier    fhir.Identifiers            `json:"identifier,omitzero"`
	Active        *bool                       `json:"active,omitzero"`
	Name          fhir.HumanNames             `json:"name,omitzero"`
	Telecom       []fhir.ContactPoint         `json:"telecom,omitzero"`
	Address       []fhir.Address              `json:"address,omitzero"`
	Gender        string                      `json:"gender,omitzero"`
	BirthDate     fhir.DateTime               `json:"birthDate,omitzero"`
	Qualification []PractitionerQualification `json:"qualification,omitzero"`
	Communication fhir.CodeableConcepts       `json:"communication,omitzero"`
}

// PractitionerQualification is a degree, license or certificate.
type PractitionerQualification struct {
	fhir.Backbone
	Identifier fhir.Identifiers     `json:"identifier,omitzero"`
	Code       fhir.CodeableConcept `json:"code,omitzero"`
	Period     fhir.Period          `json:"period,omitzero"`
	Issuer     fhir.Reference       `json:"issuer,omitzero"`
}

// DisplayName returns the text of the name that [fhir.HumanNames.Preferred] picks.
func (p Practitioner) DisplayName() string { return p.Name.Preferred().String() }

// NPI returns the National Provider Identifier, or "" if the record has none.
func (p Practitioner) NPI() string { return npi(p.Identifier) }

func npi(identifiers fhir.Identifiers) string {
	id, _ := identifiers.BySystem(SystemNPI)
	return id.Value
}

// ResourceType returns "Practitioner".
func (Practitioner) ResourceType() string { return "Practitioner" }

// UnmarshalJSON reads a record as [As] does.
func (p *Practitioner) UnmarshalJSON(data []byte) error { return unmarshalView(data, p) }
