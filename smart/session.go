package smart

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync/atomic"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/tokencache"
)

// Session is a handle on one user's login, and an [ehrkit.TokenSource]. The login itself lives in
// the [Store], so any number of handles in any number of processes can share it. It is safe for
// concurrent use.
type Session struct {
	client *Client
	// id and unrevoked are behind pointers so that printing a copy of the session shows neither.
	id     *string
	tokens *tokencache.Cache
	// seen is the record from which the cached token came.
	seen      atomic.Pointer[record]
	unrevoked *unrevoked
}

// tagged joins a FHIR base to a random value, so that a Launcher can tell which client to ask.
func tagged(baseURL, value string) string {
	return base64.RawURLEncoding.EncodeToString([]byte(baseURL)) + "." + value
}

// untag returns an empty baseURL for text that tagged did not make.
func untag(text string) (baseURL, value string) {
	tag, value, _ := strings.Cut(text, ".")
	base, err := base64.RawURLEncoding.DecodeString(tag)
	if err != nil {
		return "", ""
	}
	return string(base), value
}

// sessionKey hides the id, so that reading the store gives nobody a cookie.
func sessionKey(id string) string { return "session-" + digest(id) }

func (c *Client) handle(id string, r *record) *Session {
	s := &Session{client: c, id: &id, unrevoked: new(unrevoked)}
	s.seen.Store(r)
	s.tokens = tokencache.New(s.renew, tokencache.Options{Now: c.caller.now, Timeout: waitTimeout})
	s.tokens.Set(r.token())
	return s
}

// create saves a new login. If that fails it returns the session too.
func (c *Client) create(ctx context.Context, r *record) (*Session, error) {
	id := tagged(c.caller.baseURL, rand.Text())
	key := sessionKey(id)
	err := c.update(ctx, key, func([]byte) (*Entry, error) { return c.entry(r) })
	if err != nil {
		err = c.keep(ctx, opFinish, key, r, err)
	}
	return c.handle(id, r), err
}

// Session returns the session with this id, after one read of the store. If there is none, or the
// server has ended it, the error is [ehrkit.ErrLoginRequired].
func (c *Client) Session(ctx context.Context, id string) (*Session, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	r, err := c.load(ctx, "load session", sessionKey(id))
	if err != nil {
		return nil, err
	}
	return c.handle(id, r), nil
}

// load returns the newest record that is known here, unless the login is over.
func (c *Client) load(ctx context.Context, op, key string) (*record, error) {
	if held := c.unsaved.get(key); held != nil {
		return held, nil
	}
	stored, err := c.cfg.Store.Get(ctx, key)
	if err != nil {
		return nil, c.storeFailure(op, err)
	}
	r, err := c.decode(op, stored)
	if err != nil {
		return nil, err
	}
	return r, c.over(op, r)
}

// over returns an error if r can give no more tokens.
func (c *Client) over(op string, r *record) error {
	switch {
	case r.Ended:
		e := c.caller.fail(op, ehrkit.ErrLoginRequired, nil, "the server has refused the refresh token: it expired, was revoked or was used already")
		e.Code = "invalid_grant"
		return e
	case r.RefreshToken == "" && r.token().Due(c.caller.now()):
		return c.caller.fail(op, ehrkit.ErrLoginRequired, nil, "the access token has expired and there is no refresh token; offline_access asks for one")
	}
	return nil
}

// ID returns the name by which [Client.Session] finds the session again. It cannot be guessed, is
// fit for a cookie, and gives whoever has it the user's access through your app.
func (s *Session) ID() string {
	if s.check() != nil {
		return ""
	}
	return *s.id
}

// Info returns the launch context and the grant, as of this handle's latest token.
func (s *Session) Info() Info {
	if s.check() != nil {
		return Info{}
	}
	return s.seen.Load().info()
}

// Token implements [ehrkit.TokenSource]. A token that is due or rejected is refreshed once for
// everyone who shares the store, and saved before anyone gets it. If ctx ends meanwhile, Token
// returns and the refresh finishes on time-outs of its own.
//
// Only [ehrkit.ErrLoginRequired] means that the login is over. After any other error, call again.
func (s *Session) Token(ctx context.Context, rejected ehrkit.Secret) (ehrkit.Secret, error) {
	if err := s.check(); err != nil {
		return "", err
	}
	if r := s.seen.Load(); r.RefreshToken == "" && rejected.Reveal() == r.AccessToken {
		// The token stays in use for other callers, since some servers answer 401 for a missing scope.
		return "", s.client.caller.fail(opRefresh, ehrkit.ErrLoginRequired, nil, "the access token was refused and there is no refresh token")
	}
	return s.tokens.Token(ctx, rejected)
}

// MarshalJSON fails, because a copy of a single-use refresh token is how logins get lost.
func (s *Session) MarshalJSON() ([]byte, error) {
	return nil, errors.New("smart: a session lives in its Store; save Session.ID() and pass that to Client.Session")
}

// Format hides the id, the tokens and the context.
func (s *Session) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "smart.Session") }

// LogValue implements [slog.LogValuer].
func (s *Session) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(s)) }
