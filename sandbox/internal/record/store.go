package record

import (
	"slices"
	"sync"
)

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
