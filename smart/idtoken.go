package smart

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/golang-jwt/jwt/v5"

	"github.com/ehrkit/ehrkit"
)

// idTokenAlgorithms leaves out "none" and those keyed by a shared secret.
var idTokenAlgorithms = []string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"}

// verifyIDToken follows OpenID Connect Core 3.1.3.7. Its errors quote nothing from the token.
func (c *Client) verifyIDToken(ctx context.Context, raw, nonce string) error {
	claims := jwt.MapClaims{}
	token, _, err := jwt.NewParser().ParseUnverified(raw, claims)
	if err != nil || !slices.Contains(idTokenAlgorithms, token.Method.Alg()) {
		return c.badIDToken("is not a JWT signed with a public-key algorithm")
	}
	named, _ := claims.GetIssuer()
	where, err := c.issuer(ctx)
	switch {
	case err != nil:
		return err
	case named == "":
		return c.badIDToken("names no issuer")
	case where.Issuer != "" && issuerName(named) != issuerName(where.Issuer):
		return c.badIDToken("comes from another issuer than the server's; if the server's metadata is wrong, set Endpoints.Issuer")
	}
	// SMART 1.0 servers publish no issuer, and have clients go by the token's own. That is sound
	// because the token came straight from the token endpoint.
	where.Issuer = cmp.Or(where.Issuer, named)

	kid, _ := token.Header["kid"].(string)
	for _, refetch := range []bool{false, true} {
		keys, fetchErr := c.signingKeys(ctx, where, refetch)
		if fetchErr != nil {
			return fetchErr
		}
		if err = c.checkSigned(raw, candidates(keys, kid, token.Method.Alg())); !errors.Is(err, errSignature) {
			break
		}
	}
	if err == nil {
		err = c.checkClaims(claims, nonce)
	}
	if err != nil {
		return c.badIDToken(err.Error())
	}
	return nil
}

func (c *Client) badIDToken(why string) error {
	return c.caller.fail(opFinish, ehrkit.ErrUnauthorized, ErrIDToken, "the id_token "+why)
}

func candidates(keys []PublicKey, kid, alg string) jwt.VerificationKeySet {
	var set jwt.VerificationKeySet
	for _, key := range keys {
		if (kid == "" || key.ID == "" || key.ID == kid) && cmp.Or(key.Use, "sig") == "sig" && cmp.Or(string(key.Algorithm), alg) == alg {
			set.Keys = append(set.Keys, key.Key)
		}
	}
	return set
}

var errSignature = errors.New("is not signed by any key that the server publishes")

func (c *Client) checkSigned(raw string, keys jwt.VerificationKeySet) error {
	_, err := jwt.Parse(raw, func(*jwt.Token) (any, error) { return keys, nil },
		jwt.WithValidMethods(idTokenAlgorithms), jwt.WithAudience(c.caller.id), jwt.WithExpirationRequired(),
		jwt.WithIssuedAt(), jwt.WithLeeway(c.cfg.ClockSkew), jwt.WithTimeFunc(c.caller.now))
	switch {
	case err == nil:
		return nil
	case !errors.Is(err, jwt.ErrTokenInvalidClaims):
		return errSignature
	case errors.Is(err, jwt.ErrTokenInvalidAudience):
		return errors.New("is meant for another client")
	case errors.Is(err, jwt.ErrTokenExpired):
		return errors.New("has expired; check this machine's clock, or see ClockSkew")
	case errors.Is(err, jwt.ErrTokenNotValidYet), errors.Is(err, jwt.ErrTokenUsedBeforeIssued):
		return errors.New("is not valid yet; check this machine's clock, or see ClockSkew")
	}
	return errors.New("lacks a valid aud, exp or iat")
}

func (c *Client) checkClaims(claims jwt.MapClaims, nonce string) error {
	subject, _ := claims.GetSubject()
	audiences, _ := claims.GetAudience()
	party := claims["azp"]
	switch echoed := claims["nonce"]; {
	case subject == "":
		return errors.New("names no subject")
	case party != nil && party != c.caller.id:
		return errors.New("was issued to another client")
	case party == nil && slices.ContainsFunc(audiences, func(audience string) bool { return audience != c.caller.id }):
		return errors.New("has other audiences too, and no azp that names this client")
	case echoed == nil || echoed == "":
		if !c.cfg.InsecureAllowMissingNonce {
			return errors.New("lacks the launch's nonce; if this server never sends one, set InsecureAllowMissingNonce")
		}
	case echoed != nonce:
		return errors.New("has the nonce of another launch")
	}
	return nil
}

const openIDConfiguration = "/.well-known/openid-configuration"

// issuerName forgives two slips that servers make in their own metadata: a trailing slash, and the
// URL of the issuer's configuration in place of the issuer.
func issuerName(issuer string) string {
	return strings.TrimRight(strings.TrimSuffix(issuer, openIDConfiguration), "/")
}
