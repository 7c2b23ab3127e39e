package rest

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/ehrkit/ehrkit/sandbox/internal/record"
	"github.com/ehrkit/ehrkit/sandbox/internal/reply"
	"github.com/ehrkit/ehrkit/sandbox/internal/search"
)

type bundle struct {
	ResourceType string  `json:"resourceType"`
	Type         string  `json:"type"`
	Total        int     `json:"total"`
	Link         []link  `json:"link"`
	Entry        []entry `json:"entry,omitempty"`
}

type link struct {
	Relation string `json:"relation"`
	URL      string `json:"url"`
}

type entry struct {
	FullURL  string          `json:"fullUrl"`
	Resource json.RawMessage `json:"resource"`
	Search   struct {
		Mode string `json:"mode"`
	} `json:"search"`
}

type searchRequest struct {
	values        url.Values // as they came
	query         *search.Query
	includes      []include
	offset, count int
}

// ServeSearch answers GET {type} and POST {type}/_search.
func (s *Server) ServeSearch(w http.ResponseWriter, r *http.Request) {
	resourceType := r.PathValue("type")
	g := s.Site.Bearer(w, r)
	if g == nil || !s.serves(w, resourceType) {
		return
	}
	access := NewAccess(g, g.Resources, 's', resourceType)
	if access.None() {
		forbid(w, "The token has no scope to search "+resourceType+".")
		return
	}
	req, err := s.parseSearch(r, resourceType)
	if err != nil {
		reply.Outcome(w, http.StatusBadRequest, "invalid", "The search is refused: "+err.Error()+".")
		return
	}
	if slices.ContainsFunc(req.query.Patients, func(id string) bool { return !access.opens(id) }) {
		forbid(w, "The token is for another patient.")
		return
	}

	var matches []*record.Record
	for _, candidate := range s.Store.OfType(resourceType) {
		if req.query.Matches(candidate) && access.Allows(candidate) {
			matches = append(matches, candidate)
		}
	}
	start := min(req.offset, len(matches))
	end := min(start+req.count, len(matches))
	pageURL := func() string { return s.Site.FHIRURL + "/" + resourceType + "?" + req.values.Encode() }
	b := bundle{ResourceType: "Bundle", Type: "searchset", Total: len(matches), Link: []link{{"self", pageURL()}}}
	if start < end && end < len(matches) {
		req.values.Set("_offset", strconv.Itoa(end))
		b.Link = append(b.Link, link{"next", pageURL()})
	}
	b.add(s.Site.FHIRURL, "match", matches[start:end])
	b.add(s.Site.FHIRURL, "include", s.included(g, req.includes, matches[start:end]))
	reply.FHIR(w, http.StatusOK, b)
}

func (b *bundle) add(base, mode string, records []*record.Record) {
	for _, r := range records {
		e := entry{FullURL: base + "/" + r.Ref(), Resource: r.JSON}
		e.Search.Mode = mode
		b.Entry = append(b.Entry, e)
	}
}

func (s *Server) parseSearch(r *http.Request, resourceType string) (*searchRequest, error) {
	mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	if r.Method == http.MethodPost && mediaType != "application/x-www-form-urlencoded" {
		return nil, errors.New("its body must be application/x-www-form-urlencoded")
	}
	if r.ParseForm() != nil {
		return nil, errors.New("its percent-encoding is malformed")
	}
	req := &searchRequest{values: r.Form}
	var err error
	if req.offset, err = number(r.Form, "_offset", 0); err != nil {
		return nil, err
	}
	if req.count, err = number(r.Form, "_count", s.PageSize); err != nil {
		return nil, err
	}
	req.count = min(req.count, s.PageSize)
	if req.includes, err = parseIncludes(resourceType, r.Form); err != nil {
		return nil, err
	}
	criteria := maps.Clone(r.Form)
	for _, name := range []string{"_offset", "_count", "_include", "_revinclude", "_format"} {
		delete(criteria, name)
	}
	req.query, err = search.Parse(s.Site.FHIRURL, resourceType, criteria)
	return req, err
}

func number(values url.Values, name string, fallback int) (int, error) {
	if !values.Has(name) {
		return fallback, nil
	}
	n, err := strconv.ParseUint(values.Get(name), 10, 30)
	if err != nil || len(values[name]) > 1 {
		return 0, fmt.Errorf("%s must be one whole number", name)
	}
	return int(n), nil
}
