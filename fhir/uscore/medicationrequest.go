package uscore

import "github.com/ehrkit/ehrkit/fhir"

// MedicationRequest is a prescription, or a medication that a patient reports.
type MedicationRequest struct {
	fhir.Base
	Identifier            fhir.Identifiers       `json:"identifier,omitzero"`
	Status                string                 `json:"status,omitzero"`
	StatusReason          fhir.CodeableConcept   `json:"statusReason,omitzero"`
	Intent                string                 `json:"intent,omitzero"`
	Category              fhir.CodeableConcepts  `json:"category,omitzero"`
	Priority              string                 `json:"priority,omitzero"`
	DoNotPerform          *bool                  `json:"doNotPerform,omitzero"`  // true for an order NOT to give the medication
	Reported              fhir.Choice            `json:"reported[x],omitzero"`   // boolean or Reference
	Medication            fhir.Choice            `json:"medication[x],omitzero"` // CodeableConcept or Reference
	Subject               fhir.Reference         `json:"subject,omitzero"`
	Encounter             fhir.Reference         `json:"encounter,omitzero"`
	SupportingInformation []fhir.Reference       `json:"supportingInformation,omitzero"`
	AuthoredOn            fhir.DateTime          `json:"authoredOn,omitzero"`
	Requester             fhir.Reference         `json:"requester,omitzero"`
	Performer             fhir.Reference         `json:"performer,omitzero"`
	Recorder              fhir.Reference         `json:"recorder,omitzero"`
	ReasonCode            fhir.CodeableConcepts  `json:"reasonCode,omitzero"`
	ReasonReference       []fhir.Reference       `json:"reasonReference,omitzero"`
	BasedOn               []fhir.Reference       `json:"basedOn,omitzero"`
	GroupIdentifier       fhir.Identifier        `json:"groupIdentifier,omitzero"`
	CourseOfTherapyType   fhir.CodeableConcept   `json:"courseOfTherapyType,omitzero"`
	Insurance             []fhir.Reference       `json:"insurance,omitzero"`
	Note                  []fhir.Annotation      `json:"note,omitzero"`
	DosageInstruction     []fhir.Dosage          `json:"dosageInstruction,omitzero"`
	DispenseRequest       DispenseRequest        `json:"dispenseRequest,omitzero"`
	Substitution          MedicationSubstitution `json:"substitution,omitzero"`
	PriorPrescription     fhir.Reference         `json:"priorPrescription,omitzero"`
}

// DispenseRequest is what a prescription lets the pharmacy supply.
type DispenseRequest struct {
	fhir.Backbone
	DispenseInterval       fhir.Quantity  `json:"dispenseInterval,omitzero"`
	ValidityPeriod         fhir.Period    `json:"validityPeriod,omitzero"`
	NumberOfRepeatsAllowed *int           `json:"numberOfRepeatsAllowed,omitzero"` // refills, after the first fill
	Quantity               fhir.Quantity  `json:"quantity,omitzero"`
	ExpectedSupplyDuration fhir.Quantity  `json:"expectedSupplyDuration,omitzero"`
	Performer              fhir.Reference `json:"performer,omitzero"`
}

// MedicationSubstitution is whether the pharmacy may supply another product.
type MedicationSubstitution struct {
	fhir.Backbone
	Allowed fhir.Choice          `json:"allowed[x],omitzero"` // boolean or CodeableConcept
	Reason  fhir.CodeableConcept `json:"reason,omitzero"`
}

// MedicationCode returns the drug, whether it is coded in place or is a
// contained Medication. It reports false if the drug is absent or is a separate
// resource, which [fhir.Choice.Reference] on the Medication field then names.
func (r MedicationRequest) MedicationCode() (fhir.CodeableConcept, bool) {
	return medicationCode(r.Medication, r.Contained)
}

// ResourceType returns "MedicationRequest".
func (MedicationRequest) ResourceType() string { return "MedicationRequest" }

// UnmarshalJSON reads a record as [As] does.
func (r *MedicationRequest) UnmarshalJSON(data []byte) error { return unmarshalView(data, r) }
