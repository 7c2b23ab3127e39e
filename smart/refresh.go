package smart

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"net/url"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/tokencache"
	"github.com/ehrkit/ehrkit/internal/tokenpost"
)

// A refresh takes two updates of the store:
//
//  1. Lock, reload, and save a claim. If the store cannot be written, it ends here, with the
//     refresh token unspent.
//  2. Lock, reload, send the refresh token, and save the reply without the claim.
//
// A claim that others can see therefore means that its holder is between the two, has failed to
// save, or has died. They wait rather than send a token that may be spent, which would make many
// servers revoke the whole grant. A claim lapses once a waiter has found it unlocked for
// claimPatience, however long the request took, or when it is older than any holder could be.
//
// A lapsed claim does not show that its holder is dead: the store may have been down for everyone,
// or a clock may be wrong. So whoever replaces one, and has thereby found the store working, waits
// for claimNotice before step 2. A holder that is alive saves in between.

const opRefresh = "refresh token"

// Each stage has a time-out of its own, so that a long wait for one cannot cut the next one short.
const (
	waitTimeout  = 3 * time.Minute
	grantTimeout = 2 * time.Minute
	saveTimeout  = 30 * time.Second

	claimPatience = 20 * time.Second
	claimNotice   = 5 * maxSaveDelay
	claimLife     = grantTimeout + saveTimeout + claimPatience
)

type claim struct {
	ID    string    `json:"id"`
	Since time.Time `json:"since"`
}

// burst limits what an API that refuses every token can do. Each refresh risks a lost reply, and
// a flood of them gets a client blocked.
type burst struct {
	Since time.Time `json:"since"`
	Count int       `json:"count"`
}

const maxForcedPerMinute = 60

func (b burst) next(now time.Time) burst {
	if now.Sub(b.Since).Abs() >= time.Minute {
		return burst{now, 1}
	}
	return burst{b.Since, b.Count + 1}
}

// renewal is one attempt to replace a handle's token.
type renewal struct {
	*Client
	key string
	// stale is the token to replace, and seen the record it came from.
	stale   string
	seen    *record
	claimID string
	// rival is the claim last found, and waited the pauses since, without the waits for the lock.
	rival  string
	waited time.Duration
}

// renew is the handle's tokencache.Fetch.
func (s *Session) renew(ctx context.Context, stale ehrkit.Secret) (tokencache.Token, error) {
	n := renewal{Client: s.client, key: sessionKey(*s.id), stale: stale.Reveal(), seen: s.seen.Load(), claimID: rand.Text()}
	r, err := n.run(ctx)
	if r == nil {
		return tokencache.Token{}, err
	}
	s.seen.Store(r)
	return r.token(), err
}

// run may return a usable record together with an error.
func (n *renewal) run(ctx context.Context) (*record, error) {
	for pause := 2 * time.Millisecond; ; pause = min(2*pause, 250*time.Millisecond) {
		r, err := n.load(ctx, opRefresh, n.key)
		if err != nil {
			return nil, err
		}
		if n.settled(r) {
			return r, nil
		}
		if r, err = n.attempt(ctx); r != nil || err != nil {
			return r, err
		}
		if err := httpx.Sleep(ctx, pause); err != nil {
			return nil, n.caller.interrupted(opRefresh, err)
		}
		n.waited += pause
	}
}

// settled reports whether r is the answer as it stands, with no refresh.
func (n *renewal) settled(r *record) bool {
	now := n.caller.now()
	switch {
	case r.token().Due(now) || r.Generation < n.seen.Generation:
		return false
	case r.AccessToken != n.stale || r.Generation > n.seen.Generation || r.RefreshToken == "":
		return true
	}
	return r.Forced.next(now).Count > maxForcedPerMinute
}

// contested reports whether someone else's claim on r still stands.
func (n *renewal) contested(r *record) bool {
	if r.Claim.ID == "" || r.Claim.ID == n.claimID {
		return false
	}
	if r.Claim.ID != n.rival {
		n.rival, n.waited = r.Claim.ID, 0
	}
	return n.waited < claimPatience && n.caller.now().Sub(r.Claim.Since) < claimLife
}

