package fhir

import "cmp"

// Quantity is a measured amount. It also stands for FHIR's Age, Count, Distance
// and Duration.
type Quantity struct {
	Element
	Value Decimal `json:"value,omitzero"`
	// Comparator is "<", "<=", ">=" or ">" when Value is only a bound.
	Comparator string `json:"comparator,omitzero"`
	Unit       string `json:"unit,omitzero"`
	System     string `json:"system,omitzero"`
	Code       string `json:"code,omitzero"`
}

// String returns text such as "<0.50 mg/dL", or "" if there is no value.
func (q Quantity) String() string {
	if q.Value.IsZero() {
		return ""
	}
	return joinPresent(" ", q.Comparator+q.Value.String(), cmp.Or(q.Unit, q.Code))
}

// IsZero reports whether the element is absent.
func (q Quantity) IsZero() bool { return isZero(q) }

// Range is the amounts from Low to High, both included. Either may be absent.
type Range struct {
	Element
	Low  Quantity `json:"low,omitzero"`
	High Quantity `json:"high,omitzero"`
}

// String returns text such as "3.5 mmol/L to 5.1 mmol/L" or "up to 200 mg/dL".
func (r Range) String() string { return spanText(r.Low.String(), r.High.String()) }

// IsZero reports whether the element is absent.
func (r Range) IsZero() bool { return isZero(r) }

func spanText(from, to string) string {
	switch {
	case from != "" && to != "":
		return from + " to " + to
	case from != "":
		return "from " + from
	case to != "":
		return "up to " + to
	default:
		return ""
	}
}

// Ratio is one amount for each of another, such as a titer or a strength.
type Ratio struct {
	Element
	Numerator   Quantity `json:"numerator,omitzero"`
	Denominator Quantity `json:"denominator,omitzero"`
}

// String returns text such as "1:128" or "250 mg:5 mL".
func (r Ratio) String() string {
	if text := r.Numerator.String() + ":" + r.Denominator.String(); text != ":" {
		return text
	}
	return ""
}

// IsZero reports whether the element is absent.
func (r Ratio) IsZero() bool { return isZero(r) }

// SampledData is a series of readings from a device, such as an ECG lead.
type SampledData struct {
	Element
	Origin     Quantity `json:"origin,omitzero"`
	Period     Decimal  `json:"period,omitzero"` // milliseconds between samples
	Factor     Decimal  `json:"factor,omitzero"`
	LowerLimit Decimal  `json:"lowerLimit,omitzero"`
	UpperLimit Decimal  `json:"upperLimit,omitzero"`
	Dimensions *int     `json:"dimensions,omitzero"`
	Data       string   `json:"data,omitzero"` // separated by spaces
}

// IsZero reports whether the element is absent.
func (s SampledData) IsZero() bool { return isZero(s) }
