package uscore

import "github.com/ehrkit/ehrkit/fhir"

// Organization is a practice, hospital, laboratory, payer or the like.
type Organization struct {
	fhir.Base
	Identifier fhir.Identifiers      `json:"identifier,omitzero"`
	Active     *bool                 `json:"active,omitzero"`
	Type       fhir.CodeableConcepts `json:"type,omitzero"`
	Name       string                `json:"name,omitzero"`
	Alias      []string              `json:"alias,omitzero"`
	Telecom    []fhir.ContactPoint   `json:"telecom,omitzero"`
	Address    []fhir.Address        `json:"address,omitzero"`
	PartOf     fhir.Reference        `json:"partOf,omitzero"`
	Endpoint   []fhir.Reference      `json:"endpoint,omitzero"`
}

// NPI returns the National Provider Identifier, or "" if the record has none.
func (o Organization) NPI() string { return npi(o.Identifier) }

// ResourceType returns "Organization".
func (Organization) ResourceType() string { return "Organization" }

// UnmarshalJSON reads a record as [As] does.
func (o *Organization) UnmarshalJSON(data []byte) error { return unmarshalView(data, o) }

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