// attempt returns neither a record nor an error if another holder got in first.
func (n *renewal) attempt(ctx context.Context) (*record, error) {
	// Discovery comes first, so that the lock is held for one request only.
	form := url.Values{"grant_type": {"refresh_token"}}
	address, err := n.caller.endpoint(ctx, opRefresh, "Token", func(e Endpoints) string { return cmp.Or(e.Refresh, e.Token) })
	if err != nil {
		return nil, err
	}
	request, err := n.caller.request(ctx, opRefresh, address, form)
	if err != nil {
		return nil, err
	}
	if !n.work.begin() {
		return nil, n.shuttingDown(opRefresh)
	}
	defer n.work.end()
	if err := n.saveHeld(ctx, n.key); err != nil {
		return nil, n.notSaved(opRefresh, err)
	}
	if claimed, err := n.claim(ctx); !claimed {
		return nil, err
	}
	return n.spend(ctx, func(refreshToken string) (tokenpost.Reply, error) {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), grantTimeout)
		defer cancel()
		form.Set("refresh_token", refreshToken)
		return tokenpost.Post(ctx, n.caller.http, request)
	})
}

// claim reports whether this renewal may go on to spend the refresh token.
func (n *renewal) claim(ctx context.Context) (claimed bool, err error) {
	lapsed := false
	err = n.update(ctx, n.key, func(stored []byte) (*Entry, error) {
		r, err := n.decode(opRefresh, stored)
		if err != nil {
			return nil, err
		}
		if r.Generation < n.seen.Generation {
			// The store has lost a save, as in a failover, so its refresh token is spent.
			return n.entry(n.seen)
		}
		if n.settled(r) || r.RefreshToken == "" || n.contested(r) || n.unsaved.get(n.key) != nil {
			return nil, nil
		}
		lapsed = r.Claim.ID != ""
		r.Claim, claimed = claim{n.claimID, n.caller.now()}, true
		return n.entry(r)
	})
	if err != nil {
		return false, n.storeFailure(opRefresh, err)
	}
	if lapsed {
		if err := httpx.Sleep(ctx, claimNotice); err != nil {
			return false, n.caller.interrupted(opRefresh, err)
		}
	}
	return claimed, nil
}

func (n *renewal) spend(ctx context.Context, post func(refreshToken string) (tokenpost.Reply, error)) (*record, error) {
	var issued *record // set if the server has issued anything
	var refused error
	err := n.update(ctx, n.key, func(stored []byte) (*Entry, error) {
		r, err := n.decode(opRefresh, stored)
		if err != nil || r.Claim.ID != n.claimID || n.unsaved.get(n.key) != nil {
			return nil, err
		}
		r.Claim = claim{}
		if now := n.caller.now(); !r.token().Due(now) {
			r.Forced = r.Forced.next(now)
		}
		reply, err := post(r.RefreshToken)
		switch refused = refreshFailure(err); {
		case reply.AccessToken != "" || reply.RefreshToken != "":
			r.apply(reply)
			issued = r
		case errors.Is(err, ehrkit.ErrLoginRequired):
			r.Ended, r.AccessToken, r.RefreshToken = true, "", ""
		}
		return n.entry(r)
	})
	switch {
	case err != nil && issued != nil:
		err = n.keep(ctx, opRefresh, n.key, issued, err)
	case err != nil:
		err = n.storeFailure(opRefresh, err)
	}
	if refused != nil {
		return nil, refused
	}
	return issued, err
}

// refreshFailure turns "outcome unknown" into "unavailable". The old refresh token is all that is
// left to try, and the API call that wanted the token was never sent, so it must not seem in doubt.
func refreshFailure(err error) error {
	if e, ok := errors.AsType[*ehrkit.Error](err); ok && errors.Is(e, ehrkit.ErrOutcomeUnknown) {
		e.Kind = ehrkit.ErrUnavailable
		readvise(e, "the session is kept, so try again later")
	}
	return err
}
