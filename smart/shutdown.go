package smart

import (
	"cmp"
	"context"
	"sync"

	"github.com/ehrkit/ehrkit"
)

// work counts the operations during which an exit would lose a login.
type work struct {
	mu      sync.Mutex
	running int
	// idle is made when shutdown begins, and closed once nothing is running.
	idle chan struct{}
}

// begin reports false once shutdown has begun.
func (w *work) begin() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.idle == nil {
		w.running++
	}
	return w.idle == nil
}

func (w *work) end() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.running--; w.running == 0 && w.idle != nil {
		close(w.idle)
	}
}

func (w *work) stop() <-chan struct{} {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.idle == nil {
		if w.idle = make(chan struct{}); w.running == 0 {
			close(w.idle)
		}
	}
	return w.idle
}

// Shutdown makes it safe for the process to exit. It lets no new refresh or code exchange begin,
// waits for those under way, whose callers may have left, and saves any tokens that are only in
// memory. Tokens that are not yet due stay usable. After [ErrNotSaved] it can be called again.
func (c *Client) Shutdown(ctx context.Context) error {
	if err := c.check(); err != nil {
		return err
	}
	const op = "shut down"
	select {
	case <-c.work.stop():
	case <-ctx.Done():
		return c.caller.interrupted(op, ctx.Err())
	}
	var first error
	for _, key := range c.unsaved.keys() {
		first = cmp.Or(first, c.saveHeld(ctx, key))
	}
	if first != nil {
		return c.notSaved(op, first)
	}
	return nil
}

func (c *Client) shuttingDown(op string) error {
	return c.caller.fail(op, ehrkit.ErrUnavailable, nil, "the client has been shut down")
}
