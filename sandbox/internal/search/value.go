package search

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/ehrkit/ehrkit/sandbox/internal/record"
)

// A matcher compares one search value with one element of a resource.
type matcher = func(element any) bool

func newMatcher(base, kind, modifier, value string) (matcher, error) {
	if value == "" {
		return nil, errors.New("has an empty item in its list")
	}
	if strings.Contains(dropEscapes.Replace(value), `\`) {
		return nil, errors.New(`has a backslash that escapes none of \ , | and $`)
	}
	switch kind {
	case kindToken:
		return tokenMatcher(value)
	case kindDate:
		return dateMatcher(value)
	case kindString:
		return stringMatcher(modifier, unescape(value)), nil
	}
	want := strings.TrimPrefix(unescape(value), base+"/")
	return func(element any) bool {
		reference, _ := element.(string)
		_, id, _ := strings.Cut(reference, "/")
		return reference == want || id == want
	}, nil
}

var (
	dropEscapes = strings.NewReplacer(`\\`, "", `\,`, "", `\|`, "", `\$`, "")
	unescape    = strings.NewReplacer(`\\`, `\`, `\,`, ",", `\|`, "|", `\$`, "$").Replace
)

// split cuts value at each separator that is not escaped, and leaves the escapes in.
func split(value string, separator byte) []string {
	var parts []string
	start := 0
	for i := 0; i < len(value); i++ {
		switch value[i] {
		case '\\':
			i++
		case separator:
			parts, start = append(parts, value[start:i]), i+1
		}
	}
	return append(parts, value[start:])
}

func tokenMatcher(value string) (matcher, error) {
	parts := split(value, '|')
	if len(parts) > 2 {
		return nil, errors.New("has more than one unescaped bar")
	}
	anySystem, system, want := len(parts) == 1, unescape(parts[0]), unescape(parts[len(parts)-1])
	coded := func(coding any) bool {
		return (anySystem || record.String(coding, "system") == system) &&
			(want == "" || slices.Contains(record.Strings(coding, "code", "value"), want))
	}
	return func(element any) bool {
		switch e := element.(type) {
		case string:
			return e == want
		case bool:
			return strconv.FormatBool(e) == want
		}
		if codings := record.Elements(element, "coding"); len(codings) > 0 {
			return slices.ContainsFunc(codings, coded)
		}
		return coded(element)
	}, nil
}

func stringMatcher(modifier, want string) matcher {
	return func(element any) bool {
		have, _ := element.(string)
		switch modifier {
		case "exact":
			return have == want
		case "contains":
			return strings.Contains(fold(have), fold(want))
		}
		return strings.HasPrefix(fold(have), fold(want))
	}
}

// fold drops case and accents, which a string search disregards.
func fold(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFD.String(s))
}
