// Package seal encrypts the values of a session store with AES-256-GCM, under keys that can be
// rotated. Every store that encrypts uses it.
//
// A sealed value is a version byte, a mode byte, and then either the value as it is, or a 4-byte
// key id, a 12-byte nonce, the cipher text and its tag.
package seal

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit"
)

const (
	version       = 1
	modePlain     = 0
	modeEncrypted = 1
	keySize       = 32
	idSize        = 4
)

var errDamaged = errors.New("the entry is damaged, or was moved from another name")

// Ring holds a store's keys. The first seals, and any of them opens.
type Ring struct {
	keys           []key
	allowPlaintext bool
}

type key struct {
	header []byte
	aead   cipher.AEAD
}

// New reads keys of 32 bytes each, in base64 or hex. With no keys, values are stored as they are.
// With keys, an unencrypted value opens only if allowPlaintext is set, since whoever can write to
// the store could otherwise plant a session.
//
// Errors use the names that stores give these settings: EncryptionKeys and AllowPlaintext.
func New(keys []ehrkit.Secret, allowPlaintext bool) (*Ring, error) {
	ring := &Ring{allowPlaintext: allowPlaintext || len(keys) == 0}
	for i, text := range keys {
		raw := decodeKey(text.Reveal())
		if len(raw) != keySize {
			return nil, fmt.Errorf("EncryptionKeys[%d] is not 32 bytes in base64 or hex; make one with: openssl rand -base64 32", i)
		}
		block, err := aes.NewCipher(raw)
		if err != nil {
			return nil, err
		}
		aead, err := cipher.NewGCMWithRandomNonce(block)
		if err != nil {
			return nil, err
		}
		id := sha256.Sum256(append([]byte("ehrkit key id\x00"), raw...))
		ring.keys = append(ring.keys, key{append([]byte{version, modeEncrypted}, id[:idSize]...), aead})
	}
	return ring, nil
}

func decodeKey(text string) []byte {
	text = strings.Trim(text, " \t\r\n\ufeff")
	if raw, err := hex.DecodeString(text); err == nil {
		return raw
	}
	raw, err := base64.RawStdEncoding.DecodeString(strings.NewReplacer("-", "+", "_", "/").Replace(strings.TrimRight(text, "=")))
	if err != nil {
		return nil
	}
	return raw
}

// Header returns the bytes with which everything that Seal writes begins. A stored value that
// begins otherwise was sealed under an older key, or none.
func (r *Ring) Header() []byte {
	if len(r.keys) == 0 {
		return []byte{version, modePlain}
	}
	return slices.Clone(r.keys[0].header)
}

// Seal returns value as it is to be stored. It opens only under the same name.
func (r *Ring) Seal(name string, value []byte) []byte {
	if len(r.keys) == 0 {
		return append(r.Header(), value...)
	}
	return r.keys[0].aead.Seal(r.Header(), nil, value, append(r.Header(), name...)) //nolint:gosec // This AEAD draws its own nonce.
}

// Open reverses Seal.
func (r *Ring) Open(name string, sealed []byte) ([]byte, error) {
	switch {
	case len(sealed) < 2:
		return nil, errDamaged
	case sealed[0] > version:
		return nil, fmt.Errorf("the entry has format version %d, from a newer ehrkit; upgrade this program", sealed[0])
	case sealed[0] != version || sealed[1] > modeEncrypted:
		return nil, errDamaged
	case sealed[1] == modePlain && r.allowPlaintext:
		return slices.Clone(sealed[2:]), nil
	case sealed[1] == modePlain:
		return nil, errors.New("the entry is not encrypted; set AllowPlaintext until Reseal has run")
	}
	err := errors.New("the entry is encrypted with a key that is not in EncryptionKeys")
	for _, k := range r.keys {
		if body, ok := bytes.CutPrefix(sealed, k.header); ok {
			value, openErr := k.aead.Open(nil, nil, body, slices.Concat(k.header, []byte(name)))
			if openErr == nil {
				return value, nil
			}
			err = errDamaged
		}
	}
	return nil, err
}

// Format keeps fmt away from the keys.
func (r *Ring) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "seal.Ring") }
