package fhir

// Identifier is a number given outside FHIR, such as a medical record number.
type Identifier struct {
	Element
	Use      string          `json:"use,omitzero"`
	Type     CodeableConcept `json:"type,omitzero"`
	System   string          `json:"system,omitzero"`
	Value    string          `json:"value,omitzero"`
	Period   Period          `json:"period,omitzero"`
	Assigner *Reference      `json:"assigner,omitzero"` // a pointer because a Reference holds an Identifier
}

// String returns the value.
func (i Identifier) String() string { return i.Value }

// IsZero reports whether the element is absent.
func (i Identifier) IsZero() bool { return isZero(i) }

// Identifiers is a list of identifiers.
type Identifiers []Identifier

// BySystem returns the first identifier from the system that has a value. One
// that is "old" or past its end date is returned only if there is no other.
func (list Identifiers) BySystem(system string) (Identifier, bool) {
	return list.find(func(i Identifier) bool { return i.System == system })
}

// ByType is like BySystem for a code of the identifier's type, such as "MR"
// for a medical record number or "MB" for a member number.
func (list Identifiers) ByType(code string) (Identifier, bool) {
	return list.find(func(i Identifier) bool { return i.Type.Has("", code) })
}

func (list Identifiers) find(matches func(Identifier) bool) (found Identifier, ok bool) {
	for _, i := range list {
		switch {
		case i.Value == "" || !matches(i):
		case i.Use != "old" && !i.Period.over():
			return i, true
		case !ok:
			found, ok = i, true
		}
	}
	return found, ok
}
