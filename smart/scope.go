package smart

import (
	"errors"
	"strings"
)

// Scope is one OAuth scope, such as "openid", "patient/Observation.read" (SMART v1) or
// "patient/Observation.rs?category=laboratory" (SMART v2).
type Scope string

// Level says whose data a resource scope reaches.
type Level string

// The levels of access.
const (
	PatientLevel Level = "patient"
	UserLevel    Level = "user"
	SystemLevel  Level = "system"
)

// Permissions is a set of the interactions that a resource scope allows.
type Permissions uint8

// The interactions. SMART v1's "read" is Read|Search, and its "write" is Create|Update|Delete.
const (
	Create Permissions = 1 << iota
	Read
	Update
	Delete
	Search

	allPermissions    = Create | Read | Update | Delete | Search
	permissionLetters = "cruds"
	scopeURIPrefix    = "http://smarthealthit.org/fhir/scopes/"
	openIDURIPrefix   = "http://openid.net/specs/openid-connect-core-1_0#"
)

var v1Permissions = map[string]Permissions{"read": Read | Search, "write": Create | Update | Delete, "*": allPermissions}

// String returns the SMART v2 letters, such as "rs".
func (p Permissions) String() string {
	var letters []byte
	for i := range len(permissionLetters) {
		if p&(1<<i) != 0 {
			letters = append(letters, permissionLetters[i])
		}
	}
	return string(letters)
}

// ResourceScope is a scope for FHIR resources, taken apart.
type ResourceScope struct {
	Level Level
	// Type is a resource type, or "*" for all of them.
	Type        string
	Permissions Permissions
	// Filter narrows a v2 scope by search parameters, such as "category=laboratory".
	Filter string
}

// Scope returns r in v2 form. It is checked when it is used, or by [Scopes.Validate].
func (r ResourceScope) Scope() Scope {
	text := string(r.Level) + "/" + r.Type + "." + r.Permissions.String()
	if r.Filter != "" {
		text += "?" + r.Filter
	}
	return Scope(text)
}

// Resource takes apart a v1 or v2 resource scope. It returns false for any other scope.
func (s Scope) Resource() (ResourceScope, bool) {
	r, err := s.resource()
	return r, err == nil
}

var errNotResource = errors.New("not a resource scope")

func (s Scope) resource() (ResourceScope, error) {
	level, rest, found := strings.Cut(string(s.short()), "/")
	r := ResourceScope{Level: Level(level)}
	if !found || r.Level != PatientLevel && r.Level != UserLevel && r.Level != SystemLevel {
		return ResourceScope{}, errNotResource
	}
	rest, filter, filtered := strings.Cut(rest, "?")
	name, letters, _ := strings.Cut(rest, ".")
	r.Type, r.Filter, r.Permissions = name, filter, v1Permissions[letters]
	v1 := r.Permissions != 0
	if !v1 {
		r.Permissions = parseLetters(letters)
	}
	switch {
	case !isResourceType(name):
		return ResourceScope{}, errors.New("needs a resource type such as Observation, or *, after the slash")
	case r.Permissions == 0:
		return ResourceScope{}, errors.New(`must end in .read, .write, .* or some of the letters "cruds" in that order`)
	case filtered && v1:
		return ResourceScope{}, errors.New("has a filter, which needs v2 permissions such as .rs")
	case filtered && !isFilter(filter):
		return ResourceScope{}, errors.New("has a filter that is not name=value pairs joined by &")
	}
	return r, nil
}

// short drops the prefix of a scope that is written as a URI.
func (s Scope) short() Scope {
	return Scope(strings.TrimPrefix(strings.TrimPrefix(string(s), scopeURIPrefix), openIDURIPrefix))
}

func parseLetters(letters string) Permissions {
	var p Permissions
	for i := range len(permissionLetters) {
		if rest, ok := strings.CutPrefix(letters, permissionLetters[i:i+1]); ok {
			p, letters = p|1<<i, rest
		}
	}
	if letters != "" {
		return 0
	}
	return p
}

func isResourceType(name string) bool {
	return name == "*" || name != "" && 'A' <= name[0] && name[0] <= 'Z' && !strings.ContainsFunc(name, func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9')
	})
}

func isFilter(filter string) bool {
	for pair := range strings.SplitSeq(filter, "&") {
		if name, value, _ := strings.Cut(pair, "="); name == "" || value == "" {
			return false
		}
	}
	return true
}

func (s Scope) check() error {
	if s == "" {
		return errors.New("is empty")
	}
	if strings.ContainsFunc(string(s), func(r rune) bool { return r <= ' ' || r > '~' || r == '"' || r == '\\' }) {
		return errors.New("holds a space, a quote, a backslash or a character outside ASCII; ParseScopes splits a list")
	}
	if _, err := s.resource(); !errors.Is(err, errNotResource) {
		return err
	}
	return nil
}
