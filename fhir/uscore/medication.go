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
