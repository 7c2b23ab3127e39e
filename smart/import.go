package smart

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

// Login holds tokens that were obtained elsewhere, for [Client.Import].
type Login struct {
	// At least one of the tokens is needed.
	AccessToken, RefreshToken ehrkit.Secret
	// Expiry is when AccessToken ends. Zero means that it is used until it is refused.
	Expiry  time.Time
	Scopes  Scopes
	Patient ehrkit.Secret
}

// Import makes a session from an existing login, so that users who were authorized through other
// code need not log in again. Nothing else may use the refresh token afterwards.
func (c *Client) Import(ctx context.Context, login Login) (*Session, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	const op = "import session"
	r := record{
		envelope: c.envelope(), Generation: 1, Scopes: login.Scopes.unique(), Issued: c.caller.now(), Expiry: login.Expiry,
		AccessToken: strings.TrimSpace(login.AccessToken.Reveal()), RefreshToken: strings.TrimSpace(login.RefreshToken.Reveal()),
	}
	if r.RefreshToken == "" && r.token().Due(r.Issued) {
		return nil, httpx.Invalid(c.caller.vendor, op, "the Login needs a RefreshToken, or an AccessToken that has not expired")
	}
	if login.Patient != "" {
		patient, _ := json.Marshal(login.Patient.Reveal())
		r.Members = members{"patient": patient}
	}
	id := tagged(c.caller.baseURL, rand.Text())
	if err := c.cfg.Store.Update(ctx, sessionKey(id), func([]byte) (*Entry, error) { return c.entry(&r) }); err != nil {
		return nil, c.storeFailure(op, err)
	}
	return c.handle(id, &r), nil
}
