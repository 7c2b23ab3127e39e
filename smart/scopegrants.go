package smart

import "slices"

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
