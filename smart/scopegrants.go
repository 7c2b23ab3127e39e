package smart

import (
	"slices"
	"strings"
)

// granted reads the scope member of a token reply. A list in which no scope means anything, such as
// an empty one or "none", comes with tokens that work. Like an absent one, it leaves expected as it is.
func granted(list string, expected Scopes) Scopes {
	stated := splitScopes(list)
	if slices.ContainsFunc(stated, func(s Scope) bool { return s.defined() || slices.Contains(expected, s) }) {
		return stated
	}
	return expected
}

// defined reports whether SMART or OpenID Connect gives s a meaning.
func (s Scope) defined() bool {
	name, _, _ := strings.Cut(string(s.short()), "/")
	_, isResource := s.Resource()
	return isResource || slices.Contains([]string{"launch", "openid", "fhirUser", "profile", "offline_access", "online_access"}, name)
}

// Grants reports whether s allows an interaction with a resource type, at any level. permission is
// in v2 letters, such as "r" or "s". If only granular scopes allow it, filters holds their queries,
// such as "category=laboratory". It fits the Granted option of a whole chart.
func (s Scopes) Grants(resourceType, permission string) (filters []string, ok bool) {
	want := parseLetters(permission)
	for _, scope := range s {
		have, isResource := scope.Resource()
		switch {
		case !isResource || want == 0 || want&^have.Permissions != 0 || have.Type != "*" && have.Type != resourceType:
		case have.Filter == "":
			return nil, true
		case !slices.Contains(filters, have.Filter):
			filters = append(filters, have.Filter)
		}
	}
	return filters, len(filters) > 0
}
