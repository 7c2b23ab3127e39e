package uscore

import "github.com/ehrkit/ehrkit/fhir"

// Medication is a drug that requests and dispenses refer to.
type Medication struct {
	fhir.Base
	Identifier   fhir.Identifiers       `json:"identifier,omitzero"`
	Code         fhir.CodeableConcept   `json:"code,omitzero"`
	Status       string                 `json:"status,omitzero"`
	Manufacturer fhir.Reference         `json:"manufacturer,omitzero"`
	Form         fhir.CodeableConcept   `json:"form,omitzero"`
	Amount       fhir.Ratio             `json:"amount,omitzero"`
	Ingredient   []MedicationIngredient `json:"ingredient,omitzero"`
}

// MedicationIngredient is a substance in a medication.
type MedicationIngredient struct {
	fhir.Backbone
	Item     fhir.Choice `json:"item[x],omitzero"` // CodeableConcept or Reference
	IsActive *bool       `json:"isActive,omitzero"`
	Strength fhir.Ratio  `json:"strength,omitzero"`
}

// ResourceType returns "Medication".
func (Medication) ResourceType() string { return "Medication" }

// UnmarshalJSON reads a record as [As] does.
func (m *Medication) UnmarshalJSON(data []byte) error { return unmarshalView(data, m) }

func medicationCode(medication fhir.Choice, contained []fhir.Resource) (fhir.CodeableConcept, bool) {
	ref, ok := medication.Reference()
	if !ok {
		return medication.CodeableConcept()
	}
	for _, r := range contained {
		if r.ID() != "" && ref.Reference == "#"+r.ID() {
			m, err := As[Medication](r)
			return m.Code, err == nil && !m.Code.IsZero()
		}
	}
	return fhir.CodeableConcept{}, false
}
