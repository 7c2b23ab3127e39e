package main

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/sandbox"
)

func lookUp(env map[string]string) func(string) string {
	return func(name string) string { return env[name] }
}

func postgres(t *testing.T) string {
	t.Helper()
	t.Parallel()
	url := os.Getenv("EHRKIT_TEST_POSTGRES")
	if url == "" {
		t.Skip("EHRKIT_TEST_POSTGRES is not set")
	}
	return url
}

func TestWithOnlyADatabaseItRunsANightAgainstTheSandbox(t *testing.T) {
	var out strings.Builder
	require.NoError(t, run(t.Context(), nil, lookUp(map[string]string{"DATABASE_URL": postgres(t)}), &out))
	assert.Equal(t, 4, strings.Count(out.String(), "Practice Sbx"), "two groups of two practices")
	assert.Contains(t, out.String(), "3 of 3 documents were acknowledged")
}

func TestItNamesWhatIsMissing(t *testing.T) {
	assert.ErrorContains(t, run(t.Context(), nil, lookUp(nil), io.Discard), "set DATABASE_URL")
	// The pool connects only when it is first used.
	env := lookUp(map[string]string{"DATABASE_URL": "host=127.0.0.1", "MEDENT_CLIENT_ID": "c1", "ONEHEALTHPORT_JWT": "j"})
	assert.ErrorContains(t, run(t.Context(), nil, env, io.Discard), "EXPORT_DIR, MEDENT_KEY_FILE, ONEHEALTHPORT_FACILITY_ID, ONEHEALTHPORT_ENV")
	assert.ErrorContains(t, run(t.Context(), []string{"submit"}, env, io.Discard), "usage")
}

func TestAReplicaSendsWhatWasSubmittedAndStopsWhenAsked(t *testing.T) {
	database, err := pgxpool.ParseConfig(postgres(t))
	require.NoError(t, err)
	sb := sandbox.New(t)
	env, err := sb.Env()
	require.NoError(t, err)
	env["EXPORT_DIR"] = t.TempDir()
	const file = "../onehealthport/sample.xml"

	require.NoError(t, inScratchSchema(t.Context(), database, func(pool *pgxpool.Pool) error {
		for _, args := range [][]string{{"migrate"}, {"migrate"}, {"submit", file, file}} {
			require.NoError(t, command(t.Context(), pool, args, lookUp(env), io.Discard))
		}
		ctx, stop := context.WithCancel(t.Context())
		stopped := make(chan error)
		go func() { stopped <- command(ctx, pool, nil, lookUp(env), io.Discard) }()
		assert.Eventually(t, func() bool {
			var done bool
			return pool.QueryRow(ctx, `SELECT acknowledged_at IS NOT NULL FROM outbox`).Scan(&done) == nil && done
		}, time.Minute, 20*time.Millisecond)
		stop()
		return <-stopped
	}))
	want, err := os.ReadFile(filepath.FromSlash(file))
	require.NoError(t, err)
	sent := sb.OneHealthPort.Documents()
	require.Len(t, sent, 1)
	assert.Equal(t, want, sent[0].XML)
	assert.Equal(t, 1, sent[0].Received)
}
