package fhir

import (
	"cmp"
	"errors"
	"regexp"
	"time"
)

// A Moment is a point or a span of time in a search.
//
// A string or a [DateTime] keeps its precision: "2018", "2018-01" and
// "2018-01-31" each mean that whole span, and "2018-01-31T09:30:00-05:00" means
// that second. A [time.Time] is an instant, sent with its zone to the second
// or, if it has a fraction, to the millisecond. [Day] turns one into its
// calendar day.
type Moment interface{ time.Time | string | DateTime }

// A Prefix says how a date in a record compares with the one searched for.
type Prefix string

// The prefixes that every server knows.
const (
	Eq Prefix = "eq" // equal
	Ne Prefix = "ne" // not equal
	Gt Prefix = "gt" // after
	Ge Prefix = "ge" // at or after
	Lt Prefix = "lt" // before
	Le Prefix = "le" // at or before
)

// Day returns the calendar day of t in t's own zone, as a [Moment]. The zero
// time gives "", which [Between] takes as an open end.
func Day(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Format(time.DateOnly)
}

// On matches the date parameter against one day, month, year or instant.
//
//	fhir.On("2018-01-01")                    // date=2018-01-01
//	fhir.On("1982-08-23").Named("birthdate") // birthdate=1982-08-23
func On[M Moment](at M) Param {
	d, err := searchDate(at)
	if err == nil && d.IsZero() {
		err = errEmptyValue
	}
	return Param{name: "date", values: []string{d.String()}, err: err}
}

// Dated compares the date parameter with a moment. Besides the six constants
// it takes FHIR's rarer prefixes "sa", "eb" and "ap".
//
//	fhir.Dated(fhir.Ge, since).Named("_lastUpdated")
func Dated[M Moment](prefix Prefix, at M) Param {
	p := On(at)
	switch prefix {
	case Eq, Ne, Gt, Ge, Lt, Le, "sa", "eb", "ap":
		p.values[0] = string(prefix) + p.values[0]
	default:
		p.err = errors.New("the date prefix is unknown; use fhir.Eq, Ne, Gt, Ge, Lt or Le")
	}
	return p
}

// Between matches the date parameter against a range that includes both ends.
// One end may be left open with "" or the zero time.
//
//	fhir.Between("2018-01-01", "2018-01-31") // date=ge2018-01-01&date=le2018-01-31
//
// A time.Time at midnight ends the range at the start of that day. To take in
// the whole day, pass it through [Day].
func Between[M Moment](from, to M) Param {
	low, lowErr := searchDate(from)
	high, highErr := searchDate(to)
	p := Param{name: "date", err: cmp.Or(lowErr, highErr)}
	switch {
	case p.err != nil:
	case low.IsZero() && high.IsZero():
		p.err = errors.New("the date range has neither a start nor an end")
	case !low.IsZero() && !high.IsZero() && reversed(low, high):
		p.err = errors.New("the date range ends before it starts")
	}
	if !low.IsZero() {
		p.values = append(p.values, string(Ge)+low.String())
	}
	if !high.IsZero() {
		p.values = append(p.values, string(Le)+high.String())
	}
	return p
}

func reversed(low, high DateTime) bool {
	start, _ := low.Bounds(time.UTC)
	_, end := high.Bounds(time.UTC)
	if low.HasZone() != high.HasZone() {
		// The server picks the zone of a bare date, up to 14 hours from UTC.
		end = end.Add(14 * time.Hour)
	}
	return !start.Before(end)
}

// searchDateSyntax is narrower than what ParseDateTime reads from servers.
var searchDateSyntax = regexp.MustCompile(`^\d{4}(-\d\d(-\d\d(T\d\d:\d\d(:\d\d(\.\d{1,9})?)?(Z|[+-]\d\d:\d\d)?)?)?)?$`)

// searchDate gives the zero DateTime and no error for a zero moment.
func searchDate[M Moment](at M) (DateTime, error) {
	var text string
	switch at := any(at).(type) {
	case string:
		text = at
	case DateTime:
		text = at.String()
	case time.Time:
		text = writeInstant(at)
	}
	if text == "" {
		return DateTime{}, nil
	}
	d, err := ParseDateTime(text)
	if err != nil || !searchDateSyntax.MatchString(text) {
		return DateTime{}, errors.New("a date is not valid; write it like 2018, 2018-01, 2018-01-31 or 2018-01-31T09:30:00-05:00")
	}
	return d, nil
}

func writeInstant(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	// FHIR's offsets are whole minutes up to 14 hours; historical zones need not be.
	if _, offset := t.Zone(); offset%60 != 0 || max(offset, -offset) > 14*3600 {
		t = t.UTC()
	}
	if t.Nanosecond() == 0 {
		return t.Format(time.RFC3339)
	}
	return t.Format("2006-01-02T15:04:05.000Z07:00")
}
