package pgstore_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/cluster/pgstore"
	"github.com/ehrkit/ehrkit/smart"
)

const addExpired = `INSERT INTO ehrkit_sessions (key, value, expires_at)
	SELECT 'expired-' || n, '\x010076', now() - interval '1 second' FROM generate_series(1, $1::int) AS n`

func TestSweepRemovesWhatIsExpiredAndNotInUse(t *testing.T) {
	d := newDatabase(t)
	store := d.open(keys())
	d.exec(addExpired, 450)
	d.exec(`INSERT INTO ehrkit_sessions (key, value, expires_at, holder, turn, held_until) VALUES
		('left-by-a-crash', NULL, now() - interval '2 hours', 'dead', 1, now() - interval '2 hours'),
		('live-with-a-dead-holder', '\x010076', NULL, 'dead', 1, now() - interval '2 hours')`)
	revive, create := d.hold(store, "expired-7", "revived"), d.hold(store, "absent", "created")
	d.elapse()
	d.exec("UPDATE ehrkit_sessions SET held_until = now() - interval '2 hours' WHERE holder = 'dead'")

	require.NoError(t, store.Sweep(t.Context()))
	assert.Equal(t, 3, d.count("ehrkit_sessions"))
	require.NoError(t, revive())
	require.NoError(t, create())
	for key, want := range map[string]string{"expired-7": "revived", "absent": "created", "live-with-a-dead-holder": "v"} {
		assert.Equal(t, want, d.get(store, key))
	}
}

func TestAddingEntriesRemovesExpiredOnes(t *testing.T) {
	d := newDatabase(t)
	store := d.open()
	d.exec(addExpired, 20)
	d.put(store, "a", "value")
	d.put(store, "b", "value")
	assert.Equal(t, 2, d.count("ehrkit_sessions"))
}

func TestResealRotatesKeysWhileTheStoreIsInUse(t *testing.T) {
	d := newDatabase(t)
	old := d.open()
	require.NoError(t, old.Update(t.Context(), "timed", func([]byte) (*smart.Entry, error) {
		return &smart.Entry{Value: []byte("timed"), TTL: time.Hour}, nil
	}))
	d.put(old, "busy", "before")
	d.exec(`INSERT INTO ehrkit_sessions (key, value) SELECT 'plain-' || n, '\x010076' FROM generate_series(1, 210) AS n`)
	d.exec(`INSERT INTO ehrkit_sessions (key, value) VALUES ('a-damaged', '\x01')`)

	var wire network
	rotating := d.open(keys(newKey, oldKey), wire.carry, func(c *pgstore.Config) { c.AllowPlaintext = true })
	finish := d.hold(d.open(keys(newKey, oldKey)), "busy", "after")
	// The holder saves between Reseal's read of the row and its write.
	wire.trap.Store(&trap{text: "substring(value", instead: func() { assert.NoError(t, finish()) }})
	require.ErrorContains(t, rotating.Reseal(t.Context()), `1 of the entries could not be opened, the first with key "a-damaged"`)
	d.exec("DELETE FROM ehrkit_sessions WHERE key = 'a-damaged'")

	rotated := d.open(keys(newKey))
	require.NoError(t, rotated.Reseal(t.Context()), "nothing is left under the old key or none")
	for key, want := range map[string]string{"timed": "timed", "busy": "after", "plain-1": "v", "plain-99": "v"} {
		assert.Equal(t, want, d.get(rotated, key))
	}
	assert.Equal(t, 1, d.count("ehrkit_sessions WHERE expires_at BETWEEN now() + interval '50 minutes' AND now() + interval '1 hour'"))
}
