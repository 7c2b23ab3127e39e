package pgstore_test

import (
	"bytes"
	"context"
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/geniusdoc"
	"github.com/ehrkit/ehrkit/sandbox"
	"github.com/ehrkit/ehrkit/smart"
)

const accessTokenLife = 2 * time.Hour

// login is a user's session with the sandbox's GeniusDoc, whose refresh tokens are single use.
type login struct {
	*database
	sandbox *sandbox.Sandbox
	client  *geniusdoc.Client
	session *smart.Session
}

func (d *database) logIn(store smart.Store) *login {
	d.Helper()
	sb := sandbox.New(d)
	gd := sb.GeniusDoc
	client, err := geniusdoc.New(geniusdoc.Config{
		BaseURL: gd.FHIRURL, ClientID: gd.ClientID, ClientSecret: ehrkit.Secret(gd.ClientSecret), RedirectURL: gd.RedirectURL,
		Scopes: smart.Scopes{"launch/patient", "offline_access", "patient/*.rs"}, Store: store, Now: sb.Now,
	})
	require.NoError(d, err)
	d.Cleanup(func() { assert.NoError(d, client.Shutdown(context.Background())) })
	launch, err := client.SMART().Begin(d.Context(), smart.LaunchOptions{})
	require.NoError(d, err)
	address, err := gd.Approve(launch.URL)
	require.NoError(d, err)
	callback, err := url.Parse(address)
	require.NoError(d, err)
	session, err := client.SMART().Finish(d.Context(), callback.Query(), launch.Binding)
	require.NoError(d, err)
	return &login{d, sb, client, session}
}

// expectRefreshes checks that n were granted, and that no spent token was ever sent.
func (l *login) expectRefreshes(n int) {
	l.Helper()
	sent := 0
	for _, r := range l.sandbox.GeniusDoc.Requests() {
		if bytes.Contains(r.Body, []byte("grant_type=refresh_token")) && r.Status != 0 {
			sent++
		}
	}
	assert.Equal(l, n, sent, "refreshes answered")
	assert.Equal(l, n, l.sandbox.GeniusDoc.Refreshes(), "refreshes granted")
}

// duringRefresh calls do while the next token request is at the vendor.
func (l *login) duringRefresh(do func()) {
	l.sandbox.GeniusDoc.Inject(sandbox.Fault{Path: "/token", Times: 1, Match: func(sandbox.Request) bool {
		do()
		return true
	}})
}

func TestFourProcessesShareOneSessionThroughFiftyExpiries(t *testing.T) {
	d := newDatabase(t)
	l := d.logIn(d.open())
	replicas := []replica{l.startReplica(), l.startReplica(), l.startReplica(), l.startReplica()}
	// A refresh takes long enough for the others to arrive.
	l.sandbox.GeniusDoc.Inject(sandbox.Fault{Path: "/token", Delay: 5 * time.Millisecond, AfterHandling: true})
	for expiry := range 50 {
		l.sandbox.Advance(accessTokenLife)
		now := l.sandbox.Now()
		for _, r := range replicas {
			r.ask(now)
		}
		for _, r := range replicas {
			require.Equal(t, "ok", r.answer(), "expiry %d", expiry+1)
		}
	}
	l.expectRefreshes(50)
}

func TestASessionPassesOnFromAProcessKilledWithTheLock(t *testing.T) {
	d := newDatabase(t)
	l := d.logIn(d.open())
	victim, survivor := l.startReplica(), l.startReplica()
	l.sandbox.GeniusDoc.Inject(sandbox.Fault{Path: "/token", Times: 1, Cut: sandbox.CutBeforeHandling, Match: func(sandbox.Request) bool {
		return victim.process.Kill() == nil
	}})
	l.sandbox.Advance(accessTokenLife)
	victim.ask(l.sandbox.Now())
	require.Empty(t, victim.answer())
	require.Equal(t, 1, d.count("ehrkit_sessions WHERE held_until > now()"))

	l.sandbox.Advance(10 * time.Minute)
	d.elapse()
	survivor.ask(l.sandbox.Now())
	d.await("ehrkit_sessions WHERE on_notice")
	d.elapse()
	require.Equal(t, "ok", survivor.answer())
	l.expectRefreshes(1)
}

func TestALoginSurvivesItsCallerLeavingAndItsConnectionsBeingCut(t *testing.T) {
	d := newDatabase(t)
	l := d.logIn(d.open())
	ctx, cancel := context.WithCancel(t.Context())
	l.duringRefresh(func() {
		cancel()
		_, err := d.admin.Exec(t.Context(), "SELECT pg_terminate_backend(pid, 10000) FROM "+replicaConnections)
		assert.NoError(t, err)
	})
	l.sandbox.Advance(accessTokenLife)
	_, err := l.session.Token(ctx, "")
	require.ErrorIs(t, err, context.Canceled)
	require.NoError(t, l.client.Shutdown(t.Context()))

	other := l.startReplica()
	l.sandbox.Advance(accessTokenLife)
	other.ask(l.sandbox.Now())
	require.Equal(t, "ok", other.answer())
	l.expectRefreshes(2)
}

func TestALoginSurvivesAnOutageThatOutlastsItsLock(t *testing.T) {
	d := newDatabase(t)
	var wire network
	store := d.open(wire.carry)
	store.GiveUpAtOnce()
	l := d.logIn(store)
	l.duringRefresh(func() { wire.down.Store(true) })
	l.sandbox.Advance(accessTokenLife)
	_, _ = l.session.Token(t.Context(), "")
	require.ErrorIs(t, l.client.Shutdown(t.Context()), smart.ErrNotSaved)

	// Ten minutes on, another replica is the first to reach the database, which has the spent token.
	l.sandbox.Advance(10 * time.Minute)
	d.elapse()
	other := l.startReplica()
	other.ask(l.sandbox.Now())
	d.await("ehrkit_sessions WHERE on_notice")
	wire.down.Store(false)
	require.NoError(t, l.client.Shutdown(t.Context()))
	require.Equal(t, "ok", other.answer())
	l.expectRefreshes(1)
}
