package fhir

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A query is a list of Params, checked and encoded.
type query struct {
	encoded   string
	post      bool
	strict    bool
	onWarning []func(OperationOutcome)
}

func newQuery(params []Param) (query, error) {
	var q query
	var pairs []string
	for i, p := range params {
		if p.post || p.strict || p.onWarning != nil {
			q.post, q.strict = q.post || p.post, q.strict || p.strict
			if p.onWarning != nil {
				q.onWarning = append(q.onWarning, p.onWarning)
			}
			continue
		}
		nameErr := checkName(p.name)
		switch {
		case p.err != nil && nameErr == nil:
			return query{}, fmt.Errorf("search parameter %q: %w", p.name, p.err)
		case p.err != nil:
			return query{}, fmt.Errorf("search parameter %d: %w", i+1, p.err)
		case nameErr != nil:
			return query{}, fmt.Errorf("search parameter %d: %w", i+1, nameErr)
		case len(p.values) == 0:
			return query{}, fmt.Errorf("search parameter %q: %w", p.name, errEmptyValue)
		}
		for _, v := range p.values {
			pairs = append(pairs, p.name+"="+percentEncode(v))
		}
	}
	q.encoded = strings.Join(pairs, "&")
	return q, nil
}

// ParseQuery reads the query of a FHIR URL or of a granular scope, such as
// "category=laboratory&date=ge2024", as one [Raw] parameter for each pair.
// Percent-escapes are decoded; a plus sign stays one, as in a time zone.
func ParseQuery(query string) []Param {
	var params []Param
	for pair := range strings.SplitSeq(strings.TrimPrefix(query, "?"), "&") {
		name, value, _ := strings.Cut(pair, "=")
		params = append(params, Raw(percentDecode(name), percentDecode(value)))
	}
	return params
}

// percentDecode takes text with a stray percent sign as never having been encoded.
func percentDecode(text string) string {
	if decoded, err := url.PathUnescape(text); err == nil {
		return decoded
	}
	return text
}

var valueEscaper = strings.NewReplacer(`\`, `\\`, `,`, `\,`, `|`, `\|`, `$`, `\$`)

// escapeValue takes the meaning from FHIR's separators in literal text.
func escapeValue(v string) string { return valueEscaper.Replace(v) }

// splitAlternatives splits a value in FHIR's syntax at its unescaped commas.
func splitAlternatives(v string) []string {
	var parts []string
	start := 0
	for i := 0; i < len(v); i++ {
		switch v[i] {
		case '\\':
			i++
		case ',':
			parts = append(parts, v[start:i])
			start = i + 1
		}
	}
	return append(parts, v[start:])
}

// percentEncode leaves the colon, the slash and the comma of an OR list as
// they are, which is how specifications and vendors print them. A space is
// %20, since not every server reads a plus as one.
func percentEncode(v string) string {
	var b strings.Builder
	escaped := false
	for i := range len(v) {
		c := v[i]
		switch {
		case 'a' <= c && c <= 'z', 'A' <= c && c <= 'Z', '0' <= c && c <= '9',
			strings.IndexByte("-._~:/", c) >= 0, c == ',' && !escaped:
			b.WriteByte(c)
		default:
			fmt.Fprintf(&b, "%%%02X", c)
		}
		escaped = c == '\\' && !escaped
	}
	return b.String()
}

var nameSyntax = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_.:-]*$`)

func checkType(resourceType string) error {
	if !isTypeName(resourceType) {
		return errors.New(`the resource type is not a name such as "Patient" (case matters)`)
	}
	return nil
}

func checkName(name string) error {
	if !nameSyntax.MatchString(name) {
		return errors.New(`the name is not a search parameter such as "birthdate" or "name:exact"`)
	}
	return nil
}

// checkID is wider than FHIR's grammar, because servers issue ids that are
// longer than 64 characters or hold other punctuation. It refuses what could
// address something other than one resource.
func checkID(id string) error {
	switch {
	case strings.TrimSpace(id) == "":
		return errors.New("the id is empty")
	case strings.ContainsAny(id, `/\?#`):
		return errors.New(`the id holds one of / \ ? #; give the bare id, without its resource type`)
	case !utf8.ValidString(id), strings.ContainsFunc(id, func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsPrint(r) }):
		return errors.New("the id holds a space or an unprintable character")
	case id == ".", id == "..", id == "_history", id == "_search", id[0] == '$':
		return errors.New("the id names a path or an operation, not a resource")
	}
	return nil
}
