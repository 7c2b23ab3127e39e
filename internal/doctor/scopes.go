package doctor

import (
	"context"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit/smart"
)

func (e *exam) scopes(context.Context) Result {
	requested, granted := e.grant.Requested, e.grant.Scopes
	switch {
	case e.Backend == nil && e.Token != "" && namesResources(granted):
		return passed("the token says that it has %s", shownScopes(granted))
	case e.Backend == nil && e.Token != "":
		return skipped("the token does not say what it allows")
	case len(requested) == 0:
		return skipped("needs a token")
	}
	missing := granted.Missing(requested...)
	if len(missing) == 0 {
		return passed("the server reports no cut in what was asked for: %s", shownScopes(requested))
	}
	r := failed("asked for "+shownScopes(missing)+", but was granted only "+shownScopes(granted),
		"the registration, or the practice's approval, allows less; a search for the rest will be refused and an export will lack it",
		"ask the operator for the rest, or name only what you need with --scope")
	// The default asks for everything, which few clients are allowed.
	if !e.ChosenScopes && namesResources(granted) {
		r.Status = Warn
	}
	return r
}

func namesResources(scopes smart.Scopes) bool {
	return slices.ContainsFunc(scopes, func(s smart.Scope) bool {
		_, ok := s.Resource()
		return ok
	})
}

// shownScopes hides any filter but one by category, since it may name a patient.
func shownScopes(scopes smart.Scopes) string {
	shown := slices.Clone(scopes)
	for i, scope := range scopes {
		name, filter, filtered := strings.Cut(string(scope), "?")
		if filtered && (!strings.HasPrefix(filter, "category=") || strings.Contains(filter, "&")) {
			shown[i] = smart.Scope(name + "?...")
		}
	}
	return listed(shown)
}
