package uscore

import "github.com/ehrkit/ehrkit/fhir"

// MedicationDispense is a supply of a medication to a patient.
type MedicationDispense struct {
	fhir.Base
	Identifier              fhir.Identifiers     `json:"identifier,omitzero"`
	PartOf                  []fhir.Reference     `json:"partOf,omitzero"`
	Status                  string               `json:"status,omitzero"`
	StatusReason            fhir.Choice          `json:"statusReason[x],omitzero"` // CodeableConcept or Reference
	Category                fhir.CodeableConcept `json:"category,omitzero"`
	Medication              fhir.Choice          `json:"medication[x],omitzero"` // CodeableConcept or Reference
	Subject                 fhir.Reference       `json:"subject,omitzero"`
	Context                 fhir.Reference       `json:"context,omitzero"`
	Performer               []Performer          `json:"performer,omitzero"`
	Location                fhir.Reference       `json:"location,omitzero"`
	AuthorizingPrescription []fhir.Reference     `json:"authorizingPrescription,omitzero"`
	Type                    fhir.CodeableConcept `json:"type,omitzero"`
	Quantity                fhir.Quantity        `json:"quantity,omitzero"`
	DaysSupply              fhir.Quantity        `json:"daysSupply,omitzero"`
	WhenPrepared            fhir.DateTime        `json:"whenPrepared,omitzero"`
	WhenHandedOver          fhir.DateTime        `json:"whenHandedOver,omitzero"`
	Destination             fhir.Reference       `json:"destination,omitzero"`
	Receiver                []fhir.Reference     `json:"receiver,omitzero"`
	Note                    []fhir.Annotation    `json:"note,omitzero"`
	DosageInstruction       []fhir.Dosage        `json:"dosageInstruction,omitzero"`
}

// MedicationCode is like [MedicationRequest.MedicationCode].
func (d MedicationDispense) MedicationCode() (fhir.CodeableConcept, bool) {
	return medicationCode(d.Medication, d.Contained)
}

// ResourceType returns "MedicationDispense".
func (MedicationDispense) ResourceType() string { return "MedicationDispense" }

// UnmarshalJSON reads a record as [As] does.
func (d *MedicationDispense) UnmarshalJSON(data []byte) error { return unmarshalView(data, d) }
