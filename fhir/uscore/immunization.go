package uscore

import "github.com/ehrkit/ehrkit/fhir"

// Immunization is a vaccination or, if Status is "not-done", one that was not given.
type Immunization struct {
	fhir.Base
	Identifier      fhir.Identifiers       `json:"identifier,omitzero"`
	Status          string                 `json:"status,omitzero"`
	StatusReason    fhir.CodeableConcept   `json:"statusReason,omitzero"`
	VaccineCode     fhir.CodeableConcept   `json:"vaccineCode,omitzero"`
	Patient         fhir.Reference         `json:"patient,omitzero"`
	Encounter       fhir.Reference         `json:"encounter,omitzero"`
	Occurrence      fhir.Choice            `json:"occurrence[x],omitzero"` // dateTime or string
	Recorded        fhir.DateTime          `json:"recorded,omitzero"`
	PrimarySource   *bool                  `json:"primarySource,omitzero"`
	ReportOrigin    fhir.CodeableConcept   `json:"reportOrigin,omitzero"`
	Location        fhir.Reference         `json:"location,omitzero"`
	Manufacturer    fhir.Reference         `json:"manufacturer,omitzero"`
	LotNumber       string                 `json:"lotNumber,omitzero"`
	ExpirationDate  fhir.DateTime          `json:"expirationDate,omitzero"`
	Site            fhir.CodeableConcept   `json:"site,omitzero"`
	Route           fhir.CodeableConcept   `json:"route,omitzero"`
	DoseQuantity    fhir.Quantity          `json:"doseQuantity,omitzero"`
	Performer       []Performer            `json:"performer,omitzero"`
	Note            []fhir.Annotation      `json:"note,omitzero"`
	ReasonCode      fhir.CodeableConcepts  `json:"reasonCode,omitzero"`
	ReasonReference []fhir.Reference       `json:"reasonReference,omitzero"`
	IsSubpotent     *bool                  `json:"isSubpotent,omitzero"`
	SubpotentReason fhir.CodeableConcepts  `json:"subpotentReason,omitzero"`
	Reaction        []ImmunizationReaction `json:"reaction,omitzero"`
	ProtocolApplied []ImmunizationProtocol `json:"protocolApplied,omitzero"`
}

// ImmunizationReaction is an adverse event that followed a vaccination.
type ImmunizationReaction struct {
	fhir.Backbone
	Date     fhir.DateTime  `json:"date,omitzero"`
	Detail   fhir.Reference `json:"detail,omitzero"`
	Reported *bool          `json:"reported,omitzero"` // true if the patient reported it
}

// ImmunizationProtocol is a dose's place in a series.
type ImmunizationProtocol struct {
	fhir.Backbone
	Series        string                `json:"series,omitzero"`
	Authority     fhir.Reference        `json:"authority,omitzero"`
	TargetDisease fhir.CodeableConcepts `json:"targetDisease,omitzero"`
	DoseNumber    fhir.Choice           `json:"doseNumber[x],omitzero"`  // positiveInt or string
	SeriesDoses   fhir.Choice           `json:"seriesDoses[x],omitzero"` // positiveInt or string
}

// Performer is who gave a vaccine or dispensed a medication.
type Performer struct {
	fhir.Backbone
	Function fhir.CodeableConcept `json:"function,omitzero"`
	Actor    fhir.Reference       `json:"actor,omitzero"`
}

// ResourceType returns "Immunization".
func (Immunization) ResourceType() string { return "Immunization" }

// UnmarshalJSON reads a record as [As] does.
func (i *Immunization) UnmarshalJSON(data []byte) error { return unmarshalView(data, i) }
