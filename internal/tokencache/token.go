package tokencache

import (
	"time"

	"github.com/ehrkit/ehrkit"
)

// maxMargin is how long before its expiry a long-lived token is renewed.
const maxMargin = time.Minute

// Token is a credential and its life.
type Token struct {
	Value ehrkit.Secret
	// Issued is when the life began. The cache fills it in if it is zero.
	Issued time.Time
	// Expiry is zero for a token that lasts until a server rejects it.
	Expiry time.Time
}

// Due reports whether the token is missing or should be renewed: in the last
// tenth of its life, and at most a minute early. A fixed margin would make a
// ten-second token due from the start.
func (t Token) Due(now time.Time) bool {
	var margin time.Duration
	if !t.Issued.IsZero() {
		margin = min(max(t.Expiry.Sub(t.Issued)/10, 0), maxMargin)
	}
	return !t.alive(now.Add(margin))
}

func (t Token) alive(now time.Time) bool {
	// Round(0) compares wall clocks: the monotonic one stops while a machine sleeps.
	return t.Value != "" && (t.Expiry.IsZero() || now.Round(0).Before(t.Expiry))
}
