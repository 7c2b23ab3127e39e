package oauth

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/sha512"
	"encoding/base64"
	"encoding/json"
	"math/big"
	"net/url"
	"slices"
	"strings"
)

const (
	assertionType = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"
	assertionLife = 5 * 60 // seconds
)

type assertion struct {
	header struct {
		Alg string `json:"alg"`
		Kid string `json:"kid"`
		Typ string `json:"typ"`
	}
	claims struct {
		Iss string `json:"iss"`
		Sub string `json:"sub"`
		Aud string `json:"aud"`
		Jti string `json:"jti"`
		Exp *int64 `json:"exp"`
		Iat *int64 `json:"iat"`
		Nbf *int64 `json:"nbf"`
	}
	signed    string
	signature []byte
}

func parseAssertion(text string) (*assertion, bool) {
	parts := strings.Split(text, ".")
	if len(parts) != 3 {
		return nil, false
	}
	var raw [3][]byte
	for i, part := range parts {
		var err error
		if raw[i], err = base64.RawURLEncoding.DecodeString(part); err != nil {
			return nil, false
		}
	}
	a := &assertion{signed: parts[0] + "." + parts[1], signature: raw[2]}
	return a, json.Unmarshal(raw[0], &a.header) == nil && json.Unmarshal(raw[1], &a.claims) == nil
}

// checkAssertion returns the client that signed the request's JWT.
func (site *Site) checkAssertion(ctx context.Context, form url.Values) (*Client, *refusal) {
	s := site.server
	if form.Get("client_assertion_type") != assertionType {
		return nil, invalidClient("client_assertion_type must be " + assertionType)
	}
	a, ok := parseAssertion(form.Get("client_assertion"))
	if !ok {
		return nil, invalidClient("client_assertion must be a JWT whose aud is a string and whose times are integers")
	}
	if problem := site.assertionProblem(a); problem != "" {
		return nil, invalidClient(problem)
	}
	c := s.Client(a.claims.Iss)
	if c == nil || form.Has("client_id") && form.Get("client_id") != c.ID {
		return nil, invalidClient("iss is not a registered client_id")
	}
	keys, err := s.keysOf(ctx, c)
	if err != nil {
		return nil, invalidClient("the client's JWKS cannot be used: " + err.Error())
	}
	i := slices.IndexFunc(keys, func(k Key) bool { return k.ID == a.header.Kid })
	if i < 0 {
		return nil, invalidClient("kid names none of the client's keys")
	}
	if !a.signedBy(keys[i].Public) {
		return nil, invalidClient("the signature does not match the client's key")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	jti := [2]string{c.ID, a.claims.Jti}
	if s.jtis[jti] {
		return nil, invalidClient("jti was used before")
	}
	s.jtis[jti] = true
	return c, nil
}

func (site *Site) assertionProblem(a *assertion) string {
	h, c, now := a.header, a.claims, site.server.now().Unix()
	switch {
	case h.Alg != "RS384" && h.Alg != "ES384":
		return "alg must be RS384 or ES384"
	case h.Typ != "JWT":
		return "typ must be JWT"
	case h.Kid == "":
		return "kid is required"
	case c.Iss != c.Sub:
		return "iss and sub must both be the client_id"
	case c.Aud != site.TokenURL:
		return "aud must be the token URL, with any query"
	case c.Jti == "":
		return "jti is required"
	case c.Exp == nil:
		return "exp is required"
	case *c.Exp <= now:
		return "exp has passed on the server's clock"
	case *c.Exp > now+assertionLife:
		return "exp is more than five minutes ahead of the server's clock"
	case site.server.rules.NeedIssuedAt && (c.Iat == nil || c.Nbf == nil):
		return "iat and nbf are required"
	case c.Iat != nil && *c.Iat > now+assertionLife, c.Nbf != nil && *c.Nbf > now+assertionLife:
		return "iat or nbf is more than five minutes ahead of the server's clock"
	}
	return ""
}

func (a *assertion) signedBy(key crypto.PublicKey) bool {
	sum := sha512.Sum384([]byte(a.signed))
	switch key := key.(type) {
	case *rsa.PublicKey:
		return a.header.Alg == "RS384" && rsa.VerifyPKCS1v15(key, crypto.SHA384, sum[:], a.signature) == nil
	case *ecdsa.PublicKey:
		// JWS has r and s side by side, not in ASN.1.
		if a.header.Alg != "ES384" || len(a.signature) != 2*p384Size {
			return false
		}
		r, s := new(big.Int).SetBytes(a.signature[:p384Size]), new(big.Int).SetBytes(a.signature[p384Size:])
		return ecdsa.Verify(key, sum[:], r, s)
	}
	return false
}
