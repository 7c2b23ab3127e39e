package asam

import (
	"crypto"
	"crypto/rsa"
	"errors"
	"fmt"

	"software.sslmate.com/src/go-pkcs12"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/keyfile"
	"github.com/ehrkit/ehrkit/internal/textfile"
)

// minKeyBits is the least that crypto/rsa will use.
const minKeyBits = 1024

// ParseKey reads an RSA private key for [Config]. data is a .pfx (PKCS #12) file with old or new ciphers, binary or
// in base64, or an unencrypted PKCS #1 or PKCS #8 key in PEM or DER. The password applies only to a .pfx file.
func ParseKey(data []byte, password ehrkit.Secret) (crypto.Signer, error) {
	const op = "parse key"
	key, err := keyfile.ParsePrivate(data)
	if errors.Is(err, keyfile.ErrPKCS12) {
		if err := checkSHA1(op); err != nil {
			return nil, err
		}
		key, err = parsePFX(keyfile.PKCS12(data), password)
	}
	if err != nil {
		return nil, keyFileError(op, err)
	}
	if _, err := rsaKey(key.Public()); err != nil {
		return nil, httpx.Invalid(vendor, op, "the key %v", err)
	}
	return key, nil
}

// ParsePublicKey reads the RSA key of a certificate or public key file, in PEM or DER, for [Verify].
func ParsePublicKey(data []byte) (crypto.PublicKey, error) {
	const op = "parse public key"
	key, err := keyfile.ParsePublic(data)
	if err != nil {
		return nil, keyFileError(op, err)
	}
	if _, err := rsaKey(key); err != nil {
		return nil, httpx.Invalid(vendor, op, "the key %v", err)
	}
	return key, nil
}

func keyFileError(op string, err error) error {
	if errors.Is(err, keyfile.ErrTooLarge) {
		return &ehrkit.Error{Vendor: vendor, Op: op, Kind: ehrkit.ErrLimitExceeded, Message: err.Error()}
	}
	return httpx.Invalid(vendor, op, "%v", err)
}

func parsePFX(data []byte, password ehrkit.Secret) (crypto.Signer, error) {
	key, _, _, err := pkcs12.DecodeChain(data, password.Reveal())
	// A password read from a file ends in a line break, but spaces may also be part of one: try it as given first.
	if clean := textfile.Value(password.Reveal()); err != nil && clean != password.Reveal() {
		key, _, _, err = pkcs12.DecodeChain(data, clean)
	}
	wrongPassword := errors.Is(err, pkcs12.ErrIncorrectPassword) || errors.Is(err, pkcs12.ErrDecryption)
	switch {
	case wrongPassword && password == "":
		return nil, errors.New("the .pfx file needs its password")
	case wrongPassword:
		return nil, errors.New("the password of the .pfx file is wrong")
	case err != nil:
		return nil, fmt.Errorf("the .pfx file cannot be read (%w); export it again with its certificate and private key", err)
	}
	signer, ok := key.(crypto.Signer)
	if !ok {
		return nil, errors.New("the .pfx file holds no RSA key")
	}
	return signer, nil
}

func rsaKey(key crypto.PublicKey) (*rsa.PublicKey, error) {
	public, ok := key.(*rsa.PublicKey)
	switch {
	case !ok:
		return nil, fmt.Errorf("must be RSA, not %T", key)
	case public == nil || public.N == nil || public.N.BitLen() < minKeyBits:
		return nil, fmt.Errorf("must have at least %d bits", minKeyBits)
	}
	return public, nil
}

// cleanAPIKey drops what a copy from a file or a mail adds around the key.
func cleanAPIKey(key ehrkit.Secret) (ehrkit.Secret, error) {
	clean := textfile.Value(key.Reveal())
	if clean != "" && clean == key.String() {
		return "", errors.New("is the placeholder that a Secret prints; use Secret.Reveal to copy one")
	}
	return ehrkit.Secret(clean), checkText(clean)
}
