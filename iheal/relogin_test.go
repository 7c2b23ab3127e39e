package iheal_test

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/iheal"
	"github.com/ehrkit/ehrkit/sandbox"
)

// A vault is an application's store of passwords.
type vault struct {
	password ehrkit.Secret
	err      error
	onAsk    func()
	asked    atomic.Int32
}

func (v *vault) use(c *iheal.Config) {
	c.Credentials = func(context.Context, string) (ehrkit.Secret, error) {
		v.asked.Add(1)
		if v.onAsk != nil {
			v.onAsk()
		}
		return v.password, v.err
	}
}

// expired returns a site with re-login on, whose session's token has just expired.
func expired(t *testing.T) (*site, *vault) {
	t.Helper()
	v := new(vault)
	s := newSite(t, sandbox.IHealOptions{}, v.use)
	v.password = ehrkit.Secret(s.Password)
	s.ExpireTokens()
	return s, v
}

func (s *site) work(t *testing.T) error { return errOf(s.session.Facilities(t.Context())) }

func twentyAtOnce(f func()) {
	var wg sync.WaitGroup
	for range 20 {
		wg.Go(f)
	}
	wg.Wait()
}

func TestConcurrentCallersShareOneRelogin(t *testing.T) {
	s, v := expired(t)
	twentyAtOnce(func() { assert.NoError(t, s.work(t)) })
	assert.Equal(t, 1, s.count("Authenticate"))
	assert.EqualValues(t, 1, v.asked.Load())
	assert.NoError(t, errOf(restore(t, s.newClient(t), s.session).Profile(t.Context())), "the new token is the one saved")
}

func TestOnlyCodes3And12CauseAReloginAndOnlyOne(t *testing.T) {
	for code, relogins := range map[int]int{3: 1, 12: 1, 2: 0, 4: 0, 45: 0} {
		s, _ := expired(t)
		s.Inject(sandbox.Fault{Path: "UserFacilityListGet", Status: 401, Body: failure(code)})
		assert.Equal(t, fmt.Sprint(code), details(t, s.work(t)).Code)
		assert.Equal(t, relogins, s.count("Authenticate"), "code %d", code)
		assert.Equal(t, 1+relogins, s.count("UserFacilityListGet"), "code %d", code)
	}
}

func TestAStalePasswordIsSentOnceHoweverManySessionsHoldIt(t *testing.T) {
	s, v := expired(t)
	saved, err := s.session.MarshalBinary()
	require.NoError(t, err)
	s.changeUser(func(u *sandbox.IHealUser) { u.Password = "changed elsewhere" })
	twentyAtOnce(func() {
		twin, err := s.client.Restore(saved)
		assert.NoError(t, err)
		for _, session := range []*iheal.Session{s.session, twin} {
			_, err := session.Facilities(t.Context())
			assert.ErrorIs(t, err, ehrkit.ErrLoginRequired)
			assert.ErrorIs(t, err, iheal.ErrLoginFailed)
		}
	})
	assert.Equal(t, 1, s.user().FailedLogins)

	v.password = "changed elsewhere"
	assert.NoError(t, s.work(t))
}

func TestReloginGivesUpAfterTwoFailuresUntilAPersonLogsIn(t *testing.T) {
	s, v := expired(t)
	for i := range 6 {
		v.password = ehrkit.Secret(fmt.Sprint("wrong", i))
		assert.ErrorIs(t, s.work(t), ehrkit.ErrLoginRequired)
	}
	assert.Equal(t, 2, s.user().FailedLogins)

	v.password = ehrkit.Secret(s.Password)
	assert.ErrorContains(t, s.work(t), "until Authenticate succeeds")
	require.NoError(t, errOf(s.client.Authenticate(t.Context(), s.UserName, v.password)))
	assert.NoError(t, s.work(t))
}

func TestALockedAccountStopsReloginAtOnce(t *testing.T) {
	s, v := expired(t)
	s.changeUser(func(u *sandbox.IHealUser) { u.Locked = true })
	assert.ErrorIs(t, s.work(t), iheal.ErrAccountLocked)
	v.password = "another"
	assert.ErrorIs(t, s.work(t), iheal.ErrAccountLocked)
	assert.Equal(t, 1, s.count("Authenticate"))
}

func TestARestartDoesNotSendAStalePasswordAgain(t *testing.T) {
	s, v := expired(t)
	v.password = "stale"
	for range 6 {
		assert.ErrorIs(t, s.work(t), ehrkit.ErrLoginRequired)
		s.session = restore(t, s.newClient(t, v.use), s.session)
	}
	assert.Equal(t, 1, s.user().FailedLogins)
}

