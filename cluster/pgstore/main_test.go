package pgstore_test

import (
	"context"
	"log"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/cluster/internal/pgtest"
	"github.com/ehrkit/ehrkit/cluster/pgstore"
	"github.com/ehrkit/ehrkit/smart"
)

func TestMain(m *testing.M) {
	if settings := os.Getenv(replicaVariable); settings != "" {
		if err := runReplica(settings); err != nil {
			log.Fatal(err)
		}
		return
	}
	goleak.VerifyTestMain(m)
}

const (
	oldKey ehrkit.Secret = "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"
	newKey ehrkit.Secret = "ICEiIyQlJicoKSorLC0uLzAxMjM0NTY3ODk6Ozw9Pj8="

	// hung bounds a wait that only a fault uses up, and moment is given to one that must not succeed.
	hung   = 30 * time.Second
	moment = 50 * time.Millisecond
)

// database is one test's own, with a pool from which the test plays its administrator.
type database struct {
	*testing.T
	url   string
	admin *pgxpool.Pool
}

func newDatabase(t *testing.T) *database {
	t.Helper()
	t.Parallel()
	url := pgtest.Database(t)
	return &database{t, url, pgtest.Pool(t, url)}
}

type option func(*pgstore.Config)

func keys(list ...ehrkit.Secret) option { return func(c *pgstore.Config) { c.EncryptionKeys = list } }

func setting(name, value string) option {
	return func(c *pgstore.Config) { c.Postgres.ConnConfig.RuntimeParams[name] = value }
}

func (d *database) config(options ...option) pgstore.Config {
	cfg := pgstore.Config{Postgres: d.admin.Config(), EncryptionKeys: []ehrkit.Secret{oldKey}}
	cfg.Postgres.ConnConfig.RuntimeParams["application_name"] = "replica"
	for _, o := range options {
		o(&cfg)
	}
	return cfg
}

// open returns a store that is as independent of the others as another replica's.
func (d *database) open(options ...option) *pgstore.Store {
	d.Helper()
	store, err := pgstore.Open(d.Context(), d.config(options...))
	require.NoError(d, err)
	d.Cleanup(store.Close)
	return store
}

func (d *database) exec(statement string, args ...any) {
	d.Helper()
	_, err := d.admin.Exec(d.Context(), statement, args...)
	require.NoError(d, err)
}

func (d *database) count(from string, args ...any) (n int) {
	d.Helper()
	require.NoError(d, d.admin.QueryRow(d.Context(), "SELECT count(*) FROM "+from, args...).Scan(&n))
	return n
}

// await waits until from has a row.
func (d *database) await(from string) {
	d.Helper()
	for start := time.Now(); d.count(from) == 0; {
		require.Less(d, time.Since(start), hung, "waiting for "+from)
	}
}

const replicaConnections = "pg_stat_activity WHERE datname = current_database() AND application_name = 'replica'"

// elapse stands in for the passing of as much time as any lease or notice has left.
func (d *database) elapse() {
	d.Helper()
	d.exec("UPDATE ehrkit_sessions SET held_until = now() - interval '1 second' WHERE holder IS NOT NULL")
}

func to(value string) func([]byte) (*smart.Entry, error) {
	return func([]byte) (*smart.Entry, error) { return &smart.Entry{Value: []byte(value)}, nil }
}

func (d *database) put(store smart.Store, key, value string) {
	d.Helper()
	// This is shorter than a lease, so it fails if a lock was left behind.
	ctx, cancel := context.WithTimeout(d.Context(), hung/2)
	defer cancel()
	require.NoError(d, store.Update(ctx, key, to(value)))
}

func (d *database) get(store smart.Store, key string) string {
	d.Helper()
	value, err := store.Get(d.Context(), key)
	require.NoError(d, err)
	return string(value)
}

// lockedOut checks that store cannot have the key for now.
func (d *database) lockedOut(store smart.Store, key string) {
	d.Helper()
	ctx, cancel := context.WithTimeout(d.Context(), moment)
	defer cancel()
	require.ErrorIs(d, store.Update(ctx, key, to("intruder")), context.DeadlineExceeded)
}

// hold returns once store has the key's lock. finish lets it save value, and gives Update's result.
func (d *database) hold(store smart.Store, key, value string) (finish func() error) {
	d.Helper()
	entered, proceed, result := make(chan struct{}), make(chan struct{}), make(chan error, 1)
	go func() {
		result <- store.Update(d.Context(), key, func([]byte) (*smart.Entry, error) {
			close(entered)
			<-proceed
			return &smart.Entry{Value: []byte(value)}, nil
		})
	}()
	select {
	case <-entered:
	case err := <-result:
		require.FailNow(d, "the lock was not taken", "%v", err)
	}
	finish = sync.OnceValue(func() error {
		close(proceed)
		return <-result
	})
	d.Cleanup(func() { _ = finish() })
	return finish
}
