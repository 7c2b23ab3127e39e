package smart

import (
	"crypto"
	"crypto/rand"
	"crypto/sha512"
	"encoding/asn1"
	"errors"
	"math/big"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

// SMART lets exp be at most five minutes ahead of the server's clock, and some servers measure
// from iat or nbf. These leave room for our clock to be half a minute fast.
const (
	assertionLife     = 4 * time.Minute
	assertionBackdate = 30 * time.Second
)

// assertion signs a one-time JWT that authenticates clientID to the token endpoint.
func (k *Key) assertion(clientID, tokenURL string, now time.Time) (string, error) {
	issued := now.Add(-assertionBackdate).Unix()
	// jwt.RegisteredClaims would write aud as an array, which some servers refuse.
	token := jwt.NewWithClaims(signerMethod{k}, jwt.MapClaims{
		"iss": clientID, "sub": clientID, "aud": tokenURL, "jti": rand.Text(),
		"iat": issued, "nbf": issued, "exp": now.Add(assertionLife).Unix(),
	})
	token.Header["kid"] = k.id
	return token.SignedString(nil)
}

// signerMethod signs through crypto.Signer, where the JWT module's own methods need the private
// key in memory.
type signerMethod struct{ key *Key }

func (m signerMethod) Alg() string { return string(m.key.algorithm) }

func (m signerMethod) Verify(text string, signature []byte, public any) error {
	return jwt.GetSigningMethod(m.Alg()).Verify(text, signature, public)
}

func (m signerMethod) Sign(text string, _ any) ([]byte, error) {
	digest := sha512.Sum384([]byte(text))
	signature, err := m.key.signer.Sign(rand.Reader, digest[:], crypto.SHA384)
	if err != nil || m.key.algorithm != ES384 {
		return signature, err
	}
	return fixedWidth(signature)
}

// fixedWidth turns the ASN.1 signature of a crypto.Signer into the r||s of a JWS.
func fixedWidth(der []byte) ([]byte, error) {
	const size = 48
	var sig struct{ R, S *big.Int }
	rest, err := asn1.Unmarshal(der, &sig)
	if err != nil || len(rest) > 0 || sig.R.BitLen() > 8*size || sig.S.BitLen() > 8*size {
		return nil, errors.New("the signer did not return an ASN.1 P-384 signature")
	}
	out := make([]byte, 2*size)
	sig.R.FillBytes(out[:size])
	sig.S.FillBytes(out[size:])
	return out, nil
}
