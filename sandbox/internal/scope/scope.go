// Package scope reads SMART resource scopes, in versions 1 and 2.
package scope

import (
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// The levels of access.
const (
	Patient = "patient"
	User    = "user"
	System  = "system"
)

// Scope is a resource scope such as patient/Observation.rs?category=laboratory.
type Scope struct {
	Level  string
	Type   string     // a resource type or "*"
	Rights string     // letters of "cruds", whichever version was written
	V1     bool       // written as read, write or *
	Filter url.Values // the search that a granular scope is limited to
}

var (
	syntax   = regexp.MustCompile(`^(patient|user|system)/(\*|[A-Z][A-Za-z]+)\.(read|write|\*|c?r?u?d?s?)(?:\?(.+))?$`)
	v1Rights = map[string]string{"read": "rs", "write": "cud", "*": "cruds"}
)

// IsResource reports whether text is meant as a resource scope, well-formed or not.
func IsResource(text string) bool {
	level, _, found := strings.Cut(text, "/")
	return found && (level == Patient || level == User || level == System)
}

// IsMalformed reports whether text is meant as a resource scope and is not one.
func IsMalformed(text string) bool {
	_, ok := Parse(text)
	return !ok && IsResource(text)
}

// Parse reads one resource scope.
func Parse(text string) (Scope, bool) {
	m := syntax.FindStringSubmatch(text)
	if m == nil || m[3] == "" {
		return Scope{}, false
	}
	s := Scope{Level: m[1], Type: m[2], Rights: m[3]}
	if rights, ok := v1Rights[m[3]]; ok {
		s.Rights, s.V1 = rights, true
	}
	if m[4] != "" {
		filter, err := url.ParseQuery(m[4])
		if err != nil || s.V1 {
			return Scope{}, false
		}
		s.Filter = filter
	}
	return s, true
}

// Set is the resource scopes of a client or a token.
type Set []Scope

// ParseAll returns the resource scopes among texts.
func ParseAll(texts []string) Set {
	var set Set
	for _, text := range texts {
		if s, ok := Parse(text); ok {
			set = append(set, s)
		}
	}
	return set
}

// Has reports whether any scope is at the level.
func (set Set) Has(level string) bool {
	return slices.ContainsFunc(set, func(s Scope) bool { return s.Level == level })
}

// Granting returns the scopes that give a right, such as 'r' or 's', on a resource type.
func (set Set) Granting(right rune, resourceType string) Set {
	var out Set
	for _, s := range set {
		if (s.Type == "*" || s.Type == resourceType) && strings.ContainsRune(s.Rights, right) {
			out = append(out, s)
		}
	}
	return out
}

// Covers reports whether the set gives everything that want asks for.
func (set Set) Covers(want Scope) bool {
	for _, right := range want.Rights {
		covered := slices.ContainsFunc(set.Granting(right, want.Type), func(s Scope) bool {
			return s.Level == want.Level && (s.Filter == nil || s.Filter.Encode() == want.Filter.Encode())
		})
		if !covered {
			return false
		}
	}
	return true
}
