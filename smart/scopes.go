package smart

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit/internal/httpx"
)

// Scopes is a list of scopes, requested or granted:
//
//	smart.Scopes{"openid", "fhirUser", "launch/patient", "offline_access", "patient/*.rs"}
type Scopes []Scope

// ParseScopes splits a list at white space, drops repeats and checks each scope. Scopes that SMART
// does not define pass, since servers add their own.
func ParseScopes(list string) (Scopes, error) {
	scopes := splitScopes(strings.TrimPrefix(list, "\ufeff"))
	if err := scopes.Validate(); err != nil {
		return nil, err
	}
	return scopes, nil
}

// splitScopes checks nothing: a server's odd scope must not cost a login.
func splitScopes(list string) Scopes {
	var scopes Scopes
	for field := range strings.FieldsSeq(list) {
		scopes = append(scopes, Scope(field))
	}
	return scopes.unique()
}

func (s Scopes) unique() Scopes {
	seen := make(map[Scope]bool, len(s))
	return slices.DeleteFunc(slices.Clone(s), func(scope Scope) bool {
		repeat := seen[scope]
		seen[scope] = true
		return repeat
	})
}

// String joins the scopes with spaces, as they are sent.
func (s Scopes) String() string {
	texts := make([]string, len(s))
	for i, scope := range s {
		texts[i] = string(scope)
	}
	return strings.Join(texts, " ")
}

// Validate reports the first scope that is malformed.
func (s Scopes) Validate() error {
	if err := s.check(); err != nil {
		return httpx.Invalid(defaultVendor, "check scopes", "%v", err)
	}
	return nil
}

func (s Scopes) check() error {
	for i, scope := range s {
		if err := scope.check(); err != nil {
			return fmt.Errorf("%s %w", s.describe(i), err)
		}
	}
	return nil
}

// describe names a scope without its filter, which may hold a patient's id.
func (s Scopes) describe(i int) string {
	name, _, _ := strings.Cut(string(s[i]), "?")
	return fmt.Sprintf("scope %d (%.80q)", i+1, name)
}

// V2 returns the scopes with each resource scope in v2 form. It grants exactly the same.
func (s Scopes) V2() Scopes {
	converted := slices.Clone(s)
	for i, scope := range s {
		if r, ok := scope.Resource(); ok {
			converted[i] = r.Scope()
		}
	}
	return converted.unique()
}

// V1 returns the scopes with each resource scope in v1 form. It fails rather than ask for more or
// less than s does, as it would have to for a filter, or for ".r" without ".s".
func (s Scopes) V1() (Scopes, error) {
	converted := slices.Clone(s)
	for i, scope := range s {
		r, ok := scope.Resource()
		if !ok {
			continue
		}
		if converted[i] = s.v1(r); converted[i] == "" {
			return nil, httpx.Invalid(defaultVendor, "convert scopes", "%s has no equal in SMART v1", s.describe(i))
		}
	}
	return converted.unique(), nil
}

// v1 returns the narrowest v1 scope that holds r and that s covers, or "".
func (s Scopes) v1(r ResourceScope) Scope {
	for _, word := range []string{"read", "write", "*"} {
		scope := Scope(string(r.Level) + "/" + r.Type + "." + word)
		if r.Permissions&^v1Permissions[word] == 0 && s.Covers(scope) {
			return scope
		}
	}
	return ""
}

// Covers reports whether s allows everything in wanted. It sees through v1 and v2 forms,
// wildcards, filters, and permissions that are spread over several scopes. One level never covers
// another.
func (s Scopes) Covers(wanted ...Scope) bool { return len(s.Missing(wanted...)) == 0 }

// Missing returns those of wanted that s does not wholly cover, such as the ones a user struck out.
func (s Scopes) Missing(wanted ...Scope) Scopes {
	var missing Scopes
	for _, scope := range wanted {
		if !s.covers(scope) {
			missing = append(missing, scope)
		}
	}
	return missing
}

func (s Scopes) covers(scope Scope) bool {
	want, ok := scope.Resource()
	if !ok {
		return slices.ContainsFunc(s, func(have Scope) bool { return have.short() == scope.short() })
	}
	for _, filter := range parseFilter(want.Filter).cases() {
		var allowed Permissions
		for _, granted := range s {
			have, ok := granted.Resource()
			if ok && have.Level == want.Level && (have.Type == "*" || have.Type == want.Type) && filter.implies(parseFilter(have.Filter)) {
				allowed |= have.Permissions
			}
		}
		if want.Permissions&^allowed != 0 {
			return false
		}
	}
	return true
}
