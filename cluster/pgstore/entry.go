package pgstore

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"

	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/smart"
)

var _ smart.Store = (*Store)(nil)

const (
	opGet    = "get"
	opUpdate = "update"
)

// Get implements [smart.Store]. It does not wait for a lock.
func (s *Store) Get(ctx context.Context, key string) (value []byte, err error) {
	err = s.call(ctx, opGet, func(ctx context.Context) error {
		var sealed []byte
		err := s.retry(ctx, s.timing.patience, func(ctx context.Context, conn *pgx.Conn) error {
			return conn.QueryRow(ctx, s.sql(`SELECT value FROM {sessions} WHERE key = $1`), key).Scan(&sealed)
		})
		if err != nil && !errors.Is(err, pgx.ErrNoRows) {
			return failure(ctx, opGet, err)
		}
		value, err = s.unseal(opGet, key, sealed)
		return err
	})
	return value, err
}

// Update implements [smart.Store]. Once change has returned, the end of ctx no longer stops the
// save, which is tried for 25 seconds on as many connections as it takes.
func (s *Store) Update(ctx context.Context, key string, change func(current []byte) (*smart.Entry, error)) error {
	if change == nil {
		return httpx.Invalid(vendor, opUpdate, "change is nil")
	}
	return s.call(ctx, opUpdate, func(ctx context.Context) error {
		added, err := s.update(ctx, key, change)
		if added && err == nil {
			// Removing a few for each one added keeps pace with growth. Failing to is no reason to fail a save.
			_, _ = s.sweep(ctx, 0, 16)
		}
		return err
	})
}

func (s *Store) update(ctx context.Context, key string, change func([]byte) (*smart.Entry, error)) (added bool, err error) {
	lease, sealed, err := s.lock(ctx, key)
	if err != nil {
		return false, failure(ctx, opUpdate, err)
	}
	ctx = context.WithoutCancel(ctx)
	defer lease.end(ctx)

	current, err := s.unseal(opUpdate, key, sealed)
	if err != nil {
		return false, err
	}
	entry, err := change(current)
	if err != nil || entry == nil {
		return false, err
	}
	var value []byte
	if len(entry.Value) > 0 {
		value = s.ring.Seal(key, entry.Value)
	}
	if err := lease.save(ctx, value, entry.TTL); err != nil {
		return false, failure(ctx, opUpdate, err)
	}
	return sealed == nil && value != nil, nil
}

func (s *Store) unseal(op, key string, sealed []byte) ([]byte, error) {
	if sealed == nil {
		return nil, nil
	}
	value, err := s.ring.Open(key, sealed)
	if err != nil {
		return nil, refusal(op, "key %q: %v", key, err)
	}
	return value, nil
}
