package iheal

import (
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/ehrkit/ehrkit"
)

const (
	// maxFailures is how many re-logins in a row may fail. i-heal does not publish its lock-out threshold; three is
	// the lowest in common use.
	maxFailures = 2
	// doubtPause follows a re-login whose reply was lost, so that one outage does not use up maxFailures.
	doubtPause = time.Minute
	// maxWrong bounds the wrong passwords remembered for one account.
	maxWrong = 16
)

// accounts keeps automatic logins from locking anyone out. It lives in the client because a web application restores
// a new session for each request, and each would otherwise try the same stale password. Only users who have logged
// in get an entry.
type accounts struct {
	mu     sync.Mutex
	byUser map[int64]*account
}

func newAccounts() *accounts { return &accounts{byUser: map[int64]*account{}} }

func (a *accounts) of(userID int64) *account {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.byUser[userID] == nil {
		a.byUser[userID] = &account{turn: make(chan struct{}, 1), salt: rand.Text()}
	}
	return a.byUser[userID]
}

type account struct {
	// turn is held for the whole of a re-login.
	turn chan struct{}
	salt string

	mu       sync.Mutex
	wrong    []wrongPassword
	failures int
	// last is the latest failure, which answers for the re-logins that are not attempted.
	last       *ehrkit.Error
	pauseUntil time.Time
}

type wrongPassword struct {
	hash [sha256.Size]byte
	why  *ehrkit.Error
}

func (a *account) hash(password ehrkit.Secret) [sha256.Size]byte {
	return sha256.Sum256([]byte(a.salt + password.Reveal()))
}

// blocked says why no password may be tried now.
func (a *account) blocked(now time.Time) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch {
	case a.failures >= maxFailures:
		return a.last
	case now.Before(a.pauseUntil):
		e := *a.last
		e.RetryAfter = a.pauseUntil.Sub(now)
		return &e
	}
	return nil
}

func (a *account) knownWrong(password ehrkit.Secret) error {
	hash := a.hash(password)
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, w := range a.wrong {
		if w.hash == hash {
			return w.why
		}
	}
	return nil
}

func (a *account) hasFailed() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.failures > 0
}

// accepted records a password that i-heal took, which also resets i-heal's own count. Other passwords stay wrong.
func (a *account) accepted(password ehrkit.Secret) {
	hash := a.hash(password)
	a.mu.Lock()
	defer a.mu.Unlock()
	a.failures, a.last, a.pauseUntil = 0, nil, time.Time{}
	a.wrong = slices.DeleteFunc(a.wrong, func(w wrongPassword) bool { return w.hash == hash })
}

func (a *account) replaced(old, current ehrkit.Secret) {
	a.mu.Lock()
	a.remember(old, loginRequired(opRelogin, "Config.Credentials gave a password that SetPassword has replaced, so it was not sent; store the new one"))
	a.mu.Unlock()
	a.accepted(current)
}

// failed records a re-login that ended in err, and returns the error for the calls that waited on it. Their own
// requests were refused, so their outcome is never in doubt.
func (a *account) failed(password ehrkit.Secret, err error, now time.Time) error {
	cause, ok := asError(err)
	if !ok {
		return err
	}
	inDoubt := errors.Is(err, ehrkit.ErrOutcomeUnknown) || errors.Is(err, ehrkit.ErrLimitExceeded)
	neverChecked := cause.Code == "" && (cause.Kind == nil ||
		errors.Is(err, ehrkit.ErrUnavailable) || errors.Is(err, ehrkit.ErrRateLimited) || errors.Is(err, ehrkit.ErrNotFound))
	// i-heal discards a request whose private key it refuses.
	if neverChecked || errors.Is(err, ErrInvalidPrivateKey) {
		return err
	}

	e := new(*cause)
	e.Op, e.Kind = opRelogin, ehrkit.ErrLoginRequired
	a.mu.Lock()
	defer a.mu.Unlock()
	a.failures++
	a.last = e
	if errors.Is(err, ErrAccountLocked) {
		a.failures = maxFailures
	}
	if !inDoubt {
		a.remember(password, e)
	}
	switch {
	case a.failures >= maxFailures:
		e.Message += "; re-login is off for this user until Authenticate succeeds"
	case inDoubt:
		e.Kind, e.RetryAfter, a.pauseUntil = ehrkit.ErrUnavailable, doubtPause, now.Add(doubtPause)
		e.Message = "the login got no clear answer; it will be tried once more after a pause"
	default:
		e.Message += "; re-login waits for Config.Credentials to give another password"
	}
	return e
}

func (a *account) halt(why *ehrkit.Error) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.failures, a.last = maxFailures, why
	return why
}

// remember needs a.mu.
func (a *account) remember(password ehrkit.Secret, why *ehrkit.Error) {
	a.wrong = append(a.wrong[max(len(a.wrong)+1-maxWrong, 0):], wrongPassword{a.hash(password), why})
}
