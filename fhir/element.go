package fhir

import (
	"reflect"
	"strings"
)

const dataAbsentReasonURL = "http://hl7.org/fhir/StructureDefinition/data-absent-reason"

// Element holds what every data type has.
type Element struct {
	// ElementID names this element within its record. It is no resource's id.
	ElementID  string     `json:"id,omitzero"`
	Extension  Extensions `json:"extension,omitzero"`
	Primitives Primitives `json:"-"`
}

// AbsentReason returns the code with which the server explains a missing
// value, such as "unknown" or "masked", or "" if it gives none.
func (e Element) AbsentReason() string {
	reason, _ := e.Extension.Find(dataAbsentReasonURL)
	code, _ := reason.Value.Text()
	return code
}

// Backbone holds what every nested part of a resource has.
type Backbone struct {
	Element
	// ModifierExtension can reverse the meaning of the part that carries it.
	ModifierExtension Extensions `json:"modifierExtension,omitzero"`
}

// Primitives holds the extensions of a struct's strings, numbers, booleans and
// dates, which FHIR writes beside the value as "_name". The key is the JSON
// name, with the position in the record if the element repeats:
//
//	patient.Primitives["birthDate"].AbsentReason()
//	name.Primitives["given[1]"].Extension
//
// Marshalling a data type on its own leaves them out.
type Primitives map[string]Element

// Extension is an addition to FHIR, with either a value or extensions of its own.
type Extension struct {
	Element
	URL   string `json:"url,omitzero"`
	Value Choice `json:"value[x],omitzero"`
}

// MarshalJSON writes FHIR's JSON.
func (e Extension) MarshalJSON() ([]byte, error) { return marshalElement(e) }

// UnmarshalJSON reads FHIR's JSON by the rules of [Resource.Decode].
func (e *Extension) UnmarshalJSON(data []byte) error { return unmarshalElement(data, e) }

// Extensions is a list of extensions.
type Extensions []Extension

// Find returns the first extension with the URL.
func (list Extensions) Find(url string) (Extension, bool) {
	for _, e := range list {
		if e.URL == url {
			return e, true
		}
	}
	return Extension{}, false
}

// All returns every extension with the URL.
func (list Extensions) All(url string) Extensions {
	var found Extensions
	for _, e := range list {
		if e.URL == url {
			found = append(found, e)
		}
	}
	return found
}

func isZero[T any](v T) bool { return reflect.ValueOf(&v).Elem().IsZero() }

// joinPresent joins the parts that are not blank.
func joinPresent(separator string, parts ...string) string {
	var present []string
	for _, part := range parts {
		if part = strings.TrimSpace(part); part != "" {
			present = append(present, part)
		}
	}
	return strings.Join(present, separator)
}
