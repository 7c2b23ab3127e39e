package iheal

import (
	"context"
	"errors"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/tokencache"
)

const opRelogin = "re-login"

// relogin is the session's tokencache.Fetch.
func (s *Session) relogin(ctx context.Context, _ ehrkit.Secret) (tokencache.Token, error) {
	switch now := s.snapshot(); {
	case now.closed:
		return tokencache.Token{}, closedError(opRelogin)
	case now.halted:
		return tokencache.Token{}, loginRequired(opRelogin, "the session was saved after a failed re-login and makes no other; call Authenticate")
	}
	l, err := s.guardedLogin(ctx)
	if err != nil {
		return tokencache.Token{}, err
	}

	var closed bool
	s.update(func(state *state) {
		if closed = state.closed; !closed {
			state.setLogin(l)
		}
	})
	if closed {
		// Close saw only the old token. If this fails too, the new one is left to expire.
		_ = s.client.logOut(ctx, l.token, s.userID)
		return tokencache.Token{}, closedError(opRelogin)
	}
	return tokencache.Token{Value: l.token}, nil
}

// guardedLogin makes at most one attempt at the password, and only if the account's record allows it. Sessions of
// one user take turns, so that each learns from the failure of the one before.
func (s *Session) guardedLogin(ctx context.Context) (login, error) {
	c := s.client
	account := c.accounts.of(s.userID)
	select {
	case account.turn <- struct{}{}:
		defer func() { <-account.turn }()
	case <-ctx.Done():
		return login{}, ctx.Err()
	}

	if err := account.blocked(c.cfg.Now()); err != nil {
		return login{}, err
	}
	password, err := c.cfg.Credentials(ctx, *s.userName)
	if err != nil {
		e := loginRequired(opRelogin, "Config.Credentials gave no password; unwrap this error for its reason")
		e.Err = err
		return login{}, e
	}
	if err := checkText(opRelogin, "the password from Config.Credentials", password); err != nil {
		return login{}, err
	}
	if err := account.knownWrong(password); err != nil {
		return login{}, err
	}

	l, err := c.authenticate(ctx, *s.userName, password)
	switch {
	case err != nil:
		return login{}, account.failed(password, err, c.cfg.Now())
	case l.profile.id != s.userID:
		_ = c.logOut(ctx, l.token, l.profile.id) // Nobody holds the token, so a failure leaves it to expire.
		return login{}, account.halt(loginRequired(opRelogin, "the user name now belongs to another user; call Authenticate"))
	}
	account.accepted(password)
	return l, nil
}

// waitError gives a caller that waited for a re-login an error of its own, since the original is shared.
func waitError(op string, err error) error {
	if e, ok := asError(err); ok {
		return new(*e)
	}
	e := &ehrkit.Error{Vendor: vendor, Op: op, Err: err}
	if errors.Is(err, context.DeadlineExceeded) {
		e.Kind = ehrkit.ErrUnavailable
	}
	return e
}
