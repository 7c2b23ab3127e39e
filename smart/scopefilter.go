package smart

import (
	"net/url"
	"slices"
	"strings"
)

// filter is a list of conditions that must all hold.
type filter []condition

// condition holds when the parameter has any of the values.
type condition struct {
	name   string
	values []string
}

func parseFilter(text string) filter {
	var f filter
	for pair := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == '&' }) {
		name, value, _ := strings.Cut(pair, "=")
		if decoded, err := url.PathUnescape(value); err == nil {
			value = decoded
		}
		values := []string{value}
		// A modifier such as :not reverses what a longer list means, and a backslash may escape a
		// comma. Such a value covers only itself.
		if !strings.Contains(name, ":") && !strings.Contains(value, `\`) {
			values = strings.Split(value, ",")
		}
		f = append(f, condition{name, values})
	}
	return f
}

// cases splits f at its first list of values, so that "category=a,b" is covered by one scope for
// each category.
func (f filter) cases() []filter {
	i := slices.IndexFunc(f, func(c condition) bool { return len(c.values) > 1 })
	if i < 0 {
		return []filter{f}
	}
	var cases []filter
	for _, value := range f[i].values {
		one := slices.Clone(f)
		one[i].values = []string{value}
		cases = append(cases, one)
	}
	return cases
}

// implies reports whether whatever passes f passes other too.
func (f filter) implies(other filter) bool {
	for _, needed := range other {
		if !slices.ContainsFunc(f, func(c condition) bool {
			return c.name == needed.name && !slices.ContainsFunc(c.values, func(v string) bool { return !slices.Contains(needed.values, v) })
		}) {
			return false
		}
	}
	return true
}
