package smart

import (
	"bytes"
	"crypto"
	"errors"
	"net/http"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/jwkx"
	"github.com/ehrkit/ehrkit/internal/keyfile"
)

// PublicKey is one member of a JWK Set.
type PublicKey struct {
	// ID, Algorithm and Use are the JWK's kid, alg and use. A parsed key may lack any of them.
	ID        string
	Algorithm Algorithm
	Use       string
	// Key is an *rsa.PublicKey, an *ecdsa.PublicKey or an ed25519.PublicKey.
	Key crypto.PublicKey
}

// ParseJWKS reads a JWK Set, or a lone JWK, of up to 1 MiB. Keys that are malformed or of an
// unknown type are skipped, unless none would be left. Private members are dropped.
func ParseJWKS(data []byte) ([]PublicKey, error) {
	const op = "parse JWKS"
	if len(data) > keyfile.MaxSize {
		return nil, &ehrkit.Error{Vendor: defaultVendor, Op: op, Kind: ehrkit.ErrLimitExceeded, Message: "the JWK Set is over 1 MiB"}
	}
	text, err := jsonText(data)
	if err != nil {
		return nil, httpx.Invalid(defaultVendor, op, "%v", err)
	}
	keys, err := publicKeys(text, keyFileDepth)
	if err != nil {
		return nil, httpx.Invalid(defaultVendor, op, "%v", err)
	}
	return keys, nil
}

// keyFileDepth bounds the nesting of keys that are read with no client, and so with no Limits.
const keyFileDepth = 16

func publicKeys(text []byte, maxDepth int) ([]PublicKey, error) {
	parsed, skipped, err := jwkx.Parse(text, maxDepth)
	if len(parsed) == 0 && skipped > 0 {
		return nil, errors.New("every key in the JWK Set is damaged, or has a kty other than RSA, EC and OKP")
	}
	var keys []PublicKey
	for _, k := range parsed {
		keys = append(keys, PublicKey{ID: k.ID, Algorithm: Algorithm(k.Algorithm), Use: k.Use, Key: k.Public})
	}
	return keys, err
}

// MarshalJWKS writes keys as a JWK Set. Each needs an id of its own. It writes public members
// only, and refuses a private key in [PublicKey.Key].
func MarshalJWKS(keys ...PublicKey) ([]byte, error) {
	const op = "publish JWKS"
	if len(keys) == 0 {
		return nil, httpx.Invalid(defaultVendor, op, "there is no key to publish")
	}
	set := make([]jwkx.Key, len(keys))
	seen := map[string]bool{}
	for i, key := range keys {
		if key.ID == "" || seen[key.ID] {
			return nil, httpx.Invalid(defaultVendor, op, "key %d needs an ID that no other key has", i+1)
		}
		seen[key.ID] = true
		set[i] = jwkx.Key{ID: key.ID, Algorithm: string(key.Algorithm), Use: key.Use, Public: key.Key}
	}
	data, err := jwkx.Marshal(set)
	if err != nil {
		return nil, httpx.Invalid(defaultVendor, op, "%v", err)
	}
	return data, nil
}

// JWKSHandler serves keys at the JWKS URL that a client registers. Servers may keep the reply for
// five minutes, so to rotate: serve the old and the new key, wait, sign with the new one, wait
// again, and drop the old one.
func JWKSHandler(keys ...PublicKey) (http.Handler, error) {
	data, err := MarshalJWKS(keys...)
	if err != nil {
		return nil, err
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !allowMethods(w, r, http.MethodGet, http.MethodHead) {
			return
		}
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Cache-Control", "public, max-age=300")
		w.Header().Set("Access-Control-Allow-Origin", "*")
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(data))
	}), nil
}
