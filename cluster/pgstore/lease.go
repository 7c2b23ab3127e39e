package pgstore

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/ehrkit/ehrkit/internal/httpx"
)

// A lease is one Update's lock on a row. Each statement on it is a transaction of its own and is
// safe to repeat, so a lost connection costs only a retry.
//
// A lease that has run out does not show that its holder is dead: the database may have been out of
// everyone's reach. So whoever finds one only gives notice, and may take it once the notice has run
// out too. A holder that is alive renews or saves in between.
//
// The holder is a store, and the turn is one of its Updates. A store can take over from an earlier
// turn of its own at once, and a statement of that turn that arrives late changes nothing.
type lease struct {
	store *Store
	key   string
	turn  int64

	leaveQueue   func()
	stopRenewing context.CancelFunc
	renewing     sync.WaitGroup
	// unsaved is set if the new value may not have reached the row.
	unsaved bool
}

// The statements on a lease take the key, the holder and the turn as $1, $2 and $3. Times are in
// microseconds, and only the server's clock is read.
const (
	ours = `key = $1 AND holder = $2 AND turn = $3`

	// flush makes the statement's commit durable even where synchronous_commit is off.
	flush = `CASE current_setting('synchronous_commit') WHEN 'off' THEN set_config('synchronous_commit', 'on', true) END`

	// A row with no value exists only to be locked. It starts out expired, so that a sweep finds it
	// if its holder dies. NOT EXISTS lets a waiter look without writing.
	takeSQL = `
		INSERT INTO {sessions} AS s (key, holder, turn, held_until, expires_at)
		SELECT $1::text, $2::text, $3::bigint, now() + $4::bigint * interval '1 microsecond', now()
		WHERE NOT EXISTS (SELECT FROM {sessions} WHERE key = $1 AND holder <> $2 AND held_until > now())
		ON CONFLICT (key) DO UPDATE SET holder = $2, turn = $3, held_until = excluded.held_until, on_notice = false
		WHERE s.holder IS NULL OR (s.holder = $2 AND s.turn <= $3) OR (s.on_notice AND s.held_until <= now())
		RETURNING value, ` + flush

	noticeSQL = `
		UPDATE {sessions} SET on_notice = true, held_until = now() + $2::bigint * interval '1 microsecond'
		WHERE key = $1 AND held_until <= now() AND NOT on_notice`

	renewSQL = `UPDATE {sessions} SET held_until = now() + $4::bigint * interval '1 microsecond', on_notice = false WHERE ` + ours

	// Saving does not release: after a lost reply, a retry could not then tell its own success from
	// a takeover.
	saveSQL = `
		UPDATE {sessions} SET value = $4::bytea,
			expires_at = CASE WHEN $4 IS NULL THEN now() WHEN $5::boolean THEN now() + $6::bigint * interval '1 microsecond' END
		WHERE ` + ours + ` RETURNING ` + flush

	releaseSQL = `
		WITH emptied AS (DELETE FROM {sessions} WHERE ` + ours + ` AND value IS NULL)
		UPDATE {sessions} SET holder = NULL, turn = NULL, held_until = NULL, on_notice = false
		WHERE ` + ours + ` AND value IS NOT NULL`
)

var errLockLost = errors.New("nothing was saved, because this process was out of touch with PostgreSQL for so long that its lock passed to another")

// lock waits for the key and returns its sealed value. The caller ends the lease.
func (s *Store) lock(ctx context.Context, key string) (*lease, []byte, error) {
	leave, err := s.queue.Lock(ctx, key)
	if err != nil {
		return nil, nil, err
	}
	l := &lease{store: s, key: key, turn: s.turns.Add(1), leaveQueue: leave}
	sealed, err := l.wait(ctx)
	if err != nil {
		leave()
		return nil, nil, err
	}
	renewal, stop := context.WithCancel(context.WithoutCancel(ctx))
	l.stopRenewing = stop
	l.renewing.Go(func() { l.renew(renewal) })
	return l, sealed, nil
}

func (l *lease) wait(ctx context.Context) (sealed []byte, err error) {
	s := l.store
	for pause := 2 * time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		taken, inDoubt := false, false
		err := s.retry(ctx, s.timing.patience, func(ctx context.Context, conn *pgx.Conn) error {
			err := conn.QueryRow(ctx, s.sql(takeSQL), l.key, s.id, l.turn, s.timing.lease.Microseconds()).Scan(&sealed, nil)
			if !errors.Is(err, pgx.ErrNoRows) {
				taken, inDoubt = err == nil, inDoubt || !rolledBack(err)
				return err
			}
			_, err = conn.Exec(ctx, s.sql(noticeSQL), l.key, s.timing.notice.Microseconds())
			return err
		})
		if err == nil {
			err = ctx.Err()
		}
		if err != nil && (taken || inDoubt) {
			l.release(context.WithoutCancel(ctx))
		}
		if err != nil || taken {
			return sealed, err
		}
		if err := httpx.Sleep(ctx, pause/2+rand.N(pause)); err != nil { //nolint:gosec // jitter
			return nil, err
		}
	}
}

func (l *lease) renew(ctx context.Context) {
	s := l.store
	for httpx.Sleep(ctx, s.timing.renewal) == nil {
		// If the lease has been lost, the save will say so.
		_, _ = s.exec(ctx, s.timing.lease, renewSQL, l.key, s.id, l.turn, s.timing.lease.Microseconds())
	}
}

// save stores a sealed value, or none.
func (l *lease) save(ctx context.Context, sealed []byte, ttl time.Duration) error {
	s := l.store
	rows, err := s.exec(ctx, s.timing.save, saveSQL, l.key, s.id, l.turn, sealed, ttl != 0, ttl.Microseconds())
	if err == nil && rows == 0 {
		return errLockLost
	}
	l.unsaved = err != nil
	return err
}

// end unlocks, except after a failed save. The row may then hold a token that has been spent, so the
// lease is left to keep other replicas out while this one comes back with the new token.
func (l *lease) end(ctx context.Context) {
	defer l.leaveQueue()
	l.stopRenewing()
	l.renewing.Wait()
	if !l.unsaved {
		l.release(ctx)
	}
}

// release leaves the lease to run out if it fails.
func (l *lease) release(ctx context.Context) {
	_, _ = l.store.exec(ctx, l.store.timing.patience, releaseSQL, l.key, l.store.id, l.turn)
}
