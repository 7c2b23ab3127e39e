package ehrkit

import (
	"context"
	"fmt"
)

// TokenSource supplies bearer tokens. Package smart has sources for launched sessions and for
// backend services. An implementation must be safe for concurrent use.
type TokenSource interface {
	// Token returns an access token that is believed to be valid.
	//
	// rejected is empty, or the token that the server has just answered with 401. A source that
	// still holds that token renews it; one that has moved on returns the newer token, so that many
	// callers who are refused together cause one renewal.
	Token(ctx context.Context, rejected Secret) (Secret, error)
}

// StaticToken returns a source that always gives the same token.
func StaticToken(token Secret) TokenSource { return staticToken(token) }

type staticToken Secret

func (t staticToken) Token(context.Context, Secret) (Secret, error) { return Secret(t), nil }
func (t staticToken) Format(f fmt.State, verb rune)                 { Secret(t).Format(f, verb) }
func (t staticToken) MarshalText() ([]byte, error)                  { return Secret(t).MarshalText() }
