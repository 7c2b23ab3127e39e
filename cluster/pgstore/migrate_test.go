package pgstore_test

import (
	"crypto/rand"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/cluster/internal/pgtest"
	"github.com/ehrkit/ehrkit/cluster/pgstore"
	"github.com/ehrkit/ehrkit/smart"
)

func schema(name string) option { return func(c *pgstore.Config) { c.Schema = name } }

func TestReplicasMigrateAtOnce(t *testing.T) {
	d := newDatabase(t)
	for _, name := range []string{"", "first", "second"} {
		var replicas sync.WaitGroup
		for range 6 {
			cfg := d.config(schema(name), setting("default_transaction_isolation", "serializable"), setting("lock_timeout", "1"))
			replicas.Go(func() {
				store, err := pgstore.Open(t.Context(), cfg)
				assert.NoError(t, err)
				store.Close()
			})
		}
		replicas.Wait()
	}
	for _, name := range []string{"public", "first", "second"} {
		assert.Equal(t, 1, d.count(name+".ehrkit_session_migrations"))
	}
}

func TestASchemaNameStaysAName(t *testing.T) {
	d := newDatabase(t)
	names := []string{"", `My "app"; $1 -- {sessions} 'é`, strings.Repeat("s", 63)}
	for _, name := range names {
		d.put(d.open(schema(name)), "k", "in "+name)
	}
	for _, name := range names[1:] {
		assert.Equal(t, "in "+name, d.get(d.open(schema(name)), "k"))
		assert.Equal(t, 1, d.count("pg_tables WHERE schemaname = $1 AND tablename = 'ehrkit_sessions'", name))
	}
}

func TestAFailedMigrationLeavesNothing(t *testing.T) {
	d := newDatabase(t)
	d.exec("CREATE TABLE ehrkit_sessions_expires_at ()")
	_, err := pgstore.Open(t.Context(), d.config())
	require.ErrorContains(t, err, "already exists")
	assert.Equal(t, 1, d.count("pg_tables WHERE schemaname = 'public'"))
	d.exec("DROP TABLE ehrkit_sessions_expires_at")
	d.put(d.open(), "k", "value")
}

func TestTablesFromANewerVersionAreRefused(t *testing.T) {
	d := newDatabase(t)
	d.open()
	d.exec("INSERT INTO ehrkit_session_migrations (version) VALUES (2)")
	_, err := pgstore.Open(t.Context(), d.config())
	require.ErrorContains(t, err, "format version 2, from a newer ehrkit")
}

func TestARoleThatCannotMigrateUsesTablesThatAreUpToDate(t *testing.T) {
	d := newDatabase(t)
	role := "ehrkit_test_" + strings.ToLower(rand.Text())
	d.exec("CREATE ROLE " + role)
	defer d.exec("DROP OWNED BY " + role + "; DROP ROLE " + role)

	_, err := pgstore.Open(t.Context(), d.config(schema("auth"), setting("role", role)))
	require.ErrorContains(t, err, "only their owner can create or upgrade them")

	d.open(schema("auth"))
	d.exec("GRANT USAGE ON SCHEMA auth TO " + role +
		"; GRANT SELECT ON auth.ehrkit_session_migrations TO " + role +
		"; GRANT SELECT, INSERT, UPDATE, DELETE ON auth.ehrkit_sessions TO " + role)
	store := d.open(schema("auth"), setting("role", role))
	d.put(store, "k", "value")
	require.NoError(t, store.Sweep(t.Context()))
}

// layout describes the tables and their indexes.
func (d *database) layout() []string {
	rows, err := d.admin.Query(d.Context(), `
		SELECT concat_ws(' ', table_name, column_name, data_type, collation_name, is_nullable, column_default)
		FROM information_schema.columns WHERE table_schema = 'public'
		UNION SELECT indexdef FROM pg_indexes WHERE schemaname = 'public' ORDER BY 1`)
	require.NoError(d, err)
	lines, err := pgx.CollectRows(rows, pgx.RowTo[string])
	require.NoError(d, err)
	return lines
}

func TestTheFrozenDatabaseOfVersionOneOpens(t *testing.T) {
	d := newDatabase(t)
	frozen, err := os.ReadFile("testdata/v1.sql")
	require.NoError(t, err)
	d.exec(string(frozen))
	store := d.open(keys(newKey, oldKey), func(c *pgstore.Config) { c.AllowPlaintext = true })
	assert.Equal(t, "saved before encryption", d.get(store, "plain"))
	assert.Equal(t, "saved under a key", d.get(store, "locked-by-a-dead-replica"))
	d.lockedOut(store, "locked-by-a-dead-replica")

	client, err := smart.New(smart.Config{BaseURL: "https://fhir.example/r4", ClientID: "frozen", Store: store})
	require.NoError(t, err)
	session, err := client.Session(t.Context(), "aHR0cHM6Ly9maGlyLmV4YW1wbGUvcjQ.LHAUCPFNX2NDKYUHFCLBZB7MMQ")
	require.NoError(t, err)
	token, err := session.Token(t.Context(), "")
	require.NoError(t, err)
	assert.Equal(t, "frozen-access-token", token.Reveal())

	url := pgtest.Database(t)
	fresh := &database{t, url, pgtest.Pool(t, url)}
	fresh.open()
	assert.Equal(t, fresh.layout(), d.layout(), "a change to the tables needs a new migration")
}
