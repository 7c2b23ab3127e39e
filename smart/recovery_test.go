package smart_test

import (
	"context"
	"net/http"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/smart"
)

func TestTheHolderOfUnsavedTokensGoesFirstWhenTheStoreComesBack(t *testing.T) {
	each(t, map[string]time.Duration{"ten minutes": 10 * time.Minute, "three hours": 3 * time.Hour}, func(t *testing.T, e *ehr, outage time.Duration) {
		store, _, session := e.unsavedLogin()
		time.Sleep(outage)
		store.broken.Store(false)
		assert.NotEmpty(t, token(t, e.reopen(store, session)))
		time.Sleep(time.Hour)
		assert.NotEmpty(t, token(t, session))
	})
}

func TestAReplicaWithAFastClockDoesNotSendASpentToken(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		store, _, session := e.unsavedLogin()
		store.broken.Store(false)
		fast := e.client(smart.Config{Store: store, Now: func() time.Time { return time.Now().Add(10 * time.Minute) }})
		assert.Equal(t, "access-2", token(t, must(fast.Session(t.Context(), session.ID()))))
		assert.Equal(t, 1, e.refreshes())
	})
}

// doubtfulStore notes the last key written, and can report a failure for a save that it made.
type doubtfulStore struct {
	smart.MemoryStore
	loseReply atomic.Bool
	key       atomic.Value
}

func (s *doubtfulStore) Update(ctx context.Context, key string, change func([]byte) (*smart.Entry, error)) error {
	s.key.Store(key)
	err := s.MemoryStore.Update(ctx, key, change)
	if s.loseReply.Swap(false) {
		return errDiskFull
	}
	return err
}

func TestAHandleRestoresTokensThatTheStoreHasForgotten(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		store := &doubtfulStore{}
		session := e.login(e.client(smart.Config{Store: store}))
		key, _ := store.key.Load().(string)
		backup := must(store.Get(t.Context(), key))
		time.Sleep(time.Hour)
		require.Equal(t, "access-2", token(t, session))

		// A standby that lagged has taken over.
		require.NoError(t, store.Update(t.Context(), key, func([]byte) (*smart.Entry, error) { return &smart.Entry{Value: backup}, nil }))
		time.Sleep(time.Hour)
		assert.Equal(t, "access-3", token(t, session))
	})
}

func (e *ehr) revoked() (tokens []string) {
	for _, r := range e.seen("/revoke") {
		tokens = append(tokens, r.form.Get("token"))
	}
	return tokens
}

func TestALateSaveDoesNotUndoALogout(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		store := &doubtfulStore{}
		c := e.client(smart.Config{Store: store})
		e.editReply = func(object) { store.loseReply.Store(true) }
		session, err := e.launch(c)
		require.ErrorIs(t, err, smart.ErrNotSaved)
		require.NoError(t, e.reopen(store, session).Logout(t.Context()))
		time.Sleep(time.Minute)
		_, err = c.Session(t.Context(), session.ID())
		assert.ErrorIs(t, err, ehrkit.ErrLoginRequired)
	})
}

func TestALogoutElsewhereRevokesTokensThatWereOnlyInMemory(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		store, _, session := e.unsavedLogin()
		store.broken.Store(false)
		require.NoError(t, e.reopen(store, session).Logout(t.Context()))
		time.Sleep(time.Minute)
		assert.Subset(t, e.revoked(), []string{"refresh-2", "access-2"})
	})
}

func TestALogoutThatFailedHalfWayRevokesWhenItIsRepeated(t *testing.T) {
	each(t, map[string]func(*ehr, *doubtfulStore){
		"the server failed":          func(e *ehr, _ *doubtfulStore) { e.handle("/revoke", answer(503, "")) },
		"the store's reply was lost": func(_ *ehr, s *doubtfulStore) { s.loseReply.Store(true) },
	}, func(t *testing.T, e *ehr, spoil func(*ehr, *doubtfulStore)) {
		store := &doubtfulStore{}
		session := e.login(e.client(smart.Config{Store: store}))
		spoil(e, store)
		require.Error(t, session.Logout(t.Context()))
		e.handle("/revoke", nil)
		before := len(e.revoked())
		require.NoError(t, session.Logout(t.Context()))
		require.NoError(t, session.Logout(t.Context()))
		assert.Equal(t, []string{"refresh-1", "access-1"}, e.revoked()[before:])
	})
}

func TestALogoutWhoseCallerLeavesStillRevokes(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		session := e.login(e.client(smart.Config{}))
		ctx, cancel := context.WithCancel(t.Context())
		e.handle("/revoke", func(http.ResponseWriter, *http.Request) { cancel() })
		require.NoError(t, session.Logout(ctx))
		assert.Equal(t, []string{"refresh-1", "access-1"}, e.revoked())
	})
}

func TestOneCallersRefusalDoesNotEndASessionWithoutARefreshTokenForOthers(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		e.editReply = set(object{"refresh_token": nil})
		session := e.login(e.client(smart.Config{Store: &slowStore{}}))
		go func() {
			_, err := session.Token(t.Context(), "access-1")
			assert.ErrorIs(t, err, ehrkit.ErrLoginRequired)
		}()
		synctest.Wait()
		assert.Equal(t, "access-1", token(t, session))
	})
}

type slowStore struct{ smart.MemoryStore }

func (s *slowStore) Get(ctx context.Context, key string) ([]byte, error) {
	time.Sleep(time.Second)
	return s.MemoryStore.Get(ctx, key)
}
