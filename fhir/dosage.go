package fhir

// Dosage is how a medication is to be taken.
type Dosage struct {
	Backbone
	Sequence                 *int             `json:"sequence,omitzero"`
	Text                     string           `json:"text,omitzero"`
	AdditionalInstruction    CodeableConcepts `json:"additionalInstruction,omitzero"`
	PatientInstruction       string           `json:"patientInstruction,omitzero"`
	Timing                   Timing           `json:"timing,omitzero"`
	AsNeeded                 Choice           `json:"asNeeded[x],omitzero"` // boolean or CodeableConcept
	Site                     CodeableConcept  `json:"site,omitzero"`
	Route                    CodeableConcept  `json:"route,omitzero"`
	Method                   CodeableConcept  `json:"method,omitzero"`
	DoseAndRate              []DoseAndRate    `json:"doseAndRate,omitzero"`
	MaxDosePerPeriod         Ratio            `json:"maxDosePerPeriod,omitzero"`
	MaxDosePerAdministration Quantity         `json:"maxDosePerAdministration,omitzero"`
	MaxDosePerLifetime       Quantity         `json:"maxDosePerLifetime,omitzero"`
}

// String returns the instructions as the prescriber wrote them.
func (d Dosage) String() string { return d.Text }

// IsZero reports whether the element is absent.
func (d Dosage) IsZero() bool { return isZero(d) }

// MarshalJSON writes FHIR's JSON.
func (d Dosage) MarshalJSON() ([]byte, error) { return marshalElement(d) }

// UnmarshalJSON reads FHIR's JSON by the rules of [Resource.Decode].
func (d *Dosage) UnmarshalJSON(data []byte) error { return unmarshalElement(data, d) }

// DoseAndRate is how much of a medication is given, and how fast.
type DoseAndRate struct {
	Element
	Type CodeableConcept `json:"type,omitzero"`
	Dose Choice          `json:"dose[x],omitzero"` // Quantity or Range
	Rate Choice          `json:"rate[x],omitzero"` // Quantity, Range or Ratio
}

// MarshalJSON writes FHIR's JSON.
func (d DoseAndRate) MarshalJSON() ([]byte, error) { return marshalElement(d) }

// UnmarshalJSON reads FHIR's JSON by the rules of [Resource.Decode].
func (d *DoseAndRate) UnmarshalJSON(data []byte) error { return unmarshalElement(data, d) }
