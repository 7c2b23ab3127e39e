package fhir

import (
	"cmp"
	"context"
	"slices"
	"strings"
)

// A CapabilityStatement is what a server says that it can do. Servers both
// overstate and understate it, so the client never consults it unasked.
type CapabilityStatement struct {
	// FHIRVersion is, for example, "4.0.1".
	FHIRVersion     string
	SoftwareName    string
	SoftwareVersion string
	// Resources are the types that the server offers.
	Resources []ResourceCapability
	// Resource is the whole statement.
	Resource Resource
}

// A ResourceCapability is what a server offers for one resource type.
type ResourceCapability struct {
	Type string
	// Interactions are codes such as "read" and "search-type".
	Interactions []string
	// SearchParams are the names of the search parameters, with those that the
	// server lists for all types.
	SearchParams []string
	// Includes and RevIncludes are the values allowed in _include and _revinclude.
	Includes    []string
	RevIncludes []string
	// Operations are names such as "export", without the dollar sign.
	Operations []string
}

// Lookup returns what the server offers for a resource type.
func (s CapabilityStatement) Lookup(resourceType string) (ResourceCapability, bool) {
	i := slices.IndexFunc(s.Resources, func(r ResourceCapability) bool { return r.Type == resourceType })
	if i < 0 {
		return ResourceCapability{}, false
	}
	return s.Resources[i], true
}

// Capabilities fetches the server's CapabilityStatement. It also reads the
// Conformance resource of older servers, so FHIRVersion can tell you of one.
func (c *Client) Capabilities(ctx context.Context) (CapabilityStatement, error) {
	const op = "read capabilities"
	if c.unmade() {
		return CapabilityStatement{}, c.invalid(op, errUnmade)
	}
	resp, err := c.http.Do(ctx, c.request(op, c.BaseURL()+"/metadata"))
	if err != nil {
		return CapabilityStatement{}, err
	}
	r, err := resourceOf(resp, c.http.Limits(), "CapabilityStatement", "Conformance")
	if err != nil {
		return CapabilityStatement{}, err
	}
	var wire struct {
		FHIRVersion string
		Software    struct{ Name, Version string }
		Rest        []struct {
			Mode        string
			SearchParam []capabilityItem
			Resource    []struct {
				Type                                string
				Interaction, SearchParam, Operation []capabilityItem
				SearchInclude, SearchRevInclude     []string
			}
		}
	}
	_ = r.Decode(&wire) // an element of the wrong shape offers nothing, and stays in Resource
	s := CapabilityStatement{
		FHIRVersion: wire.FHIRVersion, SoftwareName: wire.Software.Name, SoftwareVersion: wire.Software.Version, Resource: r,
	}
	for _, rest := range wire.Rest {
		if rest.Mode == "client" {
			continue
		}
		for _, offer := range rest.Resource {
			s.Resources = append(s.Resources, ResourceCapability{
				Type:         offer.Type,
				Interactions: capabilityNames(offer.Interaction),
				SearchParams: capabilityNames(slices.Concat(offer.SearchParam, rest.SearchParam)),
				Includes:     offer.SearchInclude,
				RevIncludes:  offer.SearchRevInclude,
				Operations:   capabilityNames(offer.Operation),
			})
		}
	}
	return s, nil
}

// A capabilityItem is an interaction, which has a code, or a search parameter
// or an operation, which have a name.
type capabilityItem struct{ Code, Name string }

func capabilityNames(items []capabilityItem) []string {
	var names []string
	seen := map[string]bool{"": true}
	for _, item := range items {
		if name := strings.TrimPrefix(cmp.Or(item.Name, item.Code), "$"); !seen[name] {
			seen[name] = true
			names = append(names, name)
		}
	}
	return names
}
