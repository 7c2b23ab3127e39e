package pgstore_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/cluster/pgstore"
	"github.com/ehrkit/ehrkit/smart"
	"github.com/ehrkit/ehrkit/smart/storetest"
)

func TestConformance(t *testing.T) {
	t.Parallel()
	for name, o := range map[string]option{"encrypted": keys(newKey, oldKey), "plain": keys()} {
		t.Run(name, func(t *testing.T) {
			d := newDatabase(t)
			storetest.Run(t, func(t *testing.T) smart.Store { return (&database{t, d.url, d.admin}).open(o) })
			assert.Zero(t, d.count("ehrkit_sessions"), "a key that is deleted leaves no row")
		})
	}
}

func parsed(t *testing.T) *pgxpool.Config {
	t.Helper()
	cfg, err := pgxpool.ParseConfig("postgres://app:marker-password@127.0.0.1/app")
	require.NoError(t, err)
	cfg.ConnConfig.DialFunc = func(context.Context, string, string) (net.Conn, error) { return nil, errNetwork }
	return cfg
}

func TestOpenNamesWhatIsWrongWithAConfig(t *testing.T) {
	for _, tc := range []struct {
		want string
		cfg  pgstore.Config
	}{
		{"Postgres", pgstore.Config{}},
		{"Postgres", pgstore.Config{Postgres: &pgxpool.Config{}}},
		{"Postgres", pgstore.Config{Postgres: &pgxpool.Config{ConnConfig: &pgx.ConnConfig{}}}},
		{"MaxConns", pgstore.Config{Postgres: parsed(t), MaxConns: -1}},
		{"Schema", pgstore.Config{Postgres: parsed(t), Schema: strings.Repeat("s", 64)}},
		{"Schema", pgstore.Config{Postgres: parsed(t), Schema: "a\x00b"}},
		{"EncryptionKeys[1]", pgstore.Config{Postgres: parsed(t), EncryptionKeys: []ehrkit.Secret{oldKey, "marker"}}},
		{"EncryptionKeys[0]", pgstore.Config{Postgres: parsed(t), EncryptionKeys: []ehrkit.Secret{""}}},
	} {
		_, err := pgstore.Open(t.Context(), tc.cfg)
		require.ErrorIs(t, err, ehrkit.ErrInvalidInput)
		require.ErrorContains(t, err, tc.want)
		assert.NotContains(t, err.Error(), "marker")
	}
}

func TestAStoreThatWasNeverOpenedFailsWithoutPanicking(t *testing.T) {
	for _, store := range []*pgstore.Store{nil, {}} {
		_, err := store.Get(t.Context(), "k")
		for _, err := range []error{err, store.Update(t.Context(), "k", to("v")), store.Sweep(t.Context()), store.Reseal(t.Context())} {
			require.ErrorContains(t, err, "not open")
		}
		require.ErrorIs(t, store.Update(t.Context(), "k", nil), ehrkit.ErrInvalidInput)
		store.Close()
	}
}

func TestAConfigPrintsNoSecret(t *testing.T) {
	cfg := pgstore.Config{Postgres: parsed(t), Schema: "auth", EncryptionKeys: []ehrkit.Secret{"marker-key"}}
	var out strings.Builder
	fmt.Fprintf(&out, "%v %+[1]v %#[1]v %[2]v %+[2]v %#[2]v", cfg, &cfg)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "cfg", cfg)
	require.NoError(t, json.NewEncoder(&out).Encode(cfg))
	assert.Contains(t, out.String(), "auth")
	assert.NotContains(t, out.String(), "marker")
}

func TestFailuresHaveAKindAndShowNoValue(t *testing.T) {
	d := newDatabase(t)
	var wire network
	store := d.open(wire.carry, keys())
	assert.Equal(t, "pgstore.Store pgstore.Store", fmt.Sprintf("%+v %#[1]v", store))

	// The server quotes the failing row in its error's detail.
	d.exec("ALTER TABLE ehrkit_sessions ADD CHECK (value IS NULL)")
	err := store.Update(t.Context(), "k", to("marker"))
	require.ErrorContains(t, err, "23514")
	require.NotErrorIs(t, err, ehrkit.ErrUnavailable)
	assert.NotRegexp(t, "marker|6d61726b6572", fmt.Sprintf("%v %+[1]v %#[1]v", err))

	store.GiveUpAtOnce()
	wire.down.Store(true)
	_, err = store.Get(t.Context(), "k")
	require.ErrorIs(t, err, ehrkit.ErrUnavailable)
	require.ErrorIs(t, store.Update(t.Context(), "k", func([]byte) (*smart.Entry, error) {
		t.Error("change ran without the lock")
		return nil, nil
	}), ehrkit.ErrUnavailable)
}

type countingTracer struct{ statements atomic.Int32 }

func (c *countingTracer) TraceQueryStart(ctx context.Context, _ *pgx.Conn, _ pgx.TraceQueryStartData) context.Context {
	c.statements.Add(1)
	return ctx
}

func (*countingTracer) TraceQueryEnd(context.Context, *pgx.Conn, pgx.TraceQueryEndData) {}

func TestATracerSeesOnlyEncryptedStores(t *testing.T) {
	d := newDatabase(t)
	var tracer countingTracer
	traced := func(c *pgstore.Config) { c.Postgres.ConnConfig.Tracer = &tracer }
	d.put(d.open(traced, keys()), "plain", "token")
	assert.Zero(t, tracer.statements.Load())
	d.put(d.open(traced), "sealed", "token")
	assert.Positive(t, tracer.statements.Load())
}

func TestAnEntryThatCannotBeOpenedIsAnErrorAndIsKept(t *testing.T) {
	d := newDatabase(t)
	store := d.open()
	d.put(store, "good", "marker")
	assert.Zero(t, d.count("ehrkit_sessions WHERE position('marker' IN value) > 0"))
	d.put(d.open(keys(newKey)), "other-key", "value")
	d.put(d.open(keys()), "planted", "value")
	d.exec(`INSERT INTO ehrkit_sessions (key, value) VALUES
		('moved', (SELECT value FROM ehrkit_sessions WHERE key = 'good')), ('empty', ''), ('newer', '\x0201')`)

	for key, want := range map[string]string{
		"other-key": "not in EncryptionKeys", "planted": "AllowPlaintext", "moved": "damaged", "empty": "damaged", "newer": "newer ehrkit",
	} {
		_, err := store.Get(t.Context(), key)
		require.ErrorContains(t, err, want)
		require.ErrorContains(t, store.Update(t.Context(), key, to("")), want)
	}
	assert.Equal(t, 6, d.count("ehrkit_sessions WHERE holder IS NULL"))
}
