package smart

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/tokencache"
)

const revokeTimeout = 30 * time.Second

// Logout removes the session from the store, and then revokes its tokens if the server has a
// revocation endpoint. That step no longer heeds ctx, and takes at most 30 seconds. An error from
// the server leaves the session removed; after any error, Logout on the same handle does what is
// left. Other handles keep the access token that they have until it is refused or due.
func (s *Session) Logout(ctx context.Context) error {
	if err := s.check(); err != nil {
		return err
	}
	c, key := s.client, sessionKey(*s.id)
	var held *record
	err := c.cfg.Store.Update(ctx, key, func(stored []byte) (*Entry, error) {
		if held = c.unsaved.get(key); held != nil {
			s.unrevoked.add(held.revocable())
		}
		var last record
		_ = decodeRecord(stored, &last) // An entry that cannot be read is removed all the same.
		s.unrevoked.add(last.revocable())
		return c.entry(&record{envelope: c.envelope(), Ended: true, LoggedOut: true})
	})
	s.tokens.Set(tokencache.Token{})
	if err != nil {
		return c.storeFailure("log out", err)
	}
	c.unsaved.drop(key, held)
	left, err := c.revokeAll(ctx, s.unrevoked.take())
	s.unrevoked.add(left)
	return err
}

// revocable is a token and its token_type_hint.
type revocable struct {
	token ehrkit.Secret
	hint  string
}

// revocable lists both tokens, because revoking a refresh token need not end the access token.
func (r *record) revocable() []revocable {
	both := []revocable{{ehrkit.Secret(r.RefreshToken), "refresh_token"}, {ehrkit.Secret(r.AccessToken), "access_token"}}
	return slices.DeleteFunc(both, func(t revocable) bool { return t.token == "" })
}

// revokeAll returns the tokens that are worth another try.
func (c *Client) revokeAll(ctx context.Context, tokens []revocable) (left []revocable, first error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), revokeTimeout)
	defer cancel()
	for _, t := range tokens {
		err := c.caller.revoke(ctx, t.token, t.hint)
		e, ours := errors.AsType[*ehrkit.Error](err)
		if err == nil || errors.Is(err, errors.ErrUnsupported) || ours && e.Code == "unsupported_token_type" {
			continue
		}
		left, first = append(left, t), cmp.Or(first, err)
	}
	return left, first
}

// unrevoked holds what a Logout that failed leaves for the next. The store may no longer have it.
type unrevoked struct {
	mu     sync.Mutex
	tokens []revocable
}

func (u *unrevoked) add(tokens []revocable) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for _, t := range tokens {
		if !slices.Contains(u.tokens, t) {
			u.tokens = append(u.tokens, t)
		}
	}
}

func (u *unrevoked) take() (tokens []revocable) {
	u.mu.Lock()
	defer u.mu.Unlock()
	tokens, u.tokens = u.tokens, nil
	return tokens
}
