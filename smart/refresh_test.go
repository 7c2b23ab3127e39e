package smart_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/smart"
)

// expiredLogin returns a session whose access token has just run out.
func (e *ehr) expiredLogin() (*flakyStore, *smart.Client, *smart.Session) {
	store := &flakyStore{}
	c := e.client(smart.Config{Store: store})
	session := e.login(c)
	time.Sleep(time.Hour)
	return store, c, session
}

// unsavedLogin returns a session whose store broke just as the server issued refresh-2.
func (e *ehr) unsavedLogin() (*flakyStore, *smart.Client, *smart.Session) {
	store, c, session := e.expiredLogin()
	e.editReply = func(object) { store.broken.Store(true) }
	err := tokenError(e.t, session)
	e.editReply = nil
	require.ErrorIs(e.t, err, smart.ErrNotSaved)
	require.ErrorIs(e.t, err, errDiskFull)
	return store, c, session
}

func (e *ehr) slowTokens(delay time.Duration) {
	e.handle("/token", func(w http.ResponseWriter, r *http.Request) {
		reply := e.grant(r.PostForm)
		time.Sleep(delay)
		answer(200, reply)(w, r)
	})
}

func TestARotatedRefreshTokenSurvivesARestart(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		store, _, session := e.expiredLogin()
		for n := 2; n <= 5; n++ {
			assert.Equal(t, fmt.Sprint("access-", n), token(t, e.reopen(store, session)))
			time.Sleep(time.Hour)
		}
		assert.Equal(t, 4, e.refreshes())
	})
}

// gatedStore holds back any save that mentions refresh-2.
type gatedStore struct {
	smart.MemoryStore
	open chan struct{}
}

func (s *gatedStore) Update(ctx context.Context, key string, change func([]byte) (*smart.Entry, error)) error {
	return s.MemoryStore.Update(ctx, key, func(current []byte) (*smart.Entry, error) {
		entry, err := change(current)
		if entry != nil && bytes.Contains(entry.Value, []byte("refresh-2")) {
			<-s.open
		}
		return entry, err
	})
}

func TestNobodyGetsATokenBeforeItIsStored(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		store := &gatedStore{open: make(chan struct{})}
		session := e.login(e.client(smart.Config{Store: store}))
		time.Sleep(time.Hour)
		got := make(chan string, 1)
		go func() { got <- token(t, session) }()
		synctest.Wait()
		assert.Equal(t, 1, e.refreshes())
		assert.Empty(t, got)
		close(store.open)
		assert.Equal(t, "access-2", <-got)
	})
}

func TestAFailedSaveIsReportedAndTheTokensAreKeptUntilItLands(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		store, c, session := e.unsavedLogin()
		assert.Equal(t, "access-2", token(t, session))
		assert.Equal(t, "access-2", token(t, must(c.Session(t.Context(), session.ID()))))

		// Another process finds the spent token in the store, and must not send it.
		other := e.reopen(store, session)
		time.AfterFunc(10*time.Second, func() { store.broken.Store(false) })
		assert.Equal(t, "access-2", token(t, other))
		assert.Equal(t, 1, e.refreshes())

		time.Sleep(time.Hour)
		assert.Equal(t, "access-3", token(t, other))
	})
}

func TestASlowRefreshWhoseSaveFailsIsNotRepeatedByAnotherHolder(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		store, _, session := e.expiredLogin()
		other := e.reopen(store, session)
		e.slowTokens(time.Minute)
		e.editReply = func(object) { store.failNext.Store(true) }
		go func() { assert.ErrorIs(t, tokenError(t, session), smart.ErrNotSaved) }()
		synctest.Wait()
		assert.Equal(t, "access-2", token(t, other))
		assert.Equal(t, 1, e.refreshes())
	})
}

func TestTheClaimOfAHolderThatDiedLapses(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		store, _, session := e.expiredLogin()
		e.handle("/token", func(w http.ResponseWriter, r *http.Request) {
			store.failNext.Store(true)
			hangUp(w, r)
		})
		require.Error(t, tokenError(t, session))
		e.handle("/token", nil)
		start := time.Now()
		assert.Equal(t, "access-2", token(t, e.reopen(store, session)))
		assert.WithinDuration(t, start.Add(30*time.Second), time.Now(), time.Second)
	})
}

func TestUnsavedTokensOutlastALongOutageOfTheStore(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		store, _, session := e.unsavedLogin()
		time.Sleep(2 * time.Hour)
		require.ErrorIs(t, tokenError(t, session), smart.ErrNotSaved)
		assert.Equal(t, 1, e.refreshes())
		store.broken.Store(false)
		assert.Equal(t, "access-3", token(t, session))
	})
}

func TestAStoreThatCannotBeWrittenSpendsNoRefreshToken(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		store, _, session := e.expiredLogin()
		store.broken.Store(true)
		require.ErrorIs(t, tokenError(t, session), ehrkit.ErrUnavailable)
		assert.Zero(t, e.refreshes())
		store.broken.Store(false)
		assert.Equal(t, "access-2", token(t, session))
	})
}

