package scope

import (
	"slices"
	"strings"
)

// Narrow cuts the resource scopes among texts down to what the set allows, at any level, and leaves
// the other scopes as they are. An empty set allows everything.
func (set Set) Narrow(texts []string) []string {
	var out []string
	for _, text := range texts {
		want, ok := Parse(text)
		if !ok || len(set) == 0 {
			out = append(out, text)
			continue
		}
		for _, limit := range set {
			common, ok := want.intersect(limit)
			narrowed := common.String()
			if narrowed == want.String() {
				narrowed = text // as the client spelt it
			}
			if ok && !slices.Contains(out, narrowed) {
				out = append(out, narrowed)
			}
		}
	}
	return out
}

func (s Scope) intersect(limit Scope) (Scope, bool) {
	if s.Type == "*" {
		s.Type = limit.Type
	}
	if s.Filter == nil {
		s.Filter = limit.Filter
	}
	s.Rights = strings.Map(func(right rune) rune {
		if strings.ContainsRune(limit.Rights, right) {
			return right
		}
		return -1
	}, s.Rights)
	return s, s.Rights != "" && (limit.Type == "*" || limit.Type == s.Type) &&
		(limit.Filter == nil || limit.Filter.Encode() == s.Filter.Encode())
}

// The characters of a code system's URL that scopes leave unescaped by custom.
var unescape = strings.NewReplacer("%3A", ":", "%2F", "/", "%7C", "|")

// String writes the scope, in version 1 if it came in that and still fits it.
func (s Scope) String() string {
	text := s.Level + "/" + s.Type + "."
	if s.Filter != nil {
		return text + s.Rights + "?" + unescape.Replace(s.Filter.Encode())
	}
	for word, rights := range v1Rights {
		if s.V1 && rights == s.Rights {
			return text + word
		}
	}
	return text + s.Rights
}
