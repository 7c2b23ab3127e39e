package pgstore_test

import (
	"context"
	"fmt"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/cluster/pgstore"
	"github.com/ehrkit/ehrkit/smart"
)

func TestContextEndingDuringChangeDoesNotStopTheSave(t *testing.T) {
	d := newDatabase(t)
	a, b := d.open(), d.open()
	ctx, cancel := context.WithCancel(t.Context())
	require.NoError(t, a.Update(ctx, "k", func([]byte) (*smart.Entry, error) {
		cancel()
		d.lockedOut(b, "k")
		return &smart.Entry{Value: []byte("new")}, nil
	}))
	assert.Equal(t, "new", d.get(b, "k"))
	d.put(b, "k", "next")
}

func TestContextEndingAsTheLockIsTakenLeavesNoLock(t *testing.T) {
	d := newDatabase(t)
	var wire network
	a := d.open(wire.carry)
	ctx, cancel := context.WithCancel(t.Context())
	wire.trap.Store(&trap{text: taking, instead: cancel})
	require.ErrorIs(t, a.Update(ctx, "k", to("never")), context.Canceled)
	assert.Zero(t, d.count("ehrkit_sessions"))
}

func TestLockAndSaveOutliveTheirConnections(t *testing.T) {
	d := newDatabase(t)
	a, b := d.open(), d.open()
	finish := d.hold(a, "k", "new")
	require.Positive(t, d.count("(SELECT pg_terminate_backend(pid, 10000) FROM "+replicaConnections+") AS ended"))
	d.lockedOut(b, "k")
	require.NoError(t, finish())
	assert.Equal(t, "new", d.get(b, "k"))
}

func TestLockAndSaveOutliveServerSideTimeouts(t *testing.T) {
	d := newDatabase(t)
	b := d.open()
	a := d.open(setting("idle_session_timeout", "200"), setting("idle_in_transaction_session_timeout", "200"),
		setting("lock_timeout", "10"), setting("application_name", "impatient"))
	finish := d.hold(a, "k", "new")
	const impatient = "pg_stat_activity WHERE datname = current_database() AND application_name = 'impatient'"
	d.await("(SELECT) AS one WHERE NOT EXISTS (SELECT FROM " + impatient + ")")
	d.lockedOut(b, "k")

	// A migration or a backup tool has the table for longer than lock_timeout.
	tx, err := d.admin.Begin(t.Context())
	require.NoError(t, err)
	defer func() { _ = tx.Rollback(t.Context()) }()
	_, err = tx.Exec(t.Context(), "LOCK ehrkit_sessions")
	require.NoError(t, err)
	result := make(chan error, 1)
	go func() { result <- finish() }()
	d.await(impatient + " AND state = 'idle' AND query LIKE '%" + saving + "%'")
	require.NoError(t, tx.Commit(t.Context()))
	require.NoError(t, <-result)
	assert.Equal(t, "new", d.get(b, "k"))
}

func TestALostStatementOrReplyCostsNothing(t *testing.T) {
	d := newDatabase(t)
	var wire network
	a, b := d.open(wire.carry), d.open()
	a.SetStatementTimeout(300 * time.Millisecond)
	for i, lost := range []*trap{
		{text: taking}, {text: saving}, {text: releasing},
		{text: taking, swallow: true}, {text: saving, swallow: true}, {text: releasing, swallow: true},
	} {
		key, calls := strconv.Itoa(i), 0
		d.put(b, key, "old")
		wire.trap.Store(lost)
		require.NoError(t, a.Update(t.Context(), key, func(current []byte) (*smart.Entry, error) {
			calls++
			return &smart.Entry{Value: append(current, "+new"...)}, nil
		}), "%+v", lost)
		assert.Nil(t, wire.trap.Load(), "%+v did not spring", lost)
		assert.Equal(t, 1, calls)
		assert.Equal(t, "old+new", d.get(b, key))
		assert.Zero(t, d.count("ehrkit_sessions WHERE holder IS NOT NULL"), "%+v", lost)
	}
}

