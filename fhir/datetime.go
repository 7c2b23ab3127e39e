package fhir

import (
	"encoding/json"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit/internal/httpx"
)

// Precision is how much of a date and time was recorded. A finer one is greater.
type Precision int

// The precisions. An absent [DateTime] has none, which is 0.
const (
	PrecisionYear     Precision = iota + 1 // 2024
	PrecisionMonth                         // 2024-03
	PrecisionDay                           // 2024-03-09
	PrecisionMinute                        // 2024-03-09T14:30Z
	PrecisionSecond                        // 2024-03-09T14:30:05Z
	PrecisionFraction                      // 2024-03-09T14:30:05.250Z
)

// String returns a word such as "day", or "none".
func (p Precision) String() string {
	if p < PrecisionYear || p > PrecisionFraction {
		return "none"
	}
	return [...]string{"year", "month", "day", "minute", "second", "fraction"}[p-PrecisionYear]
}

// DateTime is a FHIR date, dateTime or instant. It keeps the text that it was
// read from, so "2024" never turns into the first of January. The zero value
// is an absent one.
type DateTime struct {
	text string
}

// moment is a DateTime taken apart.
type moment struct {
	year, month, day, hour, minute, second, nanosecond int

	precision Precision
	unit      time.Duration // of the last digit of a time of day
	zoned     bool
	offset    int // seconds east of UTC
}

// ParseDateTime reads a date, dateTime or instant. Beyond FHIR's own forms it
// accepts a time with no seconds or no zone, a space for the T, and an offset
// with no colon.
func ParseDateTime(s string) (DateTime, error) {
	if _, ok := parseMoment(s); !ok {
		return DateTime{}, httpx.Invalid("fhir", "parse date", "want a real date as YYYY, YYYY-MM, YYYY-MM-DD or YYYY-MM-DDThh:mm:ss with a zone")
	}
	return DateTime{s}, nil
}

func parseMoment(s string) (m moment, ok bool) {
	// field consumes a prefix and a number of fixed width, or nothing.
	field := func(prefix string, width, lowest, highest int, into *int) bool {
		rest, ok := strings.CutPrefix(s, prefix)
		if !ok || leadingDigits(rest) < width {
			return false
		}
		n := 0
		for _, c := range []byte(rest[:width]) {
			n = n*10 + int(c-'0')
		}
		if n < lowest || n > highest {
			return false
		}
		*into, s = n, rest[width:]
		return true
	}

	m = moment{month: 1, day: 1, precision: PrecisionYear}
	if !field("", 4, 1, 9999, &m.year) {
		return m, false
	}
	if !field("-", 2, 1, 12, &m.month) {
		return m, s == ""
	}
	m.precision = PrecisionMonth
	if !field("-", 2, 1, time.Date(m.year, time.Month(m.month+1), 0, 0, 0, 0, 0, time.UTC).Day(), &m.day) {
		return m, s == ""
	}
	m.precision = PrecisionDay
	if !field("T", 2, 0, 23, &m.hour) && !field(" ", 2, 0, 23, &m.hour) {
		return m, s == ""
	}
	if !field(":", 2, 0, 59, &m.minute) {
		return m, false
	}
	m.precision, m.unit = PrecisionMinute, time.Minute
	if field(":", 2, 0, 60, &m.second) { // FHIR allows a leap second
		m.precision, m.unit = PrecisionSecond, time.Second
		if rest, ok := strings.CutPrefix(s, "."); ok && leadingDigits(rest) > 0 {
			m.precision, s = PrecisionFraction, rest[leadingDigits(rest):]
			for _, c := range []byte(rest[:min(leadingDigits(rest), 9)]) {
				m.unit /= 10
				m.nanosecond += int(c-'0') * int(m.unit)
			}
		}
	}

	if m.zoned = s != ""; !m.zoned || s == "Z" {
		return m, true
	}
	var hours, minutes int
	west := s[0] == '-'
	ok = (field("+", 2, 0, 14, &hours) || field("-", 2, 0, 14, &hours)) &&
		(field(":", 2, 0, 59, &minutes) || field("", 2, 0, 59, &minutes)) && s == ""
	if m.offset = hours*3600 + minutes*60; west {
		m.offset = -m.offset
	}
	return m, ok
}

func leadingDigits(s string) int {
	n := 0
	for n < len(s) && s[n] >= '0' && s[n] <= '9' {
		n++
	}
	return n
}

// String returns the text as the server wrote it, or "" if it is absent.
func (d DateTime) String() string { return d.text }

// IsZero reports whether the element is absent.
func (d DateTime) IsZero() bool { return d.text == "" }

// Precision returns how much was recorded.
func (d DateTime) Precision() Precision {
	if m, ok := parseMoment(d.text); ok {
		return m.precision
	}
	return 0
}

// HasZone reports whether the value names its offset from UTC. A date never does.
func (d DateTime) HasZone() bool {
	m, _ := parseMoment(d.text)
	return m.zoned
}

// Time returns the first instant that the value covers, taking one with no zone
// as UTC. It is the zero time if the value is absent.
func (d DateTime) Time() time.Time {
	start, _ := d.Bounds(time.UTC)
	return start
}

// Bounds returns the first instant that the value covers and the first after
// it: for "2024-03", the starts of March and of April. A value with no zone is
// taken in loc, or in UTC if loc is nil. Both are zero if the value is absent.
func (d DateTime) Bounds(loc *time.Location) (start, end time.Time) {
	m, ok := parseMoment(d.text)
	switch {
	case !ok:
		return start, end
	case m.offset != 0:
		loc = time.FixedZone("", m.offset)
	case m.zoned || loc == nil:
		loc = time.UTC
	}
	start = m.in(loc)
	switch m.precision {
	case PrecisionYear:
		m.year++
	case PrecisionMonth:
		m.month++
	case PrecisionDay:
		m.day++
	default:
		return start, start.Add(m.unit)
	}
	return start, m.in(loc)
}

func (m moment) in(loc *time.Location) time.Time {
	t := time.Date(m.year, time.Month(m.month), m.day, m.hour, m.minute, m.second, m.nanosecond, loc)
	if m.precision <= PrecisionDay && t.Hour() == 23 {
		// The clocks skipped midnight, and time.Date fell back into the day before.
		_, t = t.ZoneBounds()
	}
	return t
}

// MarshalJSON writes the text, or null if it is absent.
func (d DateTime) MarshalJSON() ([]byte, error) {
	if d.IsZero() {
		return []byte("null"), nil
	}
	return json.Marshal(d.text)
}

// UnmarshalJSON reads what [ParseDateTime] does.
func (d *DateTime) UnmarshalJSON(data []byte) error { return unmarshalElement(data, d) }
