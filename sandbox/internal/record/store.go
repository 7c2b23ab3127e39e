// Package record holds the FHIR resources of one simulated server.
package record

import (
	"bytes"
	"encoding/json"
	"errors"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"
)

// Record is one stored resource. It never changes once stored.
type Record struct {
	Type, ID  string
	PatientID string // whose chart it is in; empty for what all charts share
	Updated   time.Time
	JSON      []byte // on one line
}

// Ref returns the record's relative reference.
func (r *Record) Ref() string { return r.Type + "/" + r.ID }

var idSyntax = regexp.MustCompile(`^[A-Za-z0-9.-]*[A-Za-z0-9-][A-Za-z0-9.-]*$`)

// Parse makes a record of a resource that a user wrote.
func Parse(data []byte, updated time.Time) (*Record, error) {
	type reference struct{ Reference string }
	var head struct {
		ResourceType, ID              string
		Subject, Patient, Beneficiary reference
		Target                        json.RawMessage // references in a Provenance, but not in a Goal
	}
	var line bytes.Buffer
	if err := json.Compact(&line, bytes.TrimPrefix(data, []byte("\uFEFF"))); err != nil {
		return nil, err
	}
	if err := json.Unmarshal(line.Bytes(), &head); err != nil {
		return nil, err
	}
	if head.ResourceType == "" || !idSyntax.MatchString(head.ID) {
		return nil, errors.New("it needs a resourceType, and an id of letters, digits, hyphens and dots")
	}
	r := &Record{Type: head.ResourceType, ID: head.ID, Updated: updated, JSON: line.Bytes()}
	var targets []reference
	_ = json.Unmarshal(head.Target, &targets) // none unless they are references
	for _, owner := range append([]reference{{r.Ref()}, head.Subject, head.Patient, head.Beneficiary}, targets...) {
		if id, ok := strings.CutPrefix(owner.Reference, "Patient/"); ok {
			r.PatientID = id
			break
		}
	}
	return r, nil
}

// Store is safe for concurrent use.
type Store struct {
	fill func()

	mu     sync.RWMutex
	byType map[string][]*Record
	byRef  map[string]*Record
}

// NewStore returns a store that calls load when it is first used, since most sandboxes never use it.
func NewStore(load func() []*Record) *Store {
	s := &Store{byType: map[string][]*Record{}, byRef: map[string]*Record{}}
	s.fill = sync.OnceFunc(func() {
		for _, r := range load() {
			s.put(r)
		}
	})
	return s
}

// Put adds r, or replaces the record with its type and id.
func (s *Store) Put(r *Record) {
	s.fill()
	s.put(r)
}

func (s *Store) put(r *Record) {
	s.mu.Lock()
	defer s.mu.Unlock()
	list := s.byType[r.Type]
	if old := s.byRef[r.Ref()]; old != nil {
		list = slices.Clone(list) // readers hold the old one
		list[slices.Index(list, old)] = r
	} else {
		list = append(list, r)
	}
	s.byType[r.Type], s.byRef[r.Ref()] = list, r
}

// Get returns the record with a reference such as "Patient/1001", or nil.
func (s *Store) Get(ref string) *Record {
	s.fill()
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.byRef[ref]
}

// OfType returns the records of a type, oldest first. The caller must not change the slice.
func (s *Store) OfType(resourceType string) []*Record {
	s.fill()
	s.mu.RLock()
	defer s.mu.RUnlock()
	return slices.Clip(s.byType[resourceType])
}