func TestSaveWaitsOutAnOutage(t *testing.T) {
	d := newDatabase(t)
	var wire network
	a := d.open(wire.carry)
	finish := d.hold(a, "k", "new")
	wire.down.Store(true)
	result := make(chan error, 1)
	go func() { result <- finish() }()
	require.Eventually(t, func() bool { return wire.refused.Load() >= 5 }, hung, time.Millisecond)
	wire.down.Store(false)
	require.NoError(t, <-result)
	assert.Equal(t, "new", d.get(a, "k"))
}

func TestSaveLeavesAConnectionThatBecameReadOnly(t *testing.T) {
	d := newDatabase(t)
	var first *pgx.Conn
	a := d.open(func(c *pgstore.Config) {
		c.MaxConns = 1
		c.Postgres.AfterConnect = func(_ context.Context, conn *pgx.Conn) error {
			if first == nil {
				first = conn
			}
			return nil
		}
	})
	a.SetRenewal(time.Hour)
	finish := d.hold(a, "k", "new")
	_, err := first.Exec(t.Context(), "SET default_transaction_read_only = on")
	require.NoError(t, err)
	require.NoError(t, finish())
	assert.Equal(t, "new", d.get(a, "k"))
}

func TestAFailedSaveKeepsOthersOutUntilItsReplicaIsBack(t *testing.T) {
	d := newDatabase(t)
	var wire network
	a, b := d.open(wire.carry), d.open()
	d.put(a, "k", "spent")
	a.GiveUpAtOnce()
	a.SetStatementTimeout(time.Second)
	finish := d.hold(a, "k", "new")
	wire.trap.Store(&trap{text: saving, swallow: true})
	err := finish()
	require.ErrorIs(t, err, ehrkit.ErrUnavailable)
	require.NotErrorIs(t, err, context.DeadlineExceeded, "the caller's context has not ended")

	d.lockedOut(b, "k")
	d.elapse()
	d.lockedOut(b, "k")
	d.put(a, "k", "new")
	assert.Equal(t, "new", d.get(b, "k"))
	d.put(b, "k", "next")
}

func TestAHolderThatIsAliveAnswersNotice(t *testing.T) {
	d := newDatabase(t)
	var wire network
	a, b := d.open(wire.carry), d.open()
	a.SetRenewal(5 * time.Millisecond)
	finish := d.hold(a, "k", "new")
	waiter := make(chan string, 1)
	go func() {
		defer close(waiter)
		_ = b.Update(t.Context(), "k", func(current []byte) (*smart.Entry, error) {
			waiter <- string(current)
			return nil, nil
		})
	}()
	for range 2 {
		before := wire.refused.Load()
		wire.down.Store(true)
		require.Eventually(t, func() bool { return wire.refused.Load() > before+2 }, hung, time.Millisecond)
		d.elapse()
		d.await("ehrkit_sessions WHERE on_notice")
		wire.down.Store(false)
		d.await("ehrkit_sessions WHERE NOT on_notice AND held_until > now() + interval '20 seconds'")
	}
	require.NoError(t, finish())
	assert.Equal(t, "new", <-waiter)
}

func TestASilentHolderLosesTheLockAndCannotOverwrite(t *testing.T) {
	d := newDatabase(t)
	a, b := d.open(), d.open()
	a.SetRenewal(time.Hour)
	finish := d.hold(a, "k", "stale")
	result := make(chan error, 1)
	go func() { result <- b.Update(t.Context(), "k", to("successor")) }()
	d.elapse()
	d.await("ehrkit_sessions WHERE on_notice")
	assert.Empty(t, d.get(b, "k"))
	d.elapse()
	require.NoError(t, <-result)

	finishNext := d.hold(b, "k", "next")
	err := finish()
	require.ErrorIs(t, err, ehrkit.ErrUnavailable)
	require.ErrorContains(t, err, "nothing was saved")
	assert.Equal(t, "successor", d.get(a, "k"))
	d.lockedOut(a, "k")
	require.NoError(t, finishNext())
}

