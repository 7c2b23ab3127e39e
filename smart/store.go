package smart

import (
	"context"
	"fmt"
	"log/slog"
	"time"
)

// Store keeps sessions, and launches that are under way, for everyone who shares it. Values are
// opaque, a few kilobytes long, and hold tokens and patient ids. Keys are at most 100 characters
// from a-z, 0-9 and "-", and reveal nothing.
//
// [MemoryStore] serves one process, [FileStore] one machine, and package cluster/pgstore several.
// Check a store of your own with package storetest.
type Store interface {
	// Get returns the value last saved under key, or nil and no error if there is none.
	Get(ctx context.Context, key string) ([]byte, error)

	// Update takes a lock on key that excludes every other Update of it in every process, whether
	// or not the key exists. It then reads the value (nil if there is none), calls change exactly
	// once, saves what change returns, and unlocks. It returns nil only once the result is durable.
	//
	// A nil Entry leaves the key as it is, and one with an empty Value deletes it. If change fails
	// or panics, nothing is saved and the lock is released; its error is returned.
	//
	// change may spend a single-use token, so it must never be run again or without the lock. It
	// may wait minutes for a server, so other keys should stay usable meanwhile. It does not call
	// the store. Waiting for the lock ends with ctx.
	Update(ctx context.Context, key string, change func(current []byte) (*Entry, error)) error
}

// Entry is a value to save.
type Entry struct {
	Value []byte
	// TTL is how long the store must keep the value, by the store's own clock. After that it should
	// remove it when convenient, and may go on returning it until then. Zero means for ever.
	TTL time.Duration
}

// Format hides the value, which holds tokens.
func (e Entry) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "smart.Entry(%d bytes, TTL %s)", len(e.Value), e.TTL)
}

// LogValue implements [slog.LogValuer].
func (e Entry) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(e)) }

func (e *Entry) deadline(now time.Time) time.Time {
	if e.TTL == 0 {
		return time.Time{}
	}
	return now.Add(e.TTL)
}

func expired(deadline, now time.Time) bool { return !deadline.IsZero() && now.After(deadline) }