func TestAReplacedPasswordIsNeverSent(t *testing.T) {
	s, v := expired(t)
	change := iheal.PasswordChange{FacilityID: s.FacilityID, Old: v.password, New: "long enough"}
	assert.ErrorIs(t, s.session.SetPassword(t.Context(), change), iheal.ErrTokenExpired, "a password change makes no re-login")
	require.NoError(t, s.work(t))
	require.NoError(t, s.session.SetPassword(t.Context(), change))

	s.ExpireTokens()
	assert.ErrorContains(t, s.work(t), "store the new one")
	assert.Zero(t, s.user().FailedLogins)
	v.password = change.New
	assert.ErrorIs(t, s.work(t), iheal.ErrTermsRequired, "a re-login accepts no terms")
}

func TestAReloginInDoubtIsTriedAgainAfterAPause(t *testing.T) {
	for _, fault := range []sandbox.Fault{{Status: 503}, {Status: 408, Body: "<html>"}, {Cut: sandbox.CutAfterHandling}} {
		s, _ := expired(t)
		fault.Path, fault.Times = "/Authenticate", 1
		s.Inject(fault)
		for range 3 {
			err := s.work(t)
			assert.ErrorIs(t, err, ehrkit.ErrUnavailable)
			assert.Positive(t, details(t, err).RetryAfter)
		}
		assert.Equal(t, 1, s.count("Authenticate"))
		s.sandbox.Advance(time.Minute)
		assert.NoError(t, s.work(t))
	}
}

func TestALoginThatNeverReachedIHealDoesNotCount(t *testing.T) {
	for status, kind := range map[int]error{429: ehrkit.ErrRateLimited, 404: ehrkit.ErrNotFound} {
		s, _ := expired(t)
		gateway := s.Inject(sandbox.Fault{Path: "/Authenticate", Status: status})
		for range 3 {
			assert.ErrorIs(t, s.work(t), kind)
		}
		gateway.Remove()
		assert.NoError(t, s.work(t))
	}
}

func TestACredentialsFailureSendsNothingAndKeepsTheSession(t *testing.T) {
	s, v := expired(t)
	v.err = errors.New("sealed: MARKER")
	err := s.work(t)
	assert.ErrorIs(t, err, v.err)
	assert.NotContains(t, err.Error(), "MARKER")
	v.err, v.password = nil, ""
	assert.ErrorContains(t, s.work(t), "Config.Credentials")
	assert.Zero(t, s.count("Authenticate"))
	v.password = ehrkit.Secret(s.Password)
	assert.NoError(t, s.work(t))
}

func TestAReloginOutlivesACancelledCaller(t *testing.T) {
	s, v := expired(t)
	ctx, cancel := context.WithCancel(t.Context())
	release := make(chan struct{})
	v.onAsk = func() { cancel(); <-release }
	assert.ErrorIs(t, errOf(s.session.Facilities(ctx)), context.Canceled)
	close(release)
	assert.NoError(t, s.work(t))
	assert.EqualValues(t, 1, v.asked.Load())
}

func TestClosingDuringAReloginClosesTheNewTokenToo(t *testing.T) {
	s, v := expired(t)
	v.onAsk = func() { assert.NoError(t, s.session.Close(t.Context())) }
	assert.ErrorContains(t, s.work(t), "closed")
	last := s.Requests()[len(s.Requests())-1]
	assert.Equal(t, "/authservice/api/v2/Close", last.Path)
	assert.Equal(t, 200, last.Status)
}

func TestAReloginNeverContinuesAsAnotherUser(t *testing.T) {
	s, _ := expired(t)
	s.Inject(sandbox.Fault{Path: "/Authenticate", Status: 200, Body: everyResult})
	assert.ErrorContains(t, s.work(t), "another user")
	assert.Equal(t, 1, s.count("UserFacilityListGet"))
}

func TestARefusedPrivateKeyIsNotHeldAgainstThePassword(t *testing.T) {
	s, _ := expired(t)
	suspended := s.Inject(sandbox.Fault{Path: "/Authenticate", Status: 401, Body: failure(2)})
	for range 3 {
		assert.ErrorIs(t, s.work(t), iheal.ErrInvalidPrivateKey)
	}
	suspended.Remove()
	assert.NoError(t, s.work(t))
}
