package sandbox

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit/sandbox/internal/oauth"
	"github.com/ehrkit/ehrkit/sandbox/internal/scope"
)

// FHIROptions are the settings that the medent and GeniusDoc simulators share. Zero values give
// three patients, the vendor's own lifetimes and an export that is complete at once.
type FHIROptions struct {
	// Patients is how many a practice has, at most 10,000. Each chart holds 80 to 90 resources,
	// so this sets the size of an export.
	Patients int
	// PageSize is the most matches on one page of a search, whatever _count says. The default is 20.
	PageSize int

	// ExportQueue is how long an export waits before it starts, and ExportTime how long it then
	// runs, both by the sandbox's clock.
	ExportQueue, ExportTime time.Duration
	// ExportFailures are resource types for which an export gives an error file and no output.
	ExportFailures []string

	// AccessTokenLife, in whole seconds, replaces the vendor's for every grant.
	AccessTokenLife  time.Duration
	RefreshTokenLife time.Duration

	// GrantOnly, if set, is the most that the server grants, as resource scopes with spaces between.
	// Their level does not matter: with "system/Patient.rs", a request for "patient/*.rs" is
	// granted "patient/Patient.rs".
	GrantOnly string
	// NoWellKnown takes away .well-known/smart-configuration, and NoOAuthURIs the endpoints in the
	// CapabilityStatement. With both, discovery finds nothing.
	NoWellKnown, NoOAuthURIs bool
}

// maxPatients keeps a slip from filling memory: so many charts take over a gigabyte.
const maxPatients = 10_000

func (o FHIROptions) validate(types []string) error {
	switch {
	case o.Patients < 0 || o.Patients > maxPatients:
		return fmt.Errorf("FHIR.Patients must be from 0 to %d", maxPatients)
	case o.PageSize < 0 || o.ExportQueue < 0 || o.ExportTime < 0 || o.RefreshTokenLife < 0:
		return errors.New("none of FHIR.PageSize, ExportQueue, ExportTime and RefreshTokenLife may be negative")
	case o.AccessTokenLife < 0 || o.AccessTokenLife%time.Second != 0:
		return errors.New("FHIR.AccessTokenLife must be a whole number of seconds, as expires_in is")
	}
	for _, resourceType := range o.ExportFailures {
		if !slices.Contains(types, resourceType) {
			return fmt.Errorf("FHIR.ExportFailures names %q, which the vendor does not export", resourceType)
		}
	}
	for text := range strings.FieldsSeq(o.GrantOnly) {
		if _, ok := scope.Parse(text); !ok {
			return fmt.Errorf("FHIR.GrantOnly holds %q, which is not a resource scope", text)
		}
	}
	return nil
}

// adjust returns a vendor's OAuth rules with the options applied.
func (o FHIROptions) adjust(rules oauth.Rules) oauth.Rules {
	rules.AccessLife = cmp.Or(o.AccessTokenLife, rules.AccessLife)
	rules.BackendLife = cmp.Or(o.AccessTokenLife, rules.BackendLife)
	rules.RefreshLife = cmp.Or(o.RefreshTokenLife, rules.RefreshLife)
	rules.Ceiling = scope.ParseAll(strings.Fields(o.GrantOnly))
	return rules
}
