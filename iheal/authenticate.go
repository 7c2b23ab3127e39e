package iheal

import (
	"cmp"
	"context"
	"encoding/json"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

const opAuthenticate = "Authenticate"

// Authenticate logs a user in. It succeeds even when a password change or the terms of use are pending: see
// [Session.MustChangePassword] and [Session.MustAcceptTerms].
//
// Each call is one attempt at the password, and too many wrong ones lock the account: do not call it in a loop.
func (c *Client) Authenticate(ctx context.Context, userName string, password ehrkit.Secret) (*Session, error) {
	l, err := c.authenticate(ctx, userName, password)
	if err != nil {
		return nil, err
	}
	if c.cfg.Credentials != nil {
		c.accounts.of(l.profile.id).accepted(password)
	}
	return c.newSession(l, userName), nil
}

func (c *Client) authenticate(ctx context.Context, userName string, password ehrkit.Secret) (login, error) {
	body, err := passwordMembers(opAuthenticate, userName, password)
	if err != nil {
		return login{}, err
	}
	var l login
	reply, err := c.post(ctx, operation{name: opAuthenticate, body: body, read: l.read}, nil)
	l.warnings = reply.Warnings
	return l, err
}

func passwordMembers(op, userName string, password ehrkit.Secret) (members, error) {
	err := cmp.Or(checkText(op, "userName", userName), checkText(op, "password", password))
	return members{"userName": userName, "password": password.Reveal()}, err
}

// login is the result of Authenticate or AuthenticateByToken.
type login struct {
	token    ehrkit.Secret
	profile  profile
	warnings []FieldMessages
}

func (l *login) read(resp *httpx.Response) error {
	var wire struct {
		MasterToken string          `json:"masterToken"`
		User        json.RawMessage `json:"user"`
	}
	if err := resp.JSON(&wire); err != nil {
		return err
	}
	if strings.TrimSpace(wire.MasterToken) == "" {
		return resp.BadReply("the reply has no masterToken")
	}
	var err error
	if l.profile, err = parseProfile(wire.User); err != nil {
		return resp.BadReply("%v", err)
	}
	l.token = ehrkit.Secret(wire.MasterToken)
	return nil
}
