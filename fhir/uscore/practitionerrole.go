package uscore

import "github.com/ehrkit/ehrkit/fhir"

// PractitionerRole is what a practitioner does for an organization, and where.
type PractitionerRole struct {
	fhir.Base
	Identifier             fhir.Identifiers      `json:"identifier,omitzero"`
	Active                 *bool                 `json:"active,omitzero"`
	Period                 fhir.Period           `json:"period,omitzero"`
	Practitioner           fhir.Reference        `json:"practitioner,omitzero"`
	Organization           fhir.Reference        `json:"organization,omitzero"`
	Code                   fhir.CodeableConcepts `json:"code,omitzero"`
	Specialty              fhir.CodeableConcepts `json:"specialty,omitzero"`
	Location               []fhir.Reference      `json:"location,omitzero"`
	HealthcareService      []fhir.Reference      `json:"healthcareService,omitzero"`
	Telecom                []fhir.ContactPoint   `json:"telecom,omitzero"`
	Endpoint               []fhir.Reference      `json:"endpoint,omitzero"`
	AvailableTime          []AvailableTime       `json:"availableTime,omitzero"`
	NotAvailable           []NotAvailable        `json:"notAvailable,omitzero"`
	AvailabilityExceptions string                `json:"availabilityExceptions,omitzero"`
}

// AvailableTime is the hours that a practitioner works on some days of the week.
type AvailableTime struct {
	fhir.Backbone
	DaysOfWeek         []string `json:"daysOfWeek,omitzero"`
	AllDay             *bool    `json:"allDay,omitzero"`
	AvailableStartTime string   `json:"availableStartTime,omitzero"` // hh:mm:ss, local
	AvailableEndTime   string   `json:"availableEndTime,omitzero"`
}

// NotAvailable is a time when a practitioner is away.
type NotAvailable struct {
	fhir.Backbone
	Description string      `json:"description,omitzero"`
	During      fhir.Period `json:"during,omitzero"`
}

// ResourceType returns "PractitionerRole".
func (PractitionerRole) ResourceType() string { return "PractitionerRole" }

// UnmarshalJSON reads a record as [As] does.
func (r *PractitionerRole) UnmarshalJSON(data []byte) error { return unmarshalView(data, r) }
