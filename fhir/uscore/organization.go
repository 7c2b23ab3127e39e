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
