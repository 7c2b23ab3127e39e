package smart

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/tokencache"
	"github.com/ehrkit/ehrkit/internal/tokenpost"
)

const (
	recordVersion = 1
	// endedTTL is how long the store keeps a session that can give no more tokens.
	endedTTL = 24 * time.Hour
)

// envelope starts every stored record. It keeps a token from going to another server, and another
// client's invalid_grant from ending a good login.
type envelope struct {
	Version  int    `json:"version"`
	BaseURL  string `json:"base_url"`
	ClientID string `json:"client_id"`
}

func (c *Client) envelope() envelope { return envelope{recordVersion, c.caller.baseURL, c.caller.id} }

// record is a session as it is stored. One that has been shared is never changed.
type record struct {
	envelope
	// Generation counts the token replies applied. Of two copies, the higher has the live tokens.
	Generation int64 `json:"generation"`

	AccessToken  string    `json:"access_token,omitempty"`
	RefreshToken string    `json:"refresh_token,omitempty"`
	Issued       time.Time `json:"issued"`
	// Expiry is zero if the access token is to be used until it is refused.
	Expiry time.Time `json:"expiry,omitzero"`
	// IDToken was verified at the launch.
	IDToken   string  `json:"id_token,omitempty"`
	Requested Scopes  `json:"requested,omitempty"`
	Scopes    Scopes  `json:"scopes,omitempty"`
	Members   members `json:"members,omitempty"`
	AppState  []byte  `json:"app_state,omitempty"`

	// Ended says that the server refused the refresh token.
	Ended bool `json:"ended,omitempty"`
	// LoggedOut marks what Logout leaves in place of a session, so that no late save brings it back.
	LoggedOut bool `json:"logged_out,omitempty"`
	// Claim is set from before the refresh token is sent until the outcome is saved.
	Claim claim `json:"claim,omitzero"`
	// Forced counts recent refreshes that a 401 caused.
	Forced burst `json:"forced,omitzero"`
}

// apply takes in a token reply. What the reply leaves out stays as it was.
//
// An id_token in a refresh reply is ignored: it may not change who the user is, and so a fault in
// it, or in fetching its keys, can never cost the new refresh token.
func (r *record) apply(reply tokenpost.Reply) {
	r.Generation++
	if reply.RefreshToken != "" {
		r.RefreshToken = reply.RefreshToken.Reveal()
	}
	if reply.AccessToken == "" {
		return
	}
	r.AccessToken, r.Issued, r.Expiry = reply.AccessToken.Reveal(), reply.Issued, reply.Expiry
	if reply.Lifetime == 0 && r.RefreshToken == "" {
		// A guessed expiry that nothing can renew would only end the login early.
		r.Expiry = time.Time{}
	}
	r.Scopes = granted(reply.Scope, r.Scopes)
	merged := members{}
	maps.Copy(merged, r.Members)
	for name, value := range reply.Members {
		if text := string(value); merged[name] == nil || text != "null" && text != `""` {
			merged[name] = value
		}
	}
	r.Members = merged
}

func (r *record) token() tokencache.Token {
	token := tokencache.Token{Value: ehrkit.Secret(r.AccessToken), Issued: r.Issued, Expiry: r.Expiry}
	if r.RefreshToken == "" && !r.Expiry.IsZero() {
		// A token that cannot be renewed is not due early.
		token.Issued = r.Expiry
	}
	return token
}

func (c *Client) entry(r *record) (*Entry, error) {
	ttl := c.cfg.SessionTTL
	if r.Ended || r.RefreshToken == "" && !r.Expiry.IsZero() {
		ttl = min(ttl, endedTTL)
	}
	if life := r.Expiry.Sub(c.caller.now()); !r.Ended && life > ttl {
		ttl = life
	}
	value, err := json.Marshal(r) //nolint:gosec // Storing the tokens is the purpose.
	return &Entry{Value: value, TTL: ttl}, err
}

func decodeRecord(stored []byte, into any) error {
	var head struct {
		Version int `json:"version"`
	}
	if json.Unmarshal(stored, &head) == nil && head.Version > recordVersion {
		return newerFormat(head.Version)
	}
	if head.Version != recordVersion || json.Unmarshal(stored, into) != nil {
		return errDamagedEntry
	}
	return nil
}

// decode reads a stored session of this client.
func (c *Client) decode(op string, stored []byte) (*record, error) {
	var r record
	if err := decodeRecord(stored, &r); len(stored) == 0 || r.LoggedOut {
		return nil, c.caller.fail(op, ehrkit.ErrLoginRequired, nil, "there is no such session: it was logged out or has expired")
	} else if err != nil {
		return nil, c.unreadable(op, err)
	}
	if r.envelope != c.envelope() {
		return nil, c.caller.fail(op, ehrkit.ErrInvalidInput, nil, "the session belongs to another BaseURL or ClientID")
	}
	return &r, nil
}

func (c *Client) unreadable(op string, err error) error { return c.caller.fail(op, nil, err, "") }

// storeFailure describes an error from the store, and passes on one of ours that came through it.
func (c *Client) storeFailure(op string, err error) error {
	if ours, ok := errors.AsType[*ehrkit.Error](err); ok && ours.Vendor == c.caller.vendor {
		return ours
	}
	if errors.Is(err, context.Canceled) {
		return c.caller.interrupted(op, err)
	}
	return c.caller.fail(op, ehrkit.ErrUnavailable, err, "the session store failed: "+err.Error())
}
