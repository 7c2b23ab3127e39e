package medent

import (
	"errors"
	"slices"

	"github.com/ehrkit/ehrkit/smart"
)

// levels returns the levels of the resource scopes, each once.
func levels(scopes smart.Scopes) []smart.Level {
	var found []smart.Level
	for _, scope := range scopes {
		if r, ok := scope.Resource(); ok && !slices.Contains(found, r.Level) {
			found = append(found, r.Level)
		}
	}
	return found
}

func checkAppScopes(scopes smart.Scopes) error {
	found := levels(scopes)
	switch {
	case slices.Contains(found, smart.SystemLevel):
		return errors.New("system/ scopes are for a bulk registration, which has a key and no users")
	case len(found) > 1:
		return errors.New("medent registers patient/ and user/ scopes separately, so one client cannot have both")
	case slices.Contains(scopes, "openid") && !slices.Contains(scopes, "fhirUser"):
		return errors.New("medent takes the scope openid only together with fhirUser")
	case slices.Contains(scopes, "email") || slices.Contains(scopes, "profile"):
		return errors.New("medent identifies a user only by fhirUser, not by the scopes email or profile")
	}
	return nil
}

func checkBackendScopes(scopes smart.Scopes) error {
	if !slices.Equal(levels(scopes), []smart.Level{smart.SystemLevel}) {
		return errors.New("a bulk client has system/ scopes, such as system/*.rs, and no patient/ or user/ ones")
	}
	return nil
}
