package smart

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/ehrkit/ehrkit/internal/keylock"
)

// MemoryStore is a [Store] for one process, whose users all log in again when it restarts. Its
// zero value is ready. Expired entries are removed as others are written.
type MemoryStore struct {
	locks keylock.Locks

	mu sync.Mutex
	// entries holds pointers so that printing a copy of the store shows no value.
	entries map[string]*memoryEntry
	// untilSweep counts down the writes before the next sweep. It starts from the number of
	// entries, so that sweeping costs each write a constant amount.
	untilSweep int
}

type memoryEntry struct {
	value    []byte
	deadline time.Time
}

// Get implements [Store].
func (s *MemoryStore) Get(ctx context.Context, key string) ([]byte, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return s.read(key), nil
}

func (s *MemoryStore) read(key string) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	if entry := s.entries[key]; entry != nil {
		return slices.Clone(entry.value)
	}
	return nil
}

// Update implements [Store].
func (s *MemoryStore) Update(ctx context.Context, key string, change func(current []byte) (*Entry, error)) error {
	unlock, err := s.locks.Lock(ctx, key)
	if err != nil {
		return err
	}
	defer unlock()
	entry, err := change(s.read(key))
	if err != nil || entry == nil {
		return err
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	if s.untilSweep--; s.untilSweep < 0 {
		maps.DeleteFunc(s.entries, func(_ string, e *memoryEntry) bool { return expired(e.deadline, now) })
		s.untilSweep = len(s.entries)
	}
	if len(entry.Value) == 0 {
		delete(s.entries, key)
		return nil
	}
	if s.entries == nil {
		s.entries = map[string]*memoryEntry{}
	}
	s.entries[key] = &memoryEntry{slices.Clone(entry.Value), entry.deadline(now)}
	return nil
}

// Format hides the entries.
func (s *MemoryStore) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "smart.MemoryStore") }

// LogValue implements [slog.LogValuer].
func (s *MemoryStore) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(s)) }
