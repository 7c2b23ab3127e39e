package iheal

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/tokencache"
)

const opClose = "Close"

// A Session is one user's login. Get one from [Client.Authenticate], [Client.AuthenticateByToken] or
// [Client.Restore]. It is safe for concurrent use.
type Session struct {
	client *Client
	userID int64
	// userName is behind a pointer, like state, so that printing a copy of the session does not show it.
	userName *string
	// renewal shares one re-login among callers. It is nil where re-login is off.
	renewal *tokencache.Cache

	mu    sync.Mutex
	state *state
}

type state struct {
	token          ehrkit.Secret
	profile        profile
	warnings       []FieldMessages
	changePassword bool
	acceptTerms    bool
	// closed refuses further calls. The token stays until i-heal confirms, so that Close can be tried again.
	closed bool
	// halted: the session was saved after a failed re-login, so it makes none.
	halted bool
}

func (s *state) setLogin(l login) {
	s.token, s.warnings = l.token, l.warnings
	s.changePassword, s.acceptTerms = false, false
	s.setProfile(l.profile)
}

// setProfile leaves a pending state alone when the profile does not mention it.
func (s *state) setProfile(p profile) {
	s.profile = p
	if w := p.wire; w.PasswordChange.Present {
		s.changePassword = w.PasswordChange.Value
	}
	if w := p.wire; w.TermsAndCondition.Present || w.TermsAndConditions.Present {
		s.acceptTerms = w.TermsAndCondition.Value || w.TermsAndConditions.Value
	}
}

func (c *Client) newSession(l login, userName string) *Session {
	s := &Session{client: c, userID: l.profile.id, userName: &userName, state: new(state)}
	s.state.setLogin(l)
	if c.cfg.Credentials != nil && userName != "" {
		s.renewal = tokencache.New(s.relogin, tokencache.Options{Now: c.cfg.Now})
		s.renewal.Set(tokencache.Token{Value: l.token})
	}
	return s
}

func (s *Session) snapshot() state {
	now := state{closed: true}
	s.update(func(state *state) { now = *state })
	return now
}

// update does nothing to a nil or zero Session, which therefore counts as closed.
func (s *Session) update(change func(*state)) {
	if s == nil || s.state == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	change(s.state)
}

// User returns the profile that came with the login or the last [Session.Profile]. It makes no request.
func (s *Session) User() User {
	if s == nil || s.client == nil {
		return User{}
	}
	return s.snapshot().profile.user(s.client.cfg.Location)
}

// MustChangePassword reports whether i-heal wants [Session.SetPassword] before other calls.
func (s *Session) MustChangePassword() bool { return s.snapshot().changePassword }

// MustAcceptTerms reports whether i-heal wants [Session.AcceptTerms] before other calls.
func (s *Session) MustAcceptTerms() bool { return s.snapshot().acceptTerms }

// Warnings returns the warnings that came with the login. They are not saved with the session.
func (s *Session) Warnings() []FieldMessages {
	warnings := slices.Clone(s.snapshot().warnings)
	for i := range warnings {
		warnings[i].Messages = slices.Clone(warnings[i].Messages)
	}
	return warnings
}

// Close logs the user out. A token that is already dead counts as success. The session is unusable afterwards even
// if Close fails; it may then be called again.
func (s *Session) Close(ctx context.Context) error {
	var token ehrkit.Secret
	s.update(func(state *state) { state.closed, token = true, state.token })
	if token == "" {
		return nil
	}
	if err := s.client.logOut(ctx, token, s.userID); err != nil {
		return err
	}
	s.update(func(state *state) { state.token = "" })
	return nil
}

func (c *Client) logOut(ctx context.Context, token ehrkit.Secret, userID int64) error {
	_, err := c.post(ctx, operation{name: opClose, path: c.cfg.ClosePath, replay: true}, sessionMembers(token, userID))
	if tokenIsDead(err) {
		return nil
	}
	if e, ok := asError(err); ok && e.Code == "" && errors.Is(err, ehrkit.ErrNotFound) {
		e.Message = "the path of Close is inferred; ask Healogics for the right one and set Config.ClosePath"
	}
	return err
}

func sessionMembers(token ehrkit.Secret, userID int64) members {
	return members{"masterToken": token.Reveal(), "userId": userID}
}

// send posts op as the user. If i-heal refuses the token it has not acted on op, so op goes once more after a
// re-login. Starting with the token in hand, even one seen dead, means that no password is sent into an outage.
func (s *Session) send(ctx context.Context, op operation) error {
	token, err := s.sendOnce(ctx, op)
	if !tokenIsDead(err) || s.renewal == nil {
		return err
	}
	if _, err := s.renewal.Token(ctx, token); err != nil {
		return waitError(op.name, err)
	}
	_, err = s.sendOnce(ctx, op)
	return err
}

func (s *Session) sendOnce(ctx context.Context, op operation) (used ehrkit.Secret, err error) {
	now := s.snapshot()
	if now.closed {
		return "", closedError(op.name)
	}
	_, err = s.client.post(ctx, op, sessionMembers(now.token, s.userID))
	switch {
	case errors.Is(err, ErrTermsRequired), errors.Is(err, ErrMustAcceptTerms):
		s.update(func(state *state) { state.acceptTerms = true })
	case errors.Is(err, ErrMustChangePassword), errors.Is(err, ErrPasswordExpired):
		s.update(func(state *state) { state.changePassword = true })
	}
	return now.token, err
}

func closedError(op string) error { return loginRequired(op, "the session is closed") }

func loginRequired(op, message string) *ehrkit.Error {
	return &ehrkit.Error{Vendor: vendor, Op: op, Kind: ehrkit.ErrLoginRequired, Message: message}
}

// Format hides the token and the user.
func (s *Session) Format(f fmt.State, _ rune) { _, _ = fmt.Fprint(f, "iheal.Session{}") }

// LogValue hides the token and the user.
func (s *Session) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(s)) }
