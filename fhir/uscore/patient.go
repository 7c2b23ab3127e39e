package uscore

import "github.com/ehrkit/ehrkit/fhir"

// Patient is a person who receives care.
type Patient struct {
	fhir.Base
	Identifier           fhir.Identifiers     `json:"identifier,omitzero"`
	Active               *bool                `json:"active,omitzero"`
	Name                 fhir.HumanNames      `json:"name,omitzero"`
	Telecom              []fhir.ContactPoint  `json:"telecom,omitzero"`
	Gender               string               `json:"gender,omitzero"`
	BirthDate            fhir.DateTime        `json:"birthDate,omitzero"`
	Deceased             fhir.Choice          `json:"deceased[x],omitzero"` // boolean or dateTime
	Address              []fhir.Address       `json:"address,omitzero"`
	MaritalStatus        fhir.CodeableConcept `json:"maritalStatus,omitzero"`
	MultipleBirth        fhir.Choice          `json:"multipleBirth[x],omitzero"` // boolean or integer
	Contact              []PatientContact     `json:"contact,omitzero"`
	Communication        []Communication      `json:"communication,omitzero"`
	GeneralPractitioner  []fhir.Reference     `json:"generalPractitioner,omitzero"`
	ManagingOrganization fhir.Reference       `json:"managingOrganization,omitzero"`
	Link                 []PatientLink        `json:"link,omitzero"`
	Photo                []fhir.Attachment    `json:"photo,omitzero"`
}

// PatientContact is a guardian, a partner or someone to call in an emergency.
type PatientContact struct {
	fhir.Backbone
	Relationship fhir.CodeableConcepts `json:"relationship,omitzero"`
	Name         fhir.HumanName        `json:"name,omitzero"`
	Telecom      []fhir.ContactPoint   `json:"telecom,omitzero"`
	Address      fhir.Address          `json:"address,omitzero"`
	Gender       string                `json:"gender,omitzero"`
	Organization fhir.Reference        `json:"organization,omitzero"`
	Period       fhir.Period           `json:"period,omitzero"`
}

// Communication is a language that a person can use.
type Communication struct {
	fhir.Backbone
	Language  fhir.CodeableConcept `json:"language,omitzero"`
	Preferred *bool                `json:"preferred,omitzero"`
}

// PatientLink points to another record of the same person. If Type is
// "replaced-by", the other record is the one to use.
type PatientLink struct {
	fhir.Backbone
	Other fhir.Reference `json:"other,omitzero"`
	Type  string         `json:"type,omitzero"`
}

// DisplayName returns the text of the name that [fhir.HumanNames.Preferred] picks.
func (p Patient) DisplayName() string { return p.Name.Preferred().String() }

// IsDeceased reports whether the patient has died, which the record says with a
// boolean or with the date of death, and whether the record says either way.
func (p Patient) IsDeceased() (deceased, known bool) {
	if _, ok := p.Deceased.DateTime(); ok {
		return true, true
	}
	return p.Deceased.Bool()
}

// ResourceType returns "Patient".
func (Patient) ResourceType() string { return "Patient" }

// UnmarshalJSON reads a record as [As] does.
func (p *Patient) UnmarshalJSON(data []byte) error { return unmarshalView(data, p) }
