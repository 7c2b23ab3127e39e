package fhir

import (
	"cmp"
	"slices"
	"strings"
)

// Coding is one code from one code system.
type Coding struct {
	Element
	System       string `json:"system,omitzero"`
	Version      string `json:"version,omitzero"`
	Code         string `json:"code,omitzero"`
	Display      string `json:"display,omitzero"`
	UserSelected *bool  `json:"userSelected,omitzero"`
}

// String returns the display text, or else the code.
func (c Coding) String() string { return cmp.Or(c.Display, c.Code) }

// IsZero reports whether the element is absent.
func (c Coding) IsZero() bool { return isZero(c) }

// CodeableConcept is one idea, as text and as codes from any number of systems.
type CodeableConcept struct {
	Element
	Coding []Coding `json:"coding,omitzero"`
	Text   string   `json:"text,omitzero"`
}

// String returns the best text there is: the concept's own, the display of the
// coding that the user chose, any display, or else a code.
func (c CodeableConcept) String() string {
	var chosen, display, code string
	for _, coding := range c.Coding {
		if coding.UserSelected != nil && *coding.UserSelected {
			chosen = cmp.Or(chosen, coding.Display)
		}
		display, code = cmp.Or(display, coding.Display), cmp.Or(code, coding.Code)
	}
	return cmp.Or(strings.TrimSpace(c.Text), chosen, display, code)
}

// Code returns the first code from the system, or "" if there is none.
func (c CodeableConcept) Code(system string) string {
	for _, coding := range c.Coding {
		if coding.System == system && coding.Code != "" {
			return coding.Code
		}
	}
	return ""
}

// Has reports whether the concept has the code. An empty system matches any.
func (c CodeableConcept) Has(system, code string) bool {
	return code != "" && slices.ContainsFunc(c.Coding, func(coding Coding) bool {
		return coding.Code == code && (system == "" || coding.System == system)
	})
}

// IsZero reports whether the element is absent.
func (c CodeableConcept) IsZero() bool { return isZero(c) }

// CodeableConcepts is a list of concepts, such as a record's categories.
type CodeableConcepts []CodeableConcept

// Has reports whether any concept has the code. An empty system matches any.
func (list CodeableConcepts) Has(system, code string) bool {
	return slices.ContainsFunc(list, func(c CodeableConcept) bool { return c.Has(system, code) })
}
