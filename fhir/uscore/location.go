package uscore

import "github.com/ehrkit/ehrkit/fhir"

// Location is a place where care is given.
type Location struct {
	fhir.Base
	Identifier           fhir.Identifiers      `json:"identifier,omitzero"`
	Status               string                `json:"status,omitzero"`
	Name                 string                `json:"name,omitzero"`
	Alias                []string              `json:"alias,omitzero"`
	Description          string                `json:"description,omitzero"`
	Mode                 string                `json:"mode,omitzero"`
	Type                 fhir.CodeableConcepts `json:"type,omitzero"`
	Telecom              []fhir.ContactPoint   `json:"telecom,omitzero"`
	Address              fhir.Address          `json:"address,omitzero"`
	PhysicalType         fhir.CodeableConcept  `json:"physicalType,omitzero"`
	Position             LocationPosition      `json:"position,omitzero"`
	ManagingOrganization fhir.Reference        `json:"managingOrganization,omitzero"`
	PartOf               fhir.Reference        `json:"partOf,omitzero"`
	Endpoint             []fhir.Reference      `json:"endpoint,omitzero"`
}

// LocationPosition is a point in WGS 84.
type LocationPosition struct {
	fhir.Backbone
	Longitude fhir.Decimal `json:"longitude,omitzero"`
	Latitude  fhir.Decimal `json:"latitude,omitzero"`
	Altitude  fhir.Decimal `json:"altitude,omitzero"`
}

// ResourceType returns "Location".
func (Location) ResourceType() string { return "Location" }

// UnmarshalJSON reads a record as [As] does.
func (l *Location) UnmarshalJSON(data []byte) error { return unmarshalView(data, l) }
