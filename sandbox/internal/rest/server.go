// Package rest is the read-only FHIR API of the simulators.
package rest

import (
	"encoding/base64"
	"encoding/json"
	"net/http"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit/sandbox/internal/oauth"
	"github.com/ehrkit/ehrkit/sandbox/internal/record"
	"github.com/ehrkit/ehrkit/sandbox/internal/reply"
)

// Server answers reads and searches under one FHIR base.
type Server struct {
	Site     *oauth.Site
	Store    *record.Store
	Types    []string // that can be read and searched; Binary can be read as well
	PageSize int
	Guide    string // the canonical URL of the US Core version
}

// ServeRead answers GET {type}/{id}.
func (s *Server) ServeRead(w http.ResponseWriter, r *http.Request) {
	if found := s.read(w, r, r.PathValue("type")); found != nil {
		reply.FHIR(w, http.StatusOK, json.RawMessage(found.JSON))
	}
}

// ServeContent answers with the bytes inside the Binary {id}.
func (s *Server) ServeContent(w http.ResponseWriter, r *http.Request) {
	found := s.read(w, r, "Binary")
	if found == nil {
		return
	}
	tree := found.Tree()
	data, err := base64.StdEncoding.DecodeString(record.String(tree, "data"))
	if err != nil {
		reply.Outcome(w, http.StatusInternalServerError, "exception", "The stored document is not base64.")
		return
	}
	w.Header().Set("Content-Type", record.String(tree, "contentType"))
	_, _ = w.Write(data) //nolint:gosec // a stored document, under its own type
}

func (s *Server) read(w http.ResponseWriter, r *http.Request, resourceType string) *record.Record {
	g := s.Site.Bearer(w, r)
	if g == nil || resourceType != "Binary" && !s.serves(w, resourceType) {
		return nil
	}
	access := NewAccess(g, g.Resources, 'r', resourceType)
	found := s.Store.Get(resourceType + "/" + r.PathValue("id"))
	switch {
	case access.None() && resourceType != "Binary":
		forbid(w, "The token has no scope to read "+resourceType+".")
	case found == nil:
		reply.Outcome(w, http.StatusNotFound, "not-found", "There is no such "+resourceType+".")
	case !access.Allows(found) && !s.attachedToReadable(g, found):
		forbid(w, "The token does not cover this "+resourceType+".")
	default:
		return found
	}
	return nil
}

// attachedToReadable reports whether r is the Binary of a DocumentReference that g can read.
func (s *Server) attachedToReadable(g *oauth.Grant, r *record.Record) bool {
	if r.Type != "Binary" {
		return false
	}
	access := NewAccess(g, g.Resources, 'r', "DocumentReference")
	return slices.ContainsFunc(s.Store.OfType("DocumentReference"), func(document *record.Record) bool {
		isLink := func(link string) bool { return strings.HasSuffix(link, "/"+r.ID) }
		return (r.PatientID == "" || document.PatientID == r.PatientID) && access.Allows(document) &&
			slices.ContainsFunc(record.Strings(document.Tree(), "content.attachment.url"), isLink)
	})
}

// serves reports whether the server has the type, and has answered 404 otherwise.
func (s *Server) serves(w http.ResponseWriter, resourceType string) bool {
	ok := slices.Contains(s.Types, resourceType)
	if !ok {
		reply.Outcome(w, http.StatusNotFound, "not-supported", "This server has no resource type "+resourceType+".")
	}
	return ok
}

func forbid(w http.ResponseWriter, why string) {
	w.Header().Set("WWW-Authenticate", `Bearer error="insufficient_scope"`)
	reply.Outcome(w, http.StatusForbidden, "forbidden", why)
}

// ServeOther answers whatever no route takes.
func ServeOther(w http.ResponseWriter, r *http.Request) {
	if r.Method == http.MethodGet || r.Method == http.MethodHead {
		reply.Outcome(w, http.StatusNotFound, "not-found", "Nothing is served at this path.")
		return
	}
	reply.Outcome(w, http.StatusMethodNotAllowed, "not-supported", "This path does not take "+r.Method+".")
}
