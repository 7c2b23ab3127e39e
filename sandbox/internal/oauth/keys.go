package oauth

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/big"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"time"

	"github.com/ehrkit/ehrkit/sandbox/internal/reply"
)

const (
	p384Size     = 48 // bytes in a coordinate
	maxKeySet    = 1 << 20
	fetchTimeout = 10 * time.Second
)

// Key is a public key and its kid.
type Key struct {
	ID     string
	Public crypto.PublicKey
}

func b64(data []byte) string { return base64.RawURLEncoding.EncodeToString(data) }

// NewKey returns an RSA or P-384 key under its RFC 7638 thumbprint.
func NewKey(public crypto.PublicKey) (Key, error) {
	switch key := public.(type) {
	case *rsa.PublicKey:
		if key != nil && key.N != nil {
			return RSAKey(key), nil
		}
	case *ecdsa.PublicKey:
		if key == nil || key.Curve != elliptic.P384() || key.X == nil || key.Y == nil { //nolint:staticcheck // Bytes panics without them
			break
		}
		point, err := key.Bytes()
		if err != nil {
			return Key{}, err
		}
		x, y := b64(point[1:1+p384Size]), b64(point[1+p384Size:])
		return Key{thumbprint(`{"crv":"P-384","kty":"EC","x":"` + x + `","y":"` + y + `"}`), key}, nil
	}
	return Key{}, errors.New("not an RSA or P-384 public key")
}

// RSAKey returns key under its RFC 7638 thumbprint.
func RSAKey(key *rsa.PublicKey) Key {
	n, e := rsaMembers(key)
	return Key{thumbprint(`{"e":"` + e + `","kty":"RSA","n":"` + n + `"}`), key}
}

func rsaMembers(key *rsa.PublicKey) (n, e string) {
	return b64(key.N.Bytes()), b64(big.NewInt(int64(key.E)).Bytes())
}

func thumbprint(canonical string) string {
	sum := sha256.Sum256([]byte(canonical))
	return b64(sum[:])
}

func writeKeySet(w http.ResponseWriter, key *rsa.PublicKey, alg string) {
	n, e := rsaMembers(key)
	jwk := reply.Object{"kty": "RSA", "use": "sig", "alg": alg, "kid": RSAKey(key).ID, "n": n, "e": e}
	reply.JSON(w, http.StatusOK, reply.Object{"keys": []reply.Object{jwk}})
}

// Publish returns the handler for a client's key set that the sandbox hosts at jwksURL.
func (s *Server) Publish(jwksURL string, key func() *rsa.PrivateKey) http.HandlerFunc {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.keySets[jwksURL] = key
	return func(w http.ResponseWriter, _ *http.Request) { writeKeySet(w, &key().PublicKey, "RS384") }
}

// keysOf returns the client's keys. A JWKS is fetched each time, so that rotation shows at once.
func (s *Server) keysOf(ctx context.Context, c *Client) ([]Key, error) {
	if c.JWKSURL == "" {
		return c.Keys, nil
	}
	s.mu.Lock()
	key, hosted := s.keySets[c.JWKSURL]
	s.mu.Unlock()
	if hosted {
		return []Key{RSAKey(&key().PublicKey)}, nil
	}
	data, err := fetch(ctx, c.JWKSURL)
	if err != nil {
		return nil, err
	}
	keys, err := parseKeySet(data)
	if err != nil {
		return nil, err
	}
	isRSA := func(k Key) bool { _, ok := k.Public.(*rsa.PublicKey); return ok }
	if s.rules.NeedRSAKey && !slices.ContainsFunc(keys, isRSA) {
		return nil, errors.New("one of its keys must be for RS384")
	}
	return keys, nil
}

// IsLoopback reports whether a URL's host is this machine, without looking it up.
func IsLoopback(u *url.URL) bool {
	addr, err := netip.ParseAddr(u.Hostname())
	return u.Hostname() == "localhost" || err == nil && addr.IsLoopback()
}

// fetch uses no proxy and follows no redirect, so that it cannot leave the machine.
func fetch(ctx context.Context, jwksURL string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, jwksURL, nil)
	if err != nil || !IsLoopback(req.URL) {
		return nil, errors.New("the sandbox fetches only loopback URLs")
	}
	req.Header.Set("Accept", "application/json")
	resp, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(req)
	if err != nil {
		return nil, err
	}
	defer func() { _ = resp.Body.Close() }()
	if resp.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("its URL answered %d", resp.StatusCode)
	}
	return io.ReadAll(io.LimitReader(resp.Body, maxKeySet))
}

func parseKeySet(data []byte) ([]Key, error) {
	var set struct {
		Keys []struct{ Kty, Kid, Crv, N, E, X, Y, D string }
	}
	if json.Unmarshal(data, &set) != nil {
		return nil, errors.New("it is not a JSON key set")
	}
	decode := func(text string) []byte {
		data, err := base64.RawURLEncoding.DecodeString(text)
		if err != nil {
			return nil // gives a key that verifies nothing
		}
		return data
	}
	var keys []Key
	for _, k := range set.Keys {
		switch {
		case k.D != "":
			return nil, errors.New("it holds a private key")
		case k.Kty == "RSA":
			n, e := new(big.Int).SetBytes(decode(k.N)), new(big.Int).SetBytes(decode(k.E))
			keys = append(keys, Key{k.Kid, &rsa.PublicKey{N: n, E: int(e.Int64())}})
		case k.Kty == "EC" && k.Crv == "P-384":
			key, err := ecdsa.ParseUncompressedPublicKey(elliptic.P384(), slices.Concat([]byte{4}, decode(k.X), decode(k.Y)))
			if err != nil {
				return nil, errors.New("it holds a malformed P-384 key")
			}
			keys = append(keys, Key{k.Kid, key})
		}
	}
	return keys, nil
}
