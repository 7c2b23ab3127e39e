package iheal

import (
	"bytes"
	"encoding/json"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/jsonx"
	"github.com/ehrkit/ehrkit/internal/textfile"
)

const savedVersion = 1

// saved is a stored format: add members freely, and raise savedVersion to change one.
type saved struct {
	Version        int             `json:"version"`
	BaseURL        string          `json:"baseUrl"`
	Token          string          `json:"masterToken"`
	UserName       string          `json:"userName"`
	User           json.RawMessage `json:"user"`
	ChangePassword bool            `json:"mustChangePassword"`
	AcceptTerms    bool            `json:"mustAcceptTerms"`
	ReloginFailed  bool            `json:"reloginFailed"`
}

// MarshalBinary saves the session for [Client.Restore]. The result holds the user's token and profile in the clear,
// but no password and no private key: store it as you would a password.
//
// With re-login on, save again after using the session, even after a failure. The token may be new, and a session
// saved after a failed re-login makes no other once restored, so a process that keeps restarting cannot lock the account.
func (s *Session) MarshalBinary() ([]byte, error) {
	now := s.snapshot()
	if now.closed {
		return nil, closedError("save session")
	}
	return encode(saved{
		Version:        savedVersion,
		BaseURL:        s.client.cfg.BaseURL,
		Token:          now.token.Reveal(),
		UserName:       *s.userName,
		User:           bytes.ToValidUTF8(now.profile.raw, []byte("\uFFFD")),
		ChangePassword: now.changePassword,
		AcceptTerms:    now.acceptTerms,
		ReloginFailed:  now.halted || s.renewal != nil && s.client.accounts.of(s.userID).hasFailed(),
	})
}

// MarshalJSON always fails, since it would either lose the login or leak it. Use [Session.MarshalBinary].
func (s *Session) MarshalJSON() ([]byte, error) {
	return nil, httpx.Invalid(vendor, "save session", "a session holds a secret; save it with MarshalBinary")
}

// Restore returns the session that [Session.MarshalBinary] saved. It makes no request, so a token that has expired
// since shows on first use. A session saved under another BaseURL is refused: its token belongs to that server.
func (c *Client) Restore(data []byte) (*Session, error) {
	const op = "restore session"
	if err := c.check(op); err != nil {
		return nil, err
	}
	limits := c.http.Limits()
	// The profile came in one reply; as much again leaves room for the rest.
	if int64(len(data))-limits.Reply > limits.Reply {
		return nil, &ehrkit.Error{Vendor: vendor, Op: op, Kind: ehrkit.ErrLimitExceeded, Message: "the data is over twice Limits.Reply"}
	}
	data, err := textfile.Decode(data)
	if err != nil {
		return nil, httpx.Invalid(vendor, op, "the data was changed in storage: %v", err)
	}
	// The version is read alone, since a newer format may give the other members new shapes.
	var header struct {
		Version int `json:"version"`
	}
	err = jsonx.Decode(data, limits.Depth, &header)
	if header.Version > savedVersion {
		return nil, httpx.Invalid(vendor, op, "the session has format version %d and this release reads %d; upgrade ehrkit", header.Version, savedVersion)
	}
	var v saved
	var p profile
	if err == nil {
		err = jsonx.Decode(data, limits.Depth, &v)
	}
	if err == nil {
		p, err = parseProfile(v.User)
	}
	switch {
	case err != nil || v.Version != savedVersion || v.Token == "":
		return nil, httpx.Invalid(vendor, op, "the data is damaged, or did not come from Session.MarshalBinary")
	case !strings.EqualFold(v.BaseURL, c.cfg.BaseURL):
		return nil, httpx.Invalid(vendor, op, "the session was saved for another server than Config.BaseURL; log in again")
	}

	s := c.newSession(login{token: ehrkit.Secret(v.Token), profile: p}, v.UserName)
	s.update(func(state *state) {
		state.changePassword, state.acceptTerms, state.halted = v.ChangePassword, v.AcceptTerms, v.ReloginFailed
	})
	return s, nil
}
