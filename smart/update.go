package smart

import (
	"context"
	"errors"
	"time"
)

// update is Store.Update for a change that must be saved even if ctx has ended by then. The store
// gets waitTimeout for the lock, and saveTimeout from the moment that change returns.
func (c *Client) update(ctx context.Context, key string, change func([]byte) (*Entry, error)) error {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	timer := time.AfterFunc(waitTimeout, cancel)
	defer timer.Stop()
	calls := 0
	err := c.cfg.Store.Update(ctx, key, func(stored []byte) (*Entry, error) {
		if calls++; calls > 1 {
			return nil, errors.New("its Update called change twice, which would burn logins")
		}
		if !timer.Stop() {
			return nil, errStoreTimeout
		}
		defer timer.Reset(saveTimeout)
		return change(stored)
	})
	if err != nil && ctx.Err() != nil {
		return errStoreTimeout
	}
	return err
}

var errStoreTimeout = errors.New("it did not answer in time")
