package uscore

import "github.com/ehrkit/ehrkit/fhir"

// RelatedPerson is someone involved in a patient's care who is not a provider.
type RelatedPerson struct {
	fhir.Base
	Identifier    fhir.Identifiers      `json:"identifier,omitzero"`
	Active        *bool                 `json:"active,omitzero"`
	Patient       fhir.Reference        `json:"patient,omitzero"`
	Relationship  fhir.CodeableConcepts `json:"relationship,omitzero"`
	Name          fhir.HumanNames       `json:"name,omitzero"`
	Telecom       []fhir.ContactPoint   `json:"telecom,omitzero"`
	Gender        string                `json:"gender,omitzero"`
	BirthDate     fhir.DateTime         `json:"birthDate,omitzero"`
	Address       []fhir.Address        `json:"address,omitzero"`
	Period        fhir.Period           `json:"period,omitzero"`
	Communication []Communication       `json:"communication,omitzero"`
}

// DisplayName returns the text of the name that [fhir.HumanNames.Preferred] picks.
func (p RelatedPerson) DisplayName() string { return p.Name.Preferred().String() }

// ResourceType returns "RelatedPerson".
func (RelatedPerson) ResourceType() string { return "RelatedPerson" }

// UnmarshalJSON reads a record as [As] does.
func (p *RelatedPerson) UnmarshalJSON(data []byte) error { return unmarshalView(data, p) }
