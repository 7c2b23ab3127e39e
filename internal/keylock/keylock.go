// Package keylock queues the goroutines of one process by key. A store takes it before its own
// lock, so that a crowd waiting for one session holds one file or connection and not one each.
package keylock

import (
	"context"
	"sync"
)

// Locks is a set of named locks that keeps nothing for a name not in use. Its zero value is ready.
type Locks struct {
	mu   sync.Mutex
	held map[string]*lock
}

type lock struct {
	turn  chan struct{}
	users int
}

// Lock waits for key until ctx ends. Call unlock exactly once.
func (l *Locks) Lock(ctx context.Context, key string) (unlock func(), err error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	entry := l.join(key)
	select {
	case entry.turn <- struct{}{}:
		return func() {
			<-entry.turn
			l.leave(key, entry)
		}, nil
	case <-ctx.Done():
		l.leave(key, entry)
		return nil, ctx.Err()
	}
}

func (l *Locks) join(key string) *lock {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.held == nil {
		l.held = map[string]*lock{}
	}
	entry := l.held[key]
	if entry == nil {
		entry = &lock{turn: make(chan struct{}, 1)}
		l.held[key] = entry
	}
	entry.users++
	return entry
}

func (l *Locks) leave(key string, entry *lock) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if entry.users--; entry.users == 0 {
		delete(l.held, key)
	}
}
