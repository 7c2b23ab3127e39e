package rest

import (
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit/sandbox/internal/oauth"
	"github.com/ehrkit/ehrkit/sandbox/internal/record"
	"github.com/ehrkit/ehrkit/sandbox/internal/scope"
	"github.com/ehrkit/ehrkit/sandbox/internal/search"
)

// Access is what a token may do with the records of one type: one permit for each scope that applies.
type Access []permit

type permit struct {
	patientID string // if set, the only chart that is open
	filter    *search.Query
}

// NewAccess returns what scopes give the holder of g, for a right such as 'r' or 's'.
func NewAccess(g *oauth.Grant, scopes scope.Set, right rune, resourceType string) Access {
	var access Access
	for _, s := range scopes.Granting(right, resourceType) {
		filter, err := search.Parse("", resourceType, s.Filter)
		if err != nil {
			continue // a filter that means nothing for this type opens nothing
		}
		p := permit{filter: filter}
		// A patient who signs in sees one chart, even through user scopes.
		if s.Level == scope.Patient || strings.HasPrefix(g.User, "Patient/") {
			p.patientID = g.PatientID
		}
		access = append(access, p)
	}
	return access
}

// None reports whether no scope applies at all.
func (a Access) None() bool { return len(a) == 0 }

// Allows reports whether some scope covers r.
func (a Access) Allows(r *record.Record) bool {
	return slices.ContainsFunc(a, func(p permit) bool {
		// A Group is in no chart, but names other patients.
		shared := r.PatientID == "" && r.Type != "Group"
		return (shared || p.opens(r.PatientID)) && p.filter.Matches(r)
	})
}

func (a Access) opens(patientID string) bool {
	return slices.ContainsFunc(a, func(p permit) bool { return p.opens(patientID) })
}

func (p permit) opens(patientID string) bool { return p.patientID == "" || p.patientID == patientID }
