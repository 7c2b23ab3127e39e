package fhir

import "time"

// Period is the time from Start to End, both included. With no End it is still
// going on, or its end is not known.
type Period struct {
	Element
	Start DateTime `json:"start,omitzero"`
	End   DateTime `json:"end,omitzero"`
}

// String returns text such as "2023-05 to 2024-01-09" or "from 2023".
func (p Period) String() string { return spanText(p.Start.String(), p.End.String()) }

// IsZero reports whether the element is absent.
func (p Period) IsZero() bool { return isZero(p) }

// over reports whether the end has passed. Servers write an end such as
// 9999-12-31 for "still in use".
func (p Period) over() bool {
	_, after := p.End.Bounds(time.UTC)
	return !p.End.IsZero() && !after.After(time.Now())
}

// Timing is when something happens, once or many times.
type Timing struct {
	Element
	ModifierExtension Extensions      `json:"modifierExtension,omitzero"`
	Event             []DateTime      `json:"event,omitzero"`
	Repeat            TimingRepeat    `json:"repeat,omitzero"`
	Code              CodeableConcept `json:"code,omitzero"`
}

// String returns the text of the schedule's code, such as "BID", if it has one.
func (t Timing) String() string { return t.Code.String() }

// IsZero reports whether the element is absent.
func (t Timing) IsZero() bool { return isZero(t) }

// TimingRepeat is a schedule: Frequency times in each Period of PeriodUnit.
type TimingRepeat struct {
	Element
	Bounds       Choice   `json:"bounds[x],omitzero"` // Duration, Range or Period
	Count        *int     `json:"count,omitzero"`
	CountMax     *int     `json:"countMax,omitzero"`
	Duration     Decimal  `json:"duration,omitzero"`
	DurationMax  Decimal  `json:"durationMax,omitzero"`
	DurationUnit string   `json:"durationUnit,omitzero"`
	Frequency    *int     `json:"frequency,omitzero"`
	FrequencyMax *int     `json:"frequencyMax,omitzero"`
	Period       Decimal  `json:"period,omitzero"`
	PeriodMax    Decimal  `json:"periodMax,omitzero"`
	PeriodUnit   string   `json:"periodUnit,omitzero"`
	DayOfWeek    []string `json:"dayOfWeek,omitzero"`
	TimeOfDay    []string `json:"timeOfDay,omitzero"`
	When         []string `json:"when,omitzero"`
	Offset       *int     `json:"offset,omitzero"` // minutes from When
}

// IsZero reports whether the element is absent.
func (t TimingRepeat) IsZero() bool { return isZero(t) }

// MarshalJSON writes FHIR's JSON.
func (t TimingRepeat) MarshalJSON() ([]byte, error) { return marshalElement(t) }

// UnmarshalJSON reads FHIR's JSON by the rules of [Resource.Decode].
func (t *TimingRepeat) UnmarshalJSON(data []byte) error { return unmarshalElement(data, t) }
