package pgstore

import (
	"context"

	"github.com/jackc/pgx/v5"
)

// migrations[i] takes the tables from version i to i+1. One that has been released never changes.
var migrations = []string{
	`CREATE TABLE {sessions} (
		key        text COLLATE "C" PRIMARY KEY,
		value      bytea,
		expires_at timestamptz,
		holder     text,
		turn       bigint,
		held_until timestamptz,
		on_notice  boolean NOT NULL DEFAULT false
	);
	CREATE INDEX ehrkit_sessions_expires_at ON {sessions} (expires_at) WHERE expires_at IS NOT NULL`,
}

const (
	versionSQL = `SELECT coalesce(max(version), 0) FROM {migrations}`

	// Replicas queue on an advisory lock, whose number is "ehrkit" in ASCII and then 1, because even
	// CREATE IF NOT EXISTS fails when two run at once. The role's time-outs must not end the wait,
	// but a replica that hangs while it has the lock must lose it.
	migrationLockSQL = `
		SET LOCAL statement_timeout = 0;
		SET LOCAL lock_timeout = 0;
		SET LOCAL idle_in_transaction_session_timeout = '30s';
		SELECT pg_advisory_xact_lock(x'6568726b69740001'::bigint)`

	migrationsTableSQL = `CREATE TABLE IF NOT EXISTS {migrations} (
		version    integer PRIMARY KEY,
		applied_at timestamptz NOT NULL DEFAULT now()
	)`
)

func (s *Store) migrate(ctx context.Context) error {
	var version int
	err := s.retry(ctx, s.timing.patience, func(ctx context.Context, conn *pgx.Conn) error {
		return conn.QueryRow(ctx, s.sql(versionSQL)).Scan(&version)
	})
	if err != nil && sqlState(err) != undefinedTable {
		return err
	}
	if version < len(migrations) {
		// A stricter default isolation would hide the work of the replica that had the lock before.
		err = pgx.BeginTxFunc(ctx, s.pool, pgx.TxOptions{IsoLevel: pgx.ReadCommitted}, func(tx pgx.Tx) (err error) {
			version, err = s.upgrade(ctx, tx)
			return err
		})
	}
	if version > len(migrations) {
		return refusal(opOpen, "the tables have format version %d, from a newer ehrkit; upgrade this program", version)
	}
	return err
}

// upgrade returns the version that it found.
func (s *Store) upgrade(ctx context.Context, tx pgx.Tx) (found int, err error) {
	if _, err := tx.Exec(ctx, migrationLockSQL); err != nil {
		return 0, err
	}
	if err := s.createSchema(ctx, tx); err != nil {
		return 0, err
	}
	if _, err := tx.Exec(ctx, s.sql(migrationsTableSQL)); err != nil {
		return 0, err
	}
	if err := tx.QueryRow(ctx, s.sql(versionSQL)).Scan(&found); err != nil {
		return 0, err
	}
	for version := max(found, 0); version < len(migrations); version++ {
		if _, err := tx.Exec(ctx, s.sql(migrations[version])); err != nil {
			return found, err
		}
		if _, err := tx.Exec(ctx, s.sql(`INSERT INTO {migrations} (version) VALUES ($1)`), version+1); err != nil {
			return found, err
		}
	}
	return found, nil
}

// createSchema looks first, because IF NOT EXISTS needs the right to create even if the schema exists.
func (s *Store) createSchema(ctx context.Context, tx pgx.Tx) error {
	if s.schema == "" {
		return nil
	}
	var exists bool
	err := tx.QueryRow(ctx, `SELECT EXISTS (SELECT FROM pg_catalog.pg_namespace WHERE nspname = $1)`, s.schema).Scan(&exists)
	if err == nil && !exists {
		_, err = tx.Exec(ctx, "CREATE SCHEMA "+pgx.Identifier{s.schema}.Sanitize())
	}
	return err
}
