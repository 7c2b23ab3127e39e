package smart

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/ehrkit/ehrkit"
)

// The background saves of a session are frequent enough to land within claimNotice. They go on until
// one does, or until Shutdown.
const (
	firstSaveDelay = 100 * time.Millisecond
	maxSaveDelay   = 2 * time.Second
)

// unsaved holds, by store key, the sessions whose live tokens are in this process only.
type unsaved struct {
	mu   sync.Mutex
	held map[string]*record
}

func (u *unsaved) get(key string) *record {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.held[key]
}

func (u *unsaved) put(key string, r *record) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.held == nil {
		u.held = map[string]*record{}
	}
	u.held[key] = r
}

func (u *unsaved) drop(key string, r *record) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.held[key] == r {
		delete(u.held, key)
	}
}

func (u *unsaved) keys() []string {
	u.mu.Lock()
	defer u.mu.Unlock()
	return slices.Collect(maps.Keys(u.held))
}

// keep holds r after its save failed with cause, and starts saving it in the background.
func (c *Client) keep(ctx context.Context, op, key string, r *record, cause error) error {
	c.unsaved.put(key, r)
	err := c.notSaved(op, cause)
	c.caller.log.ErrorContext(ctx, "ehrkit: a session's new tokens are in memory only", "op", op, "error", err.Error())
	c.saveLater(context.WithoutCancel(ctx), key, r, firstSaveDelay)
	return err
}

func (c *Client) notSaved(op string, cause error) error {
	return c.caller.fail(op, ehrkit.ErrUnavailable, errors.Join(ErrNotSaved, cause),
		"the new tokens are kept in memory, but the session store failed: "+cause.Error()+"; repair it before this process ends")
}

func (c *Client) saveLater(ctx context.Context, key string, r *record, delay time.Duration) {
	time.AfterFunc(delay, func() {
		if c.unsaved.get(key) != r || !c.work.begin() {
			return
		}
		defer c.work.end()
		attempt, cancel := context.WithTimeout(ctx, saveTimeout)
		defer cancel()
		if c.saveHeld(attempt, key) != nil {
			c.saveLater(ctx, key, r, min(2*delay, maxSaveDelay))
		}
	})
}

// saveHeld saves what is held for key, if anything is and the store has nothing newer.
func (c *Client) saveHeld(ctx context.Context, key string) error {
	held := c.unsaved.get(key)
	if held == nil {
		return nil
	}
	loggedOut := false
	err := c.cfg.Store.Update(ctx, key, func(stored []byte) (*Entry, error) {
		var current record
		readable := decodeRecord(stored, &current) == nil
		switch {
		case c.unsaved.get(key) != held:
			return nil, nil
		case current.LoggedOut, len(stored) == 0 && held.Generation > 1:
			// A new session, by contrast with one that was removed, was never there.
			loggedOut = true
			return nil, nil
		case readable && current.Generation >= held.Generation:
			// The save did land after all, or the server took the old refresh token once more.
			return nil, nil
		}
		// This also revives a session that another holder ended by sending the spent token.
		return c.entry(held)
	})
	if err != nil {
		return err
	}
	c.unsaved.drop(key, held)
	if !loggedOut {
		c.caller.log.InfoContext(ctx, "ehrkit: the session store has caught up with the tokens in memory")
	} else if _, err := c.revokeAll(ctx, held.revocable()); err != nil {
		c.caller.log.WarnContext(ctx, "ehrkit: the last tokens of a session that was logged out elsewhere were not revoked", "error", err.Error())
	}
	return nil
}
