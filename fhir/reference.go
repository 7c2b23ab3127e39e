package fhir

import (
	"cmp"
	"strings"
)

// Reference points to another resource.
type Reference struct {
	Element
	// Reference is relative ("Patient/7"), absolute, or "#id" for a contained resource.
	Reference  string     `json:"reference,omitzero"`
	Type       string     `json:"type,omitzero"`
	Identifier Identifier `json:"identifier,omitzero"`
	Display    string     `json:"display,omitzero"`
}

// Target returns the type and id that a relative or absolute reference ends in,
// less any version. An absolute one may be on another server, where the same
// id is another record. Target reports false for a reference that is contained,
// a URN or a search.
func (r Reference) Target() (resourceType, id string, ok bool) {
	if strings.ContainsAny(r.Reference, "?#") {
		return "", "", false
	}
	path, _, _ := strings.Cut(r.Reference, "/_history/")
	parts := strings.Split(path, "/")
	n := len(parts)
	if n < 2 || !isTypeName(parts[n-2]) || parts[n-1] == "" {
		return "", "", false
	}
	if n == 4 && parts[1] == "" {
		return "", "", false // what looks like a type is a host
	}
	return parts[n-2], parts[n-1], true
}

// String returns the display text, or else the reference or the identifier.
func (r Reference) String() string { return cmp.Or(r.Display, r.Reference, r.Identifier.Value) }

// IsZero reports whether the element is absent.
func (r Reference) IsZero() bool { return isZero(r) }
