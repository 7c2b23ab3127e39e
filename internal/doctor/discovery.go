package doctor

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/smart"
)

func (e *exam) discovery(context.Context) Result {
	if !e.reachable() {
		return skipped("needs a reply from the server")
	}
	if e.discoveryErr != nil {
		return e.undiscovered()
	}
	source, named := string(e.metadata.Source), e.metadata.Endpoints.Token
	if e.metadata.Source == smart.CapabilityStatement {
		source = "the CapabilityStatement"
	}
	summary := source + " names the token endpoint " + shownURL(named)
	if _, err := httpx.ParseURL(named); err != nil && e.needsDiscovery() {
		return failed(summary, "that URL "+err.Error(), "ask the operator for the public token endpoint, and give it as --token-url")
	}
	if fault := e.mismatch(); fault.Status != "" {
		return warned(summary, fault.Cause, fault.Cure)
	}
	return passed("%s", summary)
}

func (e *exam) needsDiscovery() bool {
	return e.Backend != nil && e.TokenURL == "" && !e.VendorTokenURL
}

func (e *exam) undiscovered() Result {
	if e.report.of(checkURL).Status == Fail && e.front.status() < 500 {
		return skipped("nothing is published at this URL")
	}
	r := trouble(e.discoveryErr, "discovery", "--fhir-url")
	if errors.Is(e.discoveryErr, ehrkit.ErrNotFound) {
		r = failed("neither .well-known/smart-configuration nor the CapabilityStatement names a token endpoint",
			"the server does not publish its SMART settings", "take the token endpoint from the server's documents, and give it as --token-url")
	}
	switch {
	case e.needsDiscovery():
		return r
	case e.TokenURL != "":
		return skipped("%s; --token-url stands in", r.Summary)
	case e.Backend != nil:
		return skipped("%s; --vendor supplies the token endpoint", r.Summary)
	}
	return warned(r.Summary, r.Cause, "nothing for an open server or a ready token; --client-id and --key will need --token-url")
}

// mismatch finds where the client differs from what the server publishes. Servers understate what
// they accept, so this is a failure only once the token has been refused.
func (e *exam) mismatch() Result {
	m := e.metadata
	switch given := strings.TrimSpace(e.TokenURL); {
	case e.Backend == nil || e.discoveryErr != nil:
	case given != "" && m.Endpoints.Token != "" && given != m.Endpoints.Token:
		return warned("", "--token-url is not the endpoint that the server publishes, and an assertion's aud must match to the letter, query included",
			"leave out --token-url, unless the operator gave you that one")
	case lacks(m.GrantTypes, "client_credentials"):
		return warned("", "the server does not list the client_credentials grant, so it may not offer backend services",
			"ask the operator whether backend services have another base or token endpoint")
	case lacks(m.AuthMethods, "private_key_jwt"):
		return warned("", "the server does not list private_key_jwt, so it may not take signed assertions",
			"ask the operator how a backend service authenticates")
	case lacks(m.SigningAlgorithms, e.Key.Algorithm()):
		return warned("", "the key signs "+string(e.Key.Algorithm())+", and the server lists only "+listed(m.SigningAlgorithms),
			"make and register a key of a listed kind (ehrkit keygen --alg)")
	}
	return Result{}
}

// lacks is false for an empty list, which means "not stated".
func lacks[T comparable](stated []T, item T) bool {
	return len(stated) > 0 && !slices.Contains(stated, item)
}
