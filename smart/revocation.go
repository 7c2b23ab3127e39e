package smart

import (
	"cmp"
	"context"
	"errors"
	"net/url"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/tokencache"
	"github.com/ehrkit/ehrkit/internal/tokenpost"
)

const opRevoke = "revoke token"

// Logout removes the session from the store, and then revokes its tokens if the server has a
// revocation endpoint. An error from the server leaves the session removed. Other handles keep the
// access token that they have until it is refused or due.
func (s *Session) Logout(ctx context.Context) error {
	if err := s.check(); err != nil {
		return err
	}
	const op = "log out"
	c, key := s.client, sessionKey(s.id)
	var last record
	var held *record
	err := c.cfg.Store.Update(ctx, key, func(stored []byte) (*Entry, error) {
		_ = decodeRecord(stored, &last) // An entry that cannot be read is removed all the same.
		if held = c.unsaved.get(key); held != nil {
			last = *held
			c.unsaved.drop(key, held)
		}
		return &Entry{}, nil
	})
	s.tokens.Set(tokencache.Token{})
	if err != nil {
		if held != nil {
			_ = c.keep(ctx, op, key, held, err) // The next Logout must find the live tokens to revoke.
		}
		return c.storeFailure(op, err)
	}
	// Revoking a refresh token need not end the access token, so both are sent.
	for _, token := range [][2]string{{last.RefreshToken, "refresh_token"}, {last.AccessToken, "access_token"}} {
		if token[0] != "" {
			failed := c.caller.revoke(ctx, ehrkit.Secret(token[0]), token[1])
			if e, ok := errors.AsType[*ehrkit.Error](failed); errors.Is(failed, errors.ErrUnsupported) || ok && e.Code == "unsupported_token_type" {
				continue
			}
			err = cmp.Or(err, failed)
		}
	}
	return err
}

// Revoke asks the server to end the current token (RFC 7009). The next call of Token gets a new
// one. If the server has no revocation endpoint the error is [errors.ErrUnsupported].
func (b *Backend) Revoke(ctx context.Context) error {
	if err := b.check(); err != nil {
		return err
	}
	token := b.tokens.Current().Value
	if token == "" {
		return nil
	}
	if err := b.caller.revoke(ctx, token, "access_token"); err != nil {
		return err
	}
	b.tokens.Set(tokencache.Token{})
	return nil
}

func (c caller) revoke(ctx context.Context, token ehrkit.Secret, hint string) error {
	_, err := c.send(ctx, opRevoke, "Revocation", func(e Endpoints) string { return e.Revocation },
		url.Values{"token": {token.Reveal()}, "token_type_hint": {hint}})
	return err
}

// send posts form to an endpoint where repeating it does no harm.
func (c caller) send(ctx context.Context, op, name string, pick func(Endpoints) string, form url.Values) (*httpx.Response, error) {
	address, err := c.endpoint(ctx, op, name, pick)
	if err != nil {
		return nil, err
	}
	request, err := c.request(ctx, op, address, form)
	if err != nil {
		return nil, err
	}
	request.Replay = true
	return tokenpost.Send(ctx, c.http, request)
}
