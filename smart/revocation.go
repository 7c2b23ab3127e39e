package smart

import (
	"context"
	"net/url"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/tokencache"
	"github.com/ehrkit/ehrkit/internal/tokenpost"
)

const opRevoke = "revoke token"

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
