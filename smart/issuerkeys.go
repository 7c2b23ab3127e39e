package smart

import (
	"context"
	"errors"
	"sync"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/jsonx"
)

const opKeys = "fetch id_token keys"

// issuerKeys keeps the keys of the issuer that was last seen. A server has only one at a time.
type issuerKeys struct {
	mu    sync.Mutex
	where Endpoints
	keys  *memo[[]PublicKey]
}

func (k *issuerKeys) of(where Endpoints) *memo[[]PublicKey] {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.keys == nil || k.where != where {
		k.where, k.keys = where, &memo[[]PublicKey]{}
	}
	return k.keys
}

// issuer returns the Issuer and JWKS endpoints, as far as they are known.
func (c *Client) issuer(ctx context.Context) (Endpoints, error) {
	known := c.caller.byHand
	if known.Issuer == "" || known.JWKS == "" {
		found, err := c.caller.metadata(ctx)
		if err != nil {
			return Endpoints{}, err
		}
		known = found.Endpoints
	}
	return Endpoints{Issuer: known.Issuer, JWKS: known.JWKS}, nil
}

func (c *Client) prefetchKeys(ctx context.Context) error {
	where, err := c.issuer(ctx)
	if err == nil && where.Issuer != "" {
		_, err = c.signingKeys(ctx, where, false)
	}
	return err
}

// signingKeys returns the issuer's keys. Refetching needs no rate limit, because only the token
// endpoint can bring us a token with an unknown key.
func (c *Client) signingKeys(ctx context.Context, where Endpoints, refetch bool) ([]PublicKey, error) {
	cached := c.keys.of(where)
	if refetch {
		cached.expire()
	}
	return cached.get(ctx, c.caller.now(), func(ctx context.Context) ([]PublicKey, error) {
		return c.fetchKeys(ctx, where)
	}, func(error) bool { return false })
}

func (c *Client) fetchKeys(ctx context.Context, where Endpoints) ([]PublicKey, error) {
	if where.JWKS == "" {
		var err error
		if where.JWKS, err = c.findJWKS(ctx, issuerName(where.Issuer)); err != nil {
			return nil, err
		}
	}
	if where.JWKS != c.caller.byHand.JWKS && where.JWKS != c.caller.fallback.JWKS {
		if err := c.caller.checkNamed(opKeys, "JWKS", where.JWKS); err != nil {
			return nil, err
		}
	}
	resp, err := c.caller.http.Do(ctx, jsonRequest(opKeys, where.JWKS))
	if err != nil {
		return nil, err
	}
	keys, err := publicKeys(jsonx.Trim(resp.Body), c.caller.http.Limits().Depth)
	if errors.Is(err, jsonx.ErrTooDeep) {
		return nil, resp.Fail(ehrkit.ErrLimitExceeded, "%v", err)
	}
	if err != nil {
		return nil, resp.BadReply("%v", err)
	}
	return keys, nil
}

func (c *Client) findJWKS(ctx context.Context, issuer string) (string, error) {
	const advice = "; set Endpoints.Issuer and Endpoints.JWKS, or do not ask for the openid scope"
	base, err := httpx.ParseBaseURL(issuer)
	if err != nil {
		return "", c.badIDToken("cannot be verified: its issuer " + err.Error() + advice)
	}
	if issuer != issuerName(c.caller.byHand.Issuer) && issuer != issuerName(c.caller.fallback.Issuer) {
		if err := c.caller.checkNamed(opKeys, "Issuer", issuer); err != nil {
			return "", err
		}
	}
	resp, err := c.caller.http.Do(ctx, jsonRequest(opKeys, issuer+openIDConfiguration))
	if transient(err) {
		return "", err
	}
	var document members
	if err == nil && resp.JSON(&document) == nil {
		found := wellKnown(document).Endpoints
		if found.resolve(base); found.JWKS != "" && issuerName(found.Issuer) == issuer {
			return found.JWKS, nil
		}
	}
	return "", c.caller.fail(opKeys, ehrkit.ErrUnauthorized, ErrIDToken,
		"the id_token cannot be verified: its issuer has no OpenID configuration in its own name with a jwks_uri"+advice)
}
