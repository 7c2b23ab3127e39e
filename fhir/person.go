package fhir

import (
	"cmp"
	"slices"
)

// HumanName is one of a person's names.
type HumanName struct {
	Element
	Use    string   `json:"use,omitzero"`
	Text   string   `json:"text,omitzero"`
	Family string   `json:"family,omitzero"`
	Given  []string `json:"given,omitzero"`
	Prefix []string `json:"prefix,omitzero"`
	Suffix []string `json:"suffix,omitzero"`
	Period Period   `json:"period,omitzero"`
}

// String returns the name's text, or else its parts in the order used in the US.
func (n HumanName) String() string {
	return cmp.Or(joinPresent("", n.Text), joinPresent(" ", slices.Concat(n.Prefix, n.Given, []string{n.Family}, n.Suffix)...))
}

// IsZero reports whether the element is absent.
func (n HumanName) IsZero() bool { return isZero(n) }

// HumanNames is all of a person's names.
type HumanNames []HumanName

// Preferred returns the name to show: the official one, then the usual one, one
// with no stated use, and any other. A former name (old, maiden, or past its end
// date) comes last. It is the zero HumanName if no name has any text.
func (list HumanNames) Preferred() HumanName {
	var best HumanName
	for _, n := range list {
		if n.String() != "" && (best.IsZero() || n.rank() < best.rank()) {
			best = n
		}
	}
	return best
}

func (n HumanName) rank() int {
	switch {
	case n.Use == "old" || n.Use == "maiden" || n.Period.over():
		return 4
	case n.Use == "official":
		return 0
	case n.Use == "usual":
		return 1
	case n.Use == "":
		return 2
	default:
		return 3
	}
}

// Address is a postal address or a place.
type Address struct {
	Element
	Use        string   `json:"use,omitzero"`
	Type       string   `json:"type,omitzero"`
	Text       string   `json:"text,omitzero"`
	Line       []string `json:"line,omitzero"`
	City       string   `json:"city,omitzero"`
	District   string   `json:"district,omitzero"`
	State      string   `json:"state,omitzero"`
	PostalCode string   `json:"postalCode,omitzero"`
	Country    string   `json:"country,omitzero"`
	Period     Period   `json:"period,omitzero"`
}

// String returns the address's text, or else its parts on one line.
func (a Address) String() string {
	region := joinPresent(" ", a.State, a.PostalCode)
	return cmp.Or(a.Text, joinPresent(", ", joinPresent(", ", a.Line...), a.City, region, a.Country))
}

// IsZero reports whether the element is absent.
func (a Address) IsZero() bool { return isZero(a) }

// ContactPoint is a phone number, an email address or the like.
type ContactPoint struct {
	Element
	System string `json:"system,omitzero"`
	Value  string `json:"value,omitzero"`
	Use    string `json:"use,omitzero"`
	Rank   *int   `json:"rank,omitzero"` // 1 is the most preferred
	Period Period `json:"period,omitzero"`
}

// String returns the value.
func (c ContactPoint) String() string { return c.Value }

// IsZero reports whether the element is absent.
func (c ContactPoint) IsZero() bool { return isZero(c) }
