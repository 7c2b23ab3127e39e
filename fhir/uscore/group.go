package uscore

import "github.com/ehrkit/ehrkit/fhir"

// Group is a set of patients, such as the subject of a bulk export. It is a
// plain R4 resource: US Core has no profile for it.
type Group struct {
	fhir.Base
	Identifier     fhir.Identifiers      `json:"identifier,omitzero"`
	Active         *bool                 `json:"active,omitzero"`
	Type           string                `json:"type,omitzero"`
	Actual         *bool                 `json:"actual,omitzero"` // false if the group is only defined by Characteristic
	Code           fhir.CodeableConcept  `json:"code,omitzero"`
	Name           string                `json:"name,omitzero"`
	Quantity       *int                  `json:"quantity,omitzero"`
	ManagingEntity fhir.Reference        `json:"managingEntity,omitzero"`
	Characteristic []GroupCharacteristic `json:"characteristic,omitzero"`
	Member         []GroupMember         `json:"member,omitzero"`
}

// GroupCharacteristic is a trait that members have or, with Exclude, lack.
type GroupCharacteristic struct {
	fhir.Backbone
	Code    fhir.CodeableConcept `json:"code,omitzero"`
	Value   fhir.Choice          `json:"value[x],omitzero"` // CodeableConcept, boolean, Quantity, Range or Reference
	Exclude *bool                `json:"exclude,omitzero"`
	Period  fhir.Period          `json:"period,omitzero"`
}

// GroupMember is a present or, if Inactive, a former member.
type GroupMember struct {
	fhir.Backbone
	Entity   fhir.Reference `json:"entity,omitzero"`
	Period   fhir.Period    `json:"period,omitzero"`
	Inactive *bool          `json:"inactive,omitzero"`
}

// ResourceType returns "Group".
func (Group) ResourceType() string { return "Group" }

// UnmarshalJSON reads a record as [As] does.
func (g *Group) UnmarshalJSON(data []byte) error { return unmarshalView(data, g) }
