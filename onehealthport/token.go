package onehealthport

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/tokencache"
	"github.com/ehrkit/ehrkit/internal/tokenpost"
)

const adviceNewJWT = "ask for a new one " + bySupportRequest

// exchangeJWT trades the JWT for an access token. The vendor's prose puts the
// JWT in a header, but its sample puts it in the form, as RFC 7523 does.
func (c *Client) exchangeJWT(ctx context.Context, _ ehrkit.Secret) (tokencache.Token, error) {
	if expiry, ok := c.JWTExpiry(); ok {
		switch left := expiry.Sub(c.now()); {
		case left <= 0:
			return tokencache.Token{}, &ehrkit.Error{
				Vendor: vendor, Op: opToken, Kind: ehrkit.ErrUnauthorized,
				Message: fmt.Sprintf("the JWT expired on %s; %s", expiry.Format(time.DateOnly), adviceNewJWT),
				Err:     causes{ErrJWTExpired, ErrJWTRejected, ErrActionRequired},
			}
		case left < jwtNotice:
			c.logger.LogAttrs(ctx, slog.LevelWarn, "ehrkit: the JWT expires soon; "+adviceNewJWT,
				slog.String("vendor", vendor), slog.Time("expiry", expiry))
		}
	}
	reply, err := tokenpost.Post(ctx, c.http, tokenpost.Request{
		Op: opToken, URL: c.base.String() + tokenPath, Replay: true, Now: c.now,
		Form: func() (url.Values, error) {
			return url.Values{
				"grant_type": {"urn:ietf:params:oauth:grant-type:jwt-bearer"},
				"assertion":  {c.jwt.value.Reveal()},
			}, nil
		},
	})
	if e, ok := errors.AsType[*ehrkit.Error](err); ok {
		c.nameTokenFailure(e)
	}
	return reply.Token(), err
}

func (c *Client) nameTokenFailure(e *ehrkit.Error) {
	switch {
	case e.Status == http.StatusServiceUnavailable:
		name(e, ehrkit.ErrUnavailable, messageMaintenance, ErrMaintenance)
	case e.Status == http.StatusForbidden:
		name(e, ehrkit.ErrForbidden, messageForbidden, ErrActionRequired)
	case errors.Is(e, ehrkit.ErrUnauthorized), errors.Is(e, ehrkit.ErrLoginRequired):
		check := "check that it is the one for this environment"
		if c.jwt.expiry.IsZero() {
			check = "its claims cannot be read, so check that it was copied whole and is the one for this environment"
		}
		name(e, ehrkit.ErrUnauthorized, "the gateway did not accept the JWT; "+check+", or "+adviceNewJWT, ErrJWTRejected, ErrActionRequired)
	case errors.Is(e, ehrkit.ErrNotFound), errors.Is(e, ehrkit.ErrInvalidInput), errors.Is(e, ehrkit.ErrForbidden):
		name(e, e.Kind, "the gateway refused the request for an access token; check the base URL and the JWT", ErrActionRequired)
	}
}
