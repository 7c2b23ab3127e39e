// Package keyfile reads keys from files as people save them, and says what a file holds when it is the wrong one.
// Its errors carry no prefix and never quote the file: callers add the name of the field or flag.
package keyfile

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"strings"
)

// MaxSize is the largest key file, in bytes. A key with a long certificate chain is a few percent of it.
const MaxSize = 1 << 20

var (
	// ErrPKCS12 reports a .pfx or .p12 file, for callers that can open one.
	ErrPKCS12 = errors.New("this is a PKCS #12 (.pfx) file; extract the key with: openssl pkcs12 -in FILE -nocerts -nodes")
	// ErrTooLarge reports a file over MaxSize.
	ErrTooLarge = errors.New("the file is over 1 MiB, too large to be a key")

	errEmpty       = errors.New("the key file is empty")
	errEncrypted   = errors.New("the private key is encrypted; decrypt it with: openssl pkey -in FILE -out NEWFILE")
	errPublic      = errors.New("this is a public key; give the private key that goes with it")
	errCertificate = errors.New("this is a certificate without its private key; give the private key")
	errRequest     = errors.New("this is a certificate request; give the private key that it was made from")
	errOpenSSH     = errors.New("this is an OpenSSH key; convert a copy with: ssh-keygen -p -m PKCS8 -f COPY")
	errPuTTY       = errors.New("this is a PuTTY key; export it as PEM with PuTTYgen")
	errJSON        = errors.New("this is JSON, not a PEM or DER key")
	errDamaged     = errors.New("the private key is damaged, cut short, or of a kind other than RSA, EC and Ed25519")
	errSeveral     = errors.New("the file holds more than one private key; keep only the one to use")
	errNoKey       = errors.New("no private key found: expected PEM (BEGIN PRIVATE KEY, RSA PRIVATE KEY or EC PRIVATE KEY) or DER")
)

// ParsePrivate reads the one unencrypted private key in data: PKCS #1, PKCS #8 or SEC 1, as PEM, DER or bare base64.
// Certificates, parameters and comments around it are skipped.
func ParsePrivate(data []byte) (crypto.Signer, error) {
	found, err := split(data)
	if err != nil {
		return nil, err
	}
	var key crypto.Signer
	mistake := errNoKey
	for _, b := range found {
		next, err := b.private()
		switch {
		case err == nil && key != nil && !samePublic(key, next):
			return nil, errSeveral
		case err == nil:
			key = next
		case strings.HasSuffix(b.label, "PRIVATE KEY"):
			return nil, err
		case errors.Is(mistake, errNoKey):
			mistake = err
		}
	}
	if key == nil {
		return nil, mistake
	}
	return key, nil
}

// ParsePublic reads the first certificate or public key in data, in the forms that ParsePrivate takes.
func ParsePublic(data []byte) (crypto.PublicKey, error) {
	found, err := split(data)
	if err != nil {
		return nil, err
	}
	for _, b := range found {
		if cert, err := x509.ParseCertificate(b.der); err == nil && cert.PublicKey != nil {
			return cert.PublicKey, nil
		}
		if key := publicDER(b.der); key != nil {
			return key, nil
		}
	}
	return nil, errors.New("no certificate or public key found: expected PEM (BEGIN CERTIFICATE or PUBLIC KEY) or DER")
}

// PKCS12 returns the binary form of the .pfx file in data, which may be in base64, or nil if there is none.
func PKCS12(data []byte) []byte {
	found, _ := split(data) // ParsePrivate reports the error.
	for _, b := range found {
		if isPKCS12(b.der) {
			return b.der
		}
	}
	return nil
}

func split(data []byte) ([]block, error) {
	if len(data) > MaxSize {
		return nil, ErrTooLarge
	}
	s, err := text(data)
	if err != nil {
		const sequence = 0x30
		if data[0] == sequence {
			return []block{{der: data}}, nil
		}
		return nil, fmt.Errorf("not a PEM or DER key: %w", err)
	}
	switch s = strings.TrimSpace(s); {
	case s == "":
		return nil, errEmpty
	case strings.HasPrefix(s, "ssh-"), strings.HasPrefix(s, "ecdsa-sha2-"):
		return nil, errors.New("this is an OpenSSH public key; give a PEM file")
	case strings.HasPrefix(s, "PuTTY-User-Key-File"):
		return nil, errPuTTY
	case s[0] == '{':
		return nil, errJSON
	}
	return blocks(s), nil
}

// private goes by the content before the label, since keys pasted under the wrong label are common.
func (b block) private() (crypto.Signer, error) {
	if key := privateDER(b.der); key != nil {
		return key, nil
	}
	_, certErr := x509.ParseCertificate(b.der)
	switch {
	case isPKCS12(b.der): // Windows' certutil -encode labels any file a certificate.
		return nil, ErrPKCS12
	case b.encrypted, b.label == "ENCRYPTED PRIVATE KEY", isEncryptedPKCS8(b.der):
		return nil, errEncrypted
	case b.label == "OPENSSH PRIVATE KEY":
		return nil, errOpenSSH
	case strings.HasSuffix(b.label, "PUBLIC KEY"), publicDER(b.der) != nil:
		return nil, errPublic
	case strings.HasSuffix(b.label, "CERTIFICATE"), certErr == nil:
		return nil, errCertificate
	case strings.HasSuffix(b.label, "CERTIFICATE REQUEST"):
		return nil, errRequest
	case strings.HasSuffix(b.label, "PRIVATE KEY"):
		return nil, errDamaged
	}
	return nil, errNoKey
}

func privateDER(der []byte) crypto.Signer {
	if key, err := x509.ParsePKCS8PrivateKey(der); err == nil {
		signer, _ := key.(crypto.Signer) // X25519 keys cannot sign.
		return signer
	}
	if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
		return key
	}
	if key, err := x509.ParseECPrivateKey(der); err == nil {
		return key
	}
	return nil
}

func publicDER(der []byte) crypto.PublicKey {
	if key, err := x509.ParsePKIXPublicKey(der); err == nil {
		return key
	}
	// ParsePKCS1PublicKey takes any sequence that starts with two integers, so insist that nothing follows them.
	if key, err := x509.ParsePKCS1PublicKey(der); err == nil && bytes.Equal(x509.MarshalPKCS1PublicKey(key), der) {
		return key
	}
	return nil
}

func isEncryptedPKCS8(der []byte) bool {
	var info struct {
		Algorithm pkix.AlgorithmIdentifier
		Data      []byte
	}
	_, err := asn1.Unmarshal(der, &info)
	return err == nil
}

// isPKCS12 looks for version 3 and then the PKCS #7 object identifier near the start, which also finds files in BER.
func isPKCS12(der []byte) bool {
	head := der[:min(len(der), 32)]
	return bytes.Contains(head, []byte("\x02\x01\x03\x30")) && bytes.Contains(head, []byte("\x2a\x86\x48\x86\xf7\x0d\x01\x07"))
}

func samePublic(a, b crypto.Signer) bool {
	public, ok := a.Public().(interface{ Equal(crypto.PublicKey) bool })
	return ok && public.Equal(b.Public())
}