func TestShutdownSavesWhatIsOnlyInMemory(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		store, c, session := e.unsavedLogin()
		require.ErrorIs(t, c.Shutdown(t.Context()), smart.ErrNotSaved)
		store.broken.Store(false)
		require.NoError(t, c.Shutdown(t.Context()))
		time.Sleep(time.Hour)
		require.ErrorContains(t, tokenError(t, session), "shut down")
		assert.Equal(t, "access-3", token(t, e.reopen(store, session)))
	})
}

func TestHoldersOfOneStoreRefreshOnce(t *testing.T) {
	each(t, map[string]time.Duration{"a quick server": 0, "a server slower than a claim lasts": 50 * time.Second}, func(t *testing.T, e *ehr, delay time.Duration) {
		store, _, session := e.expiredLogin()
		e.slowTokens(delay)
		together(20, func(int) { assert.Equal(t, "access-2", token(t, e.reopen(store, session))) })
		assert.Equal(t, 1, e.refreshes())
	})
}

func TestACancelledCallerLeavesAndTheRefreshIsStillStored(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		store, c, session := e.expiredLogin()
		e.slowTokens(10 * time.Second)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		start := time.Now()
		together(3, func(int) {
			_, err := session.Token(ctx, "")
			assert.ErrorIs(t, err, context.DeadlineExceeded)
		})
		assert.Equal(t, time.Second, time.Since(start))

		require.NoError(t, c.Shutdown(t.Context()))
		assert.Equal(t, 10*time.Second, time.Since(start), "Shutdown waits for the refresh")
		assert.Equal(t, "access-2", token(t, e.reopen(store, session)))
		assert.Equal(t, 1, e.refreshes())
	})
}

func TestWhatARefreshReplyOmitsStaysAsItWas(t *testing.T) {
	each(t, map[string]object{
		"absent": {"refresh_token": nil},
		"empty":  {"refresh_token": "", "patient": "", "scope": ""},
		"none":   {"refresh_token": nil, "scope": "none"},
		"null":   {"refresh_token": json.RawMessage("null"), "patient": json.RawMessage("null"), "scope": json.RawMessage("null")},
	}, func(t *testing.T, e *ehr, members object) {
		store, _, session := e.expiredLogin()
		e.editReply = set(members)
		assert.Equal(t, "access-2", token(t, session))
		time.Sleep(time.Hour)
		again := e.reopen(store, session)
		assert.Equal(t, "access-3", token(t, again))
		assert.Equal(t, "refresh-1", e.last("/token").form.Get("refresh_token"))
		assert.Equal(t, "patient-7", again.Info().Patient)
		assert.Equal(t, appScopes, again.Info().Scopes)
		assert.Equal(t, "user-1", again.Info().Identity.Subject)
	})
}

func TestARefreshCanNarrowTheGrantButNotChangeTheUser(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		_, _, session := e.expiredLogin()
		e.editReply = set(object{"scope": "patient/Patient.r", "id_token": "not.a.jwt"})
		assert.Equal(t, "access-2", token(t, session))
		assert.Equal(t, smart.Scopes{"patient/Patient.r"}, session.Info().Scopes)
		assert.Equal(t, "user-1", session.Info().Identity.Subject)
	})
}

func TestARefreshTokenInAnOtherwiseUselessReplyIsKept(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		_, _, session := e.expiredLogin()
		e.editReply = set(object{"access_token": nil})
		require.ErrorIs(t, tokenError(t, session), ehrkit.ErrUnavailable)
		e.editReply = nil
		assert.Equal(t, "access-3", token(t, session))
	})
}

func TestADeadRefreshTokenIsSentOnceAndEveryCallerMustLogInAgain(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		store, c, session := e.expiredLogin()
		e.refreshToken = ""
		handles := []*smart.Session{session, e.reopen(store, session), e.reopen(store, session), e.reopen(store, session)}
		together(20, func(i int) { assert.ErrorIs(t, tokenError(t, handles[i%4]), ehrkit.ErrLoginRequired) })
		_, err := c.Session(t.Context(), session.ID())
		require.ErrorIs(t, err, ehrkit.ErrLoginRequired)
		assert.Equal(t, 1, e.refreshes())
	})
}

