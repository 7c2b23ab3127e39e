package rest

import (
	"github.com/ehrkit/ehrkit/sandbox/internal/reply"
	"github.com/ehrkit/ehrkit/sandbox/internal/search"
)

// Capability returns the server's CapabilityStatement, with or without its OAuth endpoints.
func (s *Server) Capability(withOAuth bool) reply.Object {
	resources := []reply.Object{{"type": "Binary", "interaction": []reply.Object{{"code": "read"}}}}
	for _, resourceType := range s.Types {
		resources = append(resources, describe(resourceType))
	}
	api := reply.Object{"mode": "server", "resource": resources}
	if withOAuth {
		api["security"] = s.Site.Security()
	}
	return reply.Object{
		"resourceType":        "CapabilityStatement",
		"status":              "active",
		"date":                "2026-01-01",
		"kind":                "instance",
		"fhirVersion":         "4.0.1",
		"format":              []string{"json"},
		"software":            reply.Object{"name": "ehrkit sandbox"},
		"implementation":      reply.Object{"description": s.Site.Name, "url": s.Site.FHIRURL},
		"implementationGuide": []string{s.Guide},
		"rest":                []reply.Object{api},
	}
}

func describe(resourceType string) reply.Object {
	var params []reply.Object
	var includes []string
	for _, p := range search.Params(resourceType) {
		params = append(params, reply.Object{"name": p.Name, "type": p.Kind})
		if p.IsReference() {
			includes = append(includes, resourceType+":"+p.Name)
		}
	}
	resource := reply.Object{
		"type":             resourceType,
		"interaction":      []reply.Object{{"code": "read"}, {"code": "search-type"}},
		"searchParam":      params,
		"searchRevInclude": []string{"Provenance:target"},
	}
	if includes != nil {
		resource["searchInclude"] = includes
	}
	if resourceType == "Group" {
		resource["operation"] = []reply.Object{
			{"name": "export", "definition": "http://hl7.org/fhir/uv/bulkdata/OperationDefinition/group-export"},
		}
	}
	return resource
}
