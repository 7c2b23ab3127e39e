package pgstore

import (
	"cmp"
	"context"
	"time"

	"github.com/jackc/pgx/v5"
)

const (
	opSweep  = "sweep"
	opReseal = "reseal"
	// batch keeps each statement of Sweep and Reseal short.
	batch = 200
)

// An hour is far longer than a holder that is alive stays silent.
const sweepSQL = `
	DELETE FROM {sessions} WHERE key = ANY (ARRAY(
		SELECT key FROM {sessions}
		WHERE expires_at < now() AND (holder IS NULL OR held_until < now() - interval '1 hour')
		ORDER BY expires_at LIMIT $1 FOR UPDATE SKIP LOCKED))`

// Sweep removes every expired entry that is not in use, and what crashes left behind. A store that
// keeps getting new entries does this by itself.
func (s *Store) Sweep(ctx context.Context) error {
	return s.call(ctx, opSweep, func(ctx context.Context) error {
		for {
			removed, err := s.sweep(ctx, s.timing.patience, batch)
			if err != nil {
				return failure(ctx, opSweep, err)
			}
			if removed < batch {
				return nil
			}
		}
	})
}

func (s *Store) sweep(ctx context.Context, patience time.Duration, limit int) (removed int64, err error) {
	return s.exec(ctx, patience, sweepSQL, limit)
}

type sealedRow struct {
	Key   string
	Value []byte
}

const (
	staleSQL = `
		SELECT key, value FROM {sessions}
		WHERE key > $1 AND substring(value FOR length($2::bytea)) <> $2 ORDER BY key LIMIT $3`

	// It needs no lease: it changes only the value that was read, and a holder's save replaces it.
	resealSQL = `UPDATE {sessions} SET value = $3 WHERE key = $1 AND value = $2 RETURNING ` + flush
)

// Reseal rewrites every entry under the first of the encryption keys, while the store is in use.
// To rotate a key, give every replica the new one in last place, then in first place, call Reseal,
// and drop the old one. An entry that it cannot open is left as it is, and reported at the end.
func (s *Store) Reseal(ctx context.Context) error {
	return s.call(ctx, opReseal, func(ctx context.Context) error {
		var unreadable int
		var firstKey string
		var firstErr error
		for after := ""; ; {
			rows, err := s.staleRows(ctx, after)
			if err != nil {
				return failure(ctx, opReseal, err)
			}
			for _, row := range rows {
				after = row.Key
				value, err := s.ring.Open(row.Key, row.Value)
				if err != nil {
					unreadable, firstKey, firstErr = unreadable+1, cmp.Or(firstKey, row.Key), cmp.Or(firstErr, err)
					continue
				}
				if _, err := s.exec(ctx, s.timing.patience, resealSQL, row.Key, row.Value, s.ring.Seal(row.Key, value)); err != nil {
					return failure(ctx, opReseal, err)
				}
			}
			switch {
			case len(rows) == batch:
			case unreadable > 0:
				return refusal(opReseal, "%d of the entries could not be opened, the first with key %q: %v", unreadable, firstKey, firstErr)
			default:
				return nil
			}
		}
	})
}

// staleRows returns the next rows that were sealed under another key than the first, or none.
func (s *Store) staleRows(ctx context.Context, after string) (stale []sealedRow, err error) {
	err = s.retry(ctx, s.timing.patience, func(ctx context.Context, conn *pgx.Conn) error {
		rows, err := conn.Query(ctx, s.sql(staleSQL), after, s.ring.Header(), batch)
		if err == nil {
			stale, err = pgx.CollectRows(rows, pgx.RowToStructByPos[sealedRow])
		}
		return err
	})
	return stale, err
}
