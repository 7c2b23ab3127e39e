// Package jwkx encodes and parses JSON Web Keys. It is the only importer of lestrrat-go/jwx, and
// none of that module's types or error texts leave it.
package jwkx

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"errors"

	"github.com/lestrrat-go/jwx/v2/jwk"

	"github.com/ehrkit/ehrkit/internal/jsonx"
)

// maxMember is enough for RSA of 16,384 bits. Checking a far larger key could take hours.
const maxMember = 3000

// Key is a JWK.
type Key struct {
	ID, Algorithm, Use string
	Public             crypto.PublicKey
	// Private is nil for a public key. [Marshal] never reads it.
	Private crypto.Signer
}

// Parse reads a JWK Set, a bare array of JWKs or a lone one. As RFC 7517 asks, it skips the keys
// that it cannot use, and says how many those were.
func Parse(data []byte, maxDepth int) (keys []Key, skipped int, err error) {
	var doc struct {
		Keys       *jsonx.List[json.RawMessage] `json:"keys"`
		Type       string                       `json:"kty"`
		Ciphertext json.RawMessage              `json:"ciphertext"`
	}
	var into any = &doc
	if bytes.HasPrefix(jsonx.Trim(data), []byte("[")) {
		into = &doc.Keys
	}
	if err := jsonx.Decode(data, maxDepth, into); err != nil {
		return nil, 0, err
	}
	var members []json.RawMessage
	switch {
	case doc.Keys != nil:
		members = *doc.Keys
	case doc.Type != "":
		members = append(members, jsonx.Trim(data))
	case doc.Ciphertext != nil:
		return nil, 0, errors.New("the JWK is encrypted (JWE); decrypt it first")
	default:
		return nil, 0, errors.New(`the JSON has neither "keys" nor "kty", so it is not a JWK Set or a JWK`)
	}
	for _, member := range members {
		if key, ok := parseKey(member); ok {
			keys = append(keys, key)
		} else {
			skipped++
		}
	}
	return keys, skipped, nil
}

func parseKey(data []byte) (Key, bool) {
	// Only the members that we use reach jwx, which refuses a whole key for a flaw in any other,
	// such as an x5c chain with line breaks.
	var members map[string]json.RawMessage
	if json.Unmarshal(data, &members) != nil {
		return Key{}, false
	}
	material := map[string]json.RawMessage{}
	for _, name := range []string{"kty", "n", "e", "crv", "x", "y", "d", "p", "q", "dp", "dq", "qi"} {
		if value := members[name]; len(value) > maxMember {
			return Key{}, false
		} else if value != nil && string(value) != "null" {
			material[name] = value
		}
	}
	text := func(name string) string {
		var s jsonx.String
		_ = json.Unmarshal(members[name], &s)
		return string(s)
	}
	key := Key{ID: text("kid"), Algorithm: text("alg"), Use: text("use")}

	var raw any
	if data, err := json.Marshal(material); err != nil || jwk.ParseRawKey(data, &raw) != nil {
		return Key{}, false
	}
	key.Public = raw
	if signer, ok := raw.(crypto.Signer); ok {
		if !consistent(signer) {
			return Key{}, false
		}
		key.Private, key.Public = signer, signer.Public()
	}
	return key, usable(key.Public)
}

// consistent reports whether the private members belong to the public ones.
func consistent(signer crypto.Signer) bool {
	switch key := signer.(type) {
	case *rsa.PrivateKey:
		key.Precomputed = rsa.PrecomputedValues{}
		key.Precompute()
		return key.Validate() == nil
	case *ecdsa.PrivateKey:
		scalar, err := key.Bytes()
		if err != nil {
			return false
		}
		derived, err := ecdsa.ParseRawPrivateKey(key.Curve, scalar)
		return err == nil && derived.PublicKey.Equal(&key.PublicKey)
	case ed25519.PrivateKey:
		return len(key) == ed25519.PrivateKeySize
	}
	return false
}

func usable(public crypto.PublicKey) bool {
	switch key := public.(type) {
	case *rsa.PublicKey:
		return key != nil && key.N != nil && key.N.Sign() > 0 && key.E > 1
	case *ecdsa.PublicKey:
		if key == nil || *key == (ecdsa.PublicKey{Curve: key.Curve}) {
			return false
		}
		_, err := key.Bytes()
		return err == nil
	case ed25519.PublicKey:
		return len(key) == ed25519.PublicKeySize
	}
	return false
}

var errNotPublic = errors.New("not a valid RSA, ECDSA or Ed25519 public key")

func encode(public crypto.PublicKey) (jwk.Key, error) {
	if !usable(public) {
		return nil, errNotPublic
	}
	key, err := jwk.FromRaw(public)
	if err != nil {
		return nil, errNotPublic
	}
	return key, nil
}

// Marshal writes the public halves of keys as a JWK Set.
func Marshal(keys []Key) ([]byte, error) {
	set := struct {
		Keys []jwk.Key `json:"keys"`
	}{Keys: []jwk.Key{}}
	for _, key := range keys {
		encoded, err := encode(key.Public)
		if err != nil {
			return nil, err
		}
		for name, value := range map[string]string{"kid": key.ID, "alg": key.Algorithm, "use": key.Use} {
			if value != "" && encoded.Set(name, value) != nil {
				return nil, errors.New("the key's " + name + " is not valid")
			}
		}
		set.Keys = append(set.Keys, encoded)
	}
	data, err := json.MarshalIndent(set, "", "  ")
	return append(data, '\n'), err
}

// Thumbprint returns the RFC 7638 SHA-256 thumbprint of a public key, in base64url.
func Thumbprint(public crypto.PublicKey) (string, error) {
	key, err := encode(public)
	if err != nil {
		return "", err
	}
	sum, err := key.Thumbprint(crypto.SHA256)
	if err != nil {
		return "", errNotPublic
	}
	return base64.RawURLEncoding.EncodeToString(sum), nil
}