func TestHoldersAndWaitersUseUpNoConnections(t *testing.T) {
	d := newDatabase(t)
	one := func(c *pgstore.Config) { c.MaxConns = 1 }
	a, b := d.open(one), d.open(one)
	var finishers []func() error
	var waiters sync.WaitGroup
	for i := range 10 {
		key := strconv.Itoa(i)
		finishers = append(finishers, d.hold(a, key, "+"))
		for _, store := range []smart.Store{a, b, a, b, a, b} {
			waiters.Go(func() {
				assert.NoError(t, store.Update(t.Context(), key, func(current []byte) (*smart.Entry, error) {
					return &smart.Entry{Value: append(current, '+')}, nil
				}))
			})
		}
	}
	d.put(a, "other", "a")
	d.put(b, "other", "b")
	assert.Equal(t, 2, d.count(replicaConnections))
	for _, finish := range finishers {
		require.NoError(t, finish())
	}
	waiters.Wait()
	for i := range 10 {
		assert.Equal(t, "+++++++", d.get(a, strconv.Itoa(i)))
	}
}

// A pooler in transaction mode may run each transaction on another server connection.
func TestNothingDependsOnTheStateOfAConnection(t *testing.T) {
	d := newDatabase(t)
	forgetful := func(c *pgstore.Config) {
		c.Postgres.PrepareConn = func(ctx context.Context, conn *pgx.Conn) (bool, error) {
			return true, conn.PgConn().Exec(ctx, "DISCARD ALL").Close()
		}
		c.MaxConns = 1
	}
	a, b := d.open(forgetful), d.open()
	a.GiveUpAtOnce()
	for _, value := range []string{"first", "second"} {
		finish := d.hold(a, "k", value)
		assert.Zero(t, d.count(replicaConnections+" AND state LIKE 'idle in transaction%'"))
		assert.NotEqual(t, value, d.get(a, "k"))
		d.lockedOut(b, "k")
		require.NoError(t, finish())
		assert.Equal(t, value, d.get(a, "k"))
	}
}

func TestUpdatesExcludeEachOtherAtEveryIsolationLevel(t *testing.T) {
	d := newDatabase(t)
	for i, level := range []string{"read committed", "repeatable read", "serializable"} {
		key := strconv.Itoa(i)
		var replicas sync.WaitGroup
		for range 4 {
			store := d.open(setting("default_transaction_isolation", level))
			replicas.Go(func() {
				defer store.Close()
				for range 15 {
					assert.NoError(t, store.Update(t.Context(), key, func(current []byte) (*smart.Entry, error) {
						n, _ := strconv.Atoi(string(current))
						return &smart.Entry{Value: fmt.Append(nil, n+1)}, nil
					}), level)
				}
			})
		}
		replicas.Wait()
		assert.Equal(t, "60", d.get(d.open(), key), level)
	}
}

func TestSavesAreFlushedWhereTheDefaultIsNotTo(t *testing.T) {
	d := newDatabase(t)
	d.open()
	d.exec(`
		CREATE TABLE commits (mode text);
		CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS
			$$BEGIN INSERT INTO commits VALUES (current_setting('synchronous_commit')); RETURN NULL; END$$;
		CREATE CONSTRAINT TRIGGER note AFTER INSERT OR UPDATE OF value ON ehrkit_sessions
			INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note()`)
	d.put(d.open(setting("synchronous_commit", "off")), "a", "value")
	d.put(d.open(setting("synchronous_commit", "remote_apply")), "b", "value")
	assert.Equal(t, 2, d.count("commits WHERE mode = 'on'"), "the lock and the save")
	assert.Equal(t, 2, d.count("commits WHERE mode = 'remote_apply'"), "a stronger setting stays")
}

func TestCloseTurnsWaitersAwayAndLetsHoldersSave(t *testing.T) {
	d := newDatabase(t)
	a, b := d.open(), d.open()
	finish := d.hold(a, "mine", "new")
	d.hold(b, "theirs", "value")
	waiter, closed := make(chan error, 1), make(chan struct{})
	go func() { waiter <- a.Update(t.Context(), "theirs", to("never")) }()
	d.await(replicaConnections + " AND query LIKE '%SET on_notice = true%'")
	go func() {
		a.Close()
		close(closed)
	}()
	require.ErrorContains(t, <-waiter, "not open")
	_, err := a.Get(t.Context(), "mine")
	require.ErrorIs(t, err, ehrkit.ErrUnavailable)

	require.NoError(t, finish())
	<-closed
	assert.Equal(t, "new", d.get(b, "mine"))
}
