package search

import (
	"errors"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit/sandbox/internal/record"
)

// span is the time that a date stands for, from its start up to but excluding its end.
type span struct{ start, end time.Time }

var endOfTime = time.Date(10000, 1, 1, 0, 0, 0, 0, time.UTC)

// parseSpan reads a date of any precision. One without a zone is in UTC.
func parseSpan(text string) (span, bool) {
	for _, f := range []struct {
		layout              string
		years, months, days int
	}{{"2006", 1, 0, 0}, {"2006-01", 0, 1, 0}, {time.DateOnly, 0, 0, 1}} {
		if t, err := time.Parse(f.layout, text); err == nil {
			return span{t, t.AddDate(f.years, f.months, f.days)}, true
		}
	}
	second := time.Second
	if strings.Contains(text, ".") {
		second = time.Nanosecond
	}
	for layout, length := range map[string]time.Duration{"2006-01-02T15:04": time.Minute, "2006-01-02T15:04:05": second} {
		for _, zone := range []string{"Z07:00", ""} {
			if t, err := time.Parse(layout+zone, text); err == nil {
				return span{t, t.Add(length)}, true
			}
		}
	}
	return span{}, false
}

// spanOf reads a date or a Period, either end of which may be open.
func spanOf(element any) (span, bool) {
	if text, ok := element.(string); ok {
		return parseSpan(text)
	}
	first, hasStart := parseSpan(record.String(element, "start"))
	last, hasEnd := parseSpan(record.String(element, "end"))
	if !hasEnd {
		last.end = endOfTime
	}
	return span{first.start, last.end}, hasStart || hasEnd
}

func dateMatcher(value string) (matcher, error) {
	prefix := "eq"
	if len(value) > 2 && value[0] > '9' {
		prefix, value = value[:2], value[2:]
	}
	want, ok := parseSpan(value)
	if !ok {
		return nil, errors.New("is not a FHIR date; a plus sign must be percent-encoded")
	}
	within := func(s span) bool { return !s.start.Before(want.start) && !s.end.After(want.end) }
	after := func(s span) bool { return s.end.After(want.end) }
	before := func(s span) bool { return s.start.Before(want.start) }
	compare, ok := map[string]func(span) bool{
		"eq": within,
		"ne": func(s span) bool { return !within(s) },
		"gt": after,
		"lt": before,
		"ge": func(s span) bool { return after(s) || within(s) },
		"le": func(s span) bool { return before(s) || within(s) },
	}[prefix]
	if !ok {
		return nil, errors.New("has a prefix other than eq, ne, gt, ge, lt and le")
	}
	return func(element any) bool {
		have, ok := spanOf(element)
		return ok && compare(have)
	}, nil
}