func TestAFailingTokenEndpointKeepsTheSession(t *testing.T) {
	type row struct {
		fault http.HandlerFunc
		kind  error
	}
	each(t, map[string]row{
		"503":                     {answer(503, ""), ehrkit.ErrUnavailable},
		"an HTML 408":             {answer(408, "<html>Timeout</html>"), ehrkit.ErrUnavailable},
		"invalid_grant under 500": {answer(500, object{"error": "invalid_grant"}), ehrkit.ErrUnavailable},
		"a web page under 200":    {answer(200, "<html>Maintenance</html>"), ehrkit.ErrUnavailable},
		"a cut connection":        {hangUp, ehrkit.ErrUnavailable},
		"no answer":               {func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }, ehrkit.ErrUnavailable},
		"a wrong client secret":   {answer(401, object{"error": "invalid_client"}), ehrkit.ErrUnauthorized},
	}, func(t *testing.T, e *ehr, row row) {
		_, _, session := e.expiredLogin()
		e.handle("/token", row.fault)
		err := tokenError(t, session)
		require.ErrorIs(t, err, row.kind)
		require.NotErrorIs(t, err, ehrkit.ErrLoginRequired)
		assert.Equal(t, 1, e.refreshes(), "a single-use token is not resent by itself")

		e.handle("/token", nil)
		start := time.Now()
		assert.Equal(t, "access-2", token(t, session))
		assert.Zero(t, time.Since(start))
	})
}

func TestAnOutageDuringAnEarlyRefreshCostsNoCall(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		session := e.login(e.client(smart.Config{}))
		time.Sleep(time.Hour - 30*time.Second)
		e.handle("/token", answer(503, ""))
		assert.Equal(t, "access-1", token(t, session))
		assert.Equal(t, 1, e.refreshes())
	})
}

func TestAnAPIThatAlwaysAnswers401GetsOneRenewalAndOneReplay(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		session := e.login(e.client(smart.Config{}))
		e.handle("/fhir/Patient/7", answer(401, ""))
		api := must(fhir.New(fhir.Config{BaseURL: fhirBase, Tokens: session, HTTP: e.http}))
		_, err := api.Read(t.Context(), "Patient", "7")
		require.ErrorIs(t, err, ehrkit.ErrUnauthorized)
		assert.Equal(t, 1, e.refreshes())
		require.Len(t, e.seen("/fhir/Patient/7"), 2)
		assert.Equal(t, "Bearer access-2", e.last("/fhir/Patient/7").header.Get("Authorization"))

		for range 100 {
			_, _ = api.Read(t.Context(), "Patient", "7")
		}
		assert.Equal(t, 60, e.refreshes(), "forced refreshes are capped for each minute")
	})
}

func TestEveryFormOfExpiresInIsCachedAndNoneMeansForEver(t *testing.T) {
	type row struct {
		member any
		life   time.Duration
	}
	each(t, map[string]row{
		"string": {"3600", time.Hour}, "fraction": {json.RawMessage("3600.0"), time.Hour}, "short": {10, 10 * time.Second},
		"empty": {"", 5 * time.Minute}, "absent": {nil, 5 * time.Minute},
	}, func(t *testing.T, e *ehr, row row) {
		e.editReply = set(object{"expires_in": row.member})
		session := e.login(e.client(smart.Config{}))
		assert.WithinDuration(t, time.Now().Add(row.life), session.Info().Expiry, 0)
		time.Sleep(row.life / 2)
		assert.Equal(t, "access-1", token(t, session))
		time.Sleep(row.life / 2)
		assert.Equal(t, "access-2", token(t, session))
	})
}

func TestASessionWithoutARefreshTokenLastsAsLongAsItsAccessToken(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		e.editReply = set(object{"refresh_token": nil})
		session := e.login(e.client(smart.Config{}))
		assert.False(t, session.Info().Refreshable)
		time.Sleep(time.Hour - time.Second)
		assert.Equal(t, "access-1", token(t, session))
		_, err := session.Token(t.Context(), "access-1")
		require.ErrorIs(t, err, ehrkit.ErrLoginRequired)
		time.Sleep(time.Second)
		err = tokenError(t, session)
		require.ErrorIs(t, err, ehrkit.ErrLoginRequired)
		assert.ErrorContains(t, err, "offline_access")
	})
}

func TestARefreshIsNotRedirectedToAnotherOrigin(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		_, _, session := e.expiredLogin()
		// The in-memory transport would bring this request to e as well.
		e.handle("/token", http.RedirectHandler("http://127.0.0.1:2/elsewhere", http.StatusTemporaryRedirect).ServeHTTP)
		require.ErrorContains(t, tokenError(t, session), "another origin")
		assert.Empty(t, e.seen("/elsewhere"))
	})
}

// retryingStore runs change again, as an optimistic transaction would.
type retryingStore struct {
	smart.MemoryStore
	retry bool
}

func (s *retryingStore) Update(ctx context.Context, key string, change func([]byte) (*smart.Entry, error)) error {
	return s.MemoryStore.Update(ctx, key, func(current []byte) (*smart.Entry, error) {
		if s.retry {
			_, _ = change(current)
		}
		return change(current)
	})
}

func TestAStoreThatRepeatsAChangeIsStoppedBeforeItBurnsALogin(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		store := &retryingStore{}
		session := e.login(e.client(smart.Config{Store: store}))
		time.Sleep(time.Hour)
		store.retry = true
		require.ErrorContains(t, tokenError(t, session), "called change twice")
		assert.Zero(t, e.refreshes())
	})
}
