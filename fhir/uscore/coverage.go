package uscore

import "github.com/ehrkit/ehrkit/fhir"

// Coverage is a patient's health insurance.
type Coverage struct {
	fhir.Base
	Identifier   fhir.Identifiers     `json:"identifier,omitzero"`
	Status       string               `json:"status,omitzero"`
	Type         fhir.CodeableConcept `json:"type,omitzero"`
	PolicyHolder fhir.Reference       `json:"policyHolder,omitzero"`
	Subscriber   fhir.Reference       `json:"subscriber,omitzero"`
	SubscriberID string               `json:"subscriberId,omitzero"`
	Beneficiary  fhir.Reference       `json:"beneficiary,omitzero"`
	Dependent    string               `json:"dependent,omitzero"`
	Relationship fhir.CodeableConcept `json:"relationship,omitzero"`
	Period       fhir.Period          `json:"period,omitzero"`
	Payor        []fhir.Reference     `json:"payor,omitzero"`
	Class        []CoverageClass      `json:"class,omitzero"`
	Order        *int                 `json:"order,omitzero"` // 1 for the primary insurance
	Network      string               `json:"network,omitzero"`
}

// CoverageClass is a group, a plan or another division that the insurer uses.
type CoverageClass struct {
	fhir.Backbone
	Type  fhir.CodeableConcept `json:"type,omitzero"`
	Value string               `json:"value,omitzero"`
	Name  string               `json:"name,omitzero"`
}

// MemberID returns the patient's member number, or "" if the record has none.
// It can differ from SubscriberID, which is the policy holder's.
func (c Coverage) MemberID() string {
	id, _ := c.Identifier.ByType("MB")
	return id.Value
}

// ClassByType returns the first class with the code, such as "group" or "plan".
func (c Coverage) ClassByType(code string) (CoverageClass, bool) {
	for _, class := range c.Class {
		if class.Type.Has("", code) {
			return class, true
		}
	}
	return CoverageClass{}, false
}

// ResourceType returns "Coverage".
func (Coverage) ResourceType() string { return "Coverage" }

// UnmarshalJSON reads a record as [As] does.
func (c *Coverage) UnmarshalJSON(data []byte) error { return unmarshalView(data, c) }
