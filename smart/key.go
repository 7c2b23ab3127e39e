package smart

import (
	"bytes"
	"cmp"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"regexp"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/jwkx"
	"github.com/ehrkit/ehrkit/internal/keyfile"
	"github.com/ehrkit/ehrkit/internal/textfile"
)

// Algorithm names a JWT signature algorithm.
type Algorithm string

// The algorithms with which SMART clients sign.
const (
	RS384 Algorithm = "RS384"
	ES384 Algorithm = "ES384"
)

const (
	minRSABits       = 2048
	generatedRSABits = 3072
)

// Key is a private key with which a client proves who it is. It never changes, and printing it
// shows only its algorithm and id. Get one from [ParseKey], [NewKey] or [GenerateKey].
type Key struct {
	signer    crypto.Signer
	algorithm Algorithm
	id        string
}

// NewKey wraps any signer, such as one in a KMS or an HSM. An RSA key of at least 2,048 bits
// signs RS384 and a P-384 key signs ES384. The key's id is its RFC 7638 thumbprint.
func NewKey(signer crypto.Signer) (*Key, error) {
	if v := reflect.ValueOf(signer); !v.IsValid() || v.Kind() == reflect.Pointer && v.IsNil() {
		return nil, keyError("the signer is nil")
	}
	public := signer.Public()
	id, err := jwkx.Thumbprint(public)
	if err != nil {
		return nil, keyError("the signer's public half is %v", err)
	}
	switch public := public.(type) {
	case *rsa.PublicKey:
		if bits := public.N.BitLen(); bits < minRSABits {
			return nil, keyError("the RSA key has %d bits; RS384 needs at least 2,048", bits)
		}
		return &Key{signer: signer, algorithm: RS384, id: id}, nil
	case *ecdsa.PublicKey:
		if public.Curve != elliptic.P384() {
			return nil, keyError("the EC key is on curve %s; ES384 needs P-384", public.Params().Name)
		}
		return &Key{signer: signer, algorithm: ES384, id: id}, nil
	}
	return nil, keyError("this is an Ed25519 key; SMART needs RSA (RS384) or P-384 (ES384)")
}

// GenerateKey makes a 3,072-bit RSA key for RS384, or a P-384 key for ES384.
func GenerateKey(algorithm Algorithm) (*Key, error) {
	var signer crypto.Signer
	var err error
	switch algorithm {
	case RS384:
		signer, err = rsa.GenerateKey(rand.Reader, generatedRSABits)
	case ES384:
		signer, err = ecdsa.GenerateKey(elliptic.P384(), rand.Reader)
	default:
		return nil, httpx.Invalid(defaultVendor, "generate key", "the algorithm must be RS384 or ES384")
	}
	if err != nil {
		return nil, &ehrkit.Error{Vendor: defaultVendor, Op: "generate key", Err: err}
	}
	return NewKey(signer)
}

// ParseKey reads an unencrypted private key: PEM or DER (PKCS #1, PKCS #8 or SEC 1), a JWK, or a
// JWK Set with one private key. A byte-order mark, UTF-16, CRLF, stray spaces and certificates
// beside the key do no harm. The key's id is the JWK's kid, or else its RFC 7638 thumbprint.
func ParseKey(data []byte) (*Key, error) {
	if len(data) > keyfile.MaxSize {
		e := keyError("%v", keyfile.ErrTooLarge)
		e.Kind = ehrkit.ErrLimitExceeded
		return nil, e
	}
	if text, err := jsonText(data); err == nil && jwkStart.Match(text) {
		return parseJWK(text)
	}
	signer, err := keyfile.ParsePrivate(data)
	if err != nil {
		return nil, keyError("%v", err)
	}
	return NewKey(signer)
}

// jwkStart does not match a heading in brackets above a PEM block.
var jwkStart = regexp.MustCompile(`^(\[\s*)?\{`)

// jsonText decodes a saved file. JSON copied from a web page is indented with no-break spaces, and
// may have a comment or a Markdown fence on lines around it.
func jsonText(data []byte) ([]byte, error) {
	text, err := textfile.Decode(data)
	text = bytes.TrimSpace(bytes.ReplaceAll(text, []byte("\u00a0"), []byte(" ")))
	start, end := bytes.IndexByte(text, '{'), bytes.LastIndexByte(text, '}')
	onlyJWK := bytes.Contains(text, []byte(`"kty"`)) && !bytes.Contains(text, []byte("PRIVATE KEY-----"))
	if onlyJWK && !jwkStart.Match(text) && 0 <= start && start < end {
		text = text[start : end+1]
	}
	return text, err
}

func parseJWK(text []byte) (*Key, error) {
	found, err := privateJWK(text)
	if err != nil {
		return nil, keyError("%v", err)
	}
	key, err := NewKey(found.Private)
	if err != nil {
		return nil, err
	}
	if alg := strings.TrimSpace(found.Algorithm); alg != "" && Algorithm(alg) != key.algorithm {
		return nil, keyError("the JWK's alg is not %s, which is what SMART signs with this kind of key", key.algorithm)
	}
	return key.WithID(found.ID), nil
}

func privateJWK(text []byte) (*jwkx.Key, error) {
	keys, skipped, err := jwkx.Parse(text, keyFileDepth)
	if err != nil {
		return nil, err
	}
	var found *jwkx.Key
	for i, key := range keys {
		if key.Private == nil {
			continue
		}
		if found != nil {
			return nil, errors.New("the JWK Set holds more than one private key; keep only the one to use")
		}
		found = &keys[i]
	}
	switch {
	case found != nil:
		return found, nil
	case skipped > 0:
		return nil, errors.New("the JWK is damaged, lacks some of its private members, or is neither RSA nor EC")
	case len(keys) > 0:
		return nil, errors.New("this is a public key (JWK); give the private key that goes with it")
	}
	return nil, errors.New("the JWK Set is empty")
}

func keyError(format string, args ...any) *ehrkit.Error {
	return httpx.Invalid(defaultVendor, "load key", format, args...)
}

// WithID returns the same key under the id (kid) by which the server knows it. An empty id
// changes nothing.
func (k *Key) WithID(id string) *Key {
	if k == nil {
		return &Key{} // Not nil, which in a Config would mean a public client.
	}
	renamed := *k
	renamed.id = cmp.Or(strings.TrimSpace(id), k.id)
	return &renamed
}

// ID returns the key's kid.
func (k *Key) ID() string { return k.Public().ID }

// Algorithm returns what the key signs with.
func (k *Key) Algorithm() Algorithm { return k.Public().Algorithm }

// Public returns the half of the key that may be published.
func (k *Key) Public() PublicKey {
	if k.check() != nil {
		return PublicKey{}
	}
	return PublicKey{ID: k.id, Algorithm: k.algorithm, Use: "sig", Key: k.signer.Public()}
}

// MarshalPEM returns the private key as unencrypted PKCS #8, which has no place for the id. It
// fails for a signer that keeps its key elsewhere.
func (k *Key) MarshalPEM() ([]byte, error) {
	if err := k.check(); err != nil {
		return nil, err
	}
	der, err := x509.MarshalPKCS8PrivateKey(k.signer)
	if err != nil {
		return nil, httpx.Invalid(defaultVendor, "save key", "a signer of type %T does not give out its private key", k.signer)
	}
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), nil
}

// Format writes the key's algorithm and id, whatever the verb.
func (k Key) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "smart.Key(%s %s)", k.algorithm, k.id)
}

// LogValue implements [slog.LogValuer].
func (k Key) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(k)) }
