package rest

import (
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit/sandbox/internal/oauth"
	"github.com/ehrkit/ehrkit/sandbox/internal/record"
	"github.com/ehrkit/ehrkit/sandbox/internal/search"
)

// include is one _include or _revinclude.
type include struct {
	reverse        bool
	source, target string // resource types; target is optional
	param          search.Param
}

func parseIncludes(resourceType string, values url.Values) ([]include, error) {
	var includes []include
	for _, name := range []string{"_include", "_revinclude"} {
		for _, value := range values[name] {
			source, rest, _ := strings.Cut(value, ":")
			paramName, target, _ := strings.Cut(rest, ":")
			param, ok := search.Lookup(source, paramName)
			in := include{name == "_revinclude", source, target, param}
			if !ok || !param.IsReference() || !in.reverse && source != resourceType {
				return nil, fmt.Errorf("%s=%s is not supported", name, value)
			}
			includes = append(includes, in)
		}
	}
	return includes, nil
}

// included returns, once each, the readable records that the includes add to a page.
func (s *Server) included(g *oauth.Grant, includes []include, page []*record.Record) []*record.Record {
	var found []*record.Record
	for _, in := range includes {
		for _, r := range s.follow(in, page) {
			if !slices.Contains(found, r) && !slices.Contains(page, r) && NewAccess(g, g.Resources, 'r', r.Type).Allows(r) {
				found = append(found, r)
			}
		}
	}
	return found
}

func (s *Server) follow(in include, page []*record.Record) []*record.Record {
	var found []*record.Record
	if in.reverse {
		onPage := func(ref string) bool { return slices.Contains(page, s.Store.Get(ref)) }
		for _, r := range s.Store.OfType(in.source) {
			// One chart does not refer to another, and decoding every record would be slow.
			related := func(match *record.Record) bool {
				return match.PatientID == r.PatientID || match.PatientID == "" || r.PatientID == ""
			}
			if slices.ContainsFunc(page, related) && slices.ContainsFunc(in.param.References(r), onPage) {
				found = append(found, r)
			}
		}
		return found
	}
	for _, match := range page {
		for _, ref := range in.param.References(match) {
			if r := s.Store.Get(ref); r != nil && (in.target == "" || in.target == r.Type) {
				found = append(found, r)
			}
		}
	}
	return found
}
