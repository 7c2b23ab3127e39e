package pgstore

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/ehrkit/ehrkit/internal/httpx"
)

type timing struct {
	// A lease lasts for lease, is renewed every renewal, and gets notice more once it is found run out.
	lease, renewal, notice time.Duration
	// statement bounds one try of a statement. It is under notice, so that a holder whose connection
	// went silent is back in time.
	statement time.Duration
	// save is how long a save is retried, and patience how long anything else is.
	save, patience time.Duration
}

var defaultTiming = timing{
	lease: 30 * time.Second, renewal: 5 * time.Second, notice: 10 * time.Second,
	statement: 5 * time.Second,
	save:      25 * time.Second, patience: 6 * time.Second,
}

// lingering is how long a statement may go on after its caller has left. Cutting one short costs a
// connection, and leaves it in doubt whether a lock was taken.
const lingering = 500 * time.Millisecond

func tableNames(schema string) *strings.Replacer {
	prefix := ""
	if schema != "" {
		prefix = pgx.Identifier{schema}.Sanitize() + "."
	}
	return strings.NewReplacer("{sessions}", prefix+"ehrkit_sessions", "{migrations}", prefix+"ehrkit_session_migrations")
}

// sql puts the tables' names into a statement.
func (s *Store) sql(statement string) string { return s.tables.Replace(statement) }

// exec retries a statement that is safe to repeat, and returns how many rows it changed.
func (s *Store) exec(ctx context.Context, patience time.Duration, statement string, args ...any) (rows int64, err error) {
	err = s.retry(ctx, patience, func(ctx context.Context, conn *pgx.Conn) error {
		tag, err := conn.Exec(ctx, s.sql(statement), args...)
		rows = tag.RowsAffected()
		return err
	})
	return rows, err
}

// retry runs do until it succeeds or fails for good. It starts no try after patience has passed.
func (s *Store) retry(ctx context.Context, patience time.Duration, do func(context.Context, *pgx.Conn) error) error {
	start := time.Now()
	for pause := time.Millisecond; ; pause = min(2*pause, 250*time.Millisecond) {
		err := s.try(ctx, do)
		if err == nil || errors.Is(err, pgx.ErrNoRows) || lasting(err) || time.Since(start) >= patience {
			return err
		}
		if err := httpx.Sleep(ctx, pause); err != nil {
			return err
		}
	}
}

func (s *Store) try(ctx context.Context, do func(context.Context, *pgx.Conn) error) error {
	connecting, stopConnecting := context.WithTimeout(ctx, s.timing.statement)
	defer stopConnecting()
	conn, err := s.pool.Acquire(connecting)
	if err != nil {
		return err
	}
	defer conn.Release()

	running, stop := context.WithTimeout(context.WithoutCancel(ctx), s.timing.statement)
	defer stop()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(lingering, stop) })()
	err = do(running, conn.Conn())
	if sqlState(err) == readOnlyTransaction {
		// After a failover this connection leads to a standby, and only a new one finds the primary.
		_ = conn.Conn().Close(running)
	}
	return err
}
