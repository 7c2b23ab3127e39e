package geniusdoc

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit/fhir/uscore"
	"github.com/ehrkit/ehrkit/smart"
)

const (
	defaultAppScopes     = "openid fhirUser launch/patient offline_access patient/*.rs"
	defaultBackendScopes = "system/*.rs"
)

func scopesOr(scopes smart.Scopes, fallback string) smart.Scopes {
	if len(scopes) == 0 {
		scopes, _ = smart.ParseScopes(fallback)
	}
	return scopes
}

func checkAppScopes(scopes smart.Scopes) error     { return checkScopes(scopes, false) }
func checkBackendScopes(scopes smart.Scopes) error { return checkScopes(scopes, true) }

func checkScopes(scopes smart.Scopes, backend bool) error {
	for _, scope := range scopes {
		r, ok := scope.Resource()
		if !ok {
			continue
		}
		name, _, _ := strings.Cut(string(scope), "?")
		switch {
		case r.Permissions&^(smart.Read|smart.Search) != 0:
			return fmt.Errorf("the scope %s asks for more than GeniusDoc allows, which is to read and search (.r, .s or .rs)", name)
		case strings.HasSuffix(name, ".read"):
			return fmt.Errorf("the scope %s is in SMART v1 form; GeniusDoc takes .rs, which Scopes.V2 gives", name)
		case r.Filter != "" && (!strings.HasPrefix(r.Filter, "category=") || strings.Contains(r.Filter, "&")):
			return fmt.Errorf("the scope %s has a filter other than one ?category=, which GeniusDoc does not take", name)
		case !served(r.Type):
			return fmt.Errorf("the scope %s names a resource type that GeniusDoc does not serve", name)
		case backend && r.Level != smart.SystemLevel:
			return fmt.Errorf("the scope %s needs a user; a backend service asks for system/ scopes", name)
		case !backend && r.Level == smart.SystemLevel:
			return fmt.Errorf("the scope %s is for a backend service, which sets Config.Key", name)
		}
	}
	return nil
}

// served includes Group for exports and Binary for attachments.
func served(resourceType string) bool {
	return slices.Contains(append(uscore.Types610(), "*", "Group", "Binary"), resourceType)
}
