package asam_test

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/asam"
)

func utf16LE(ascii string) string {
	return "\xff\xfe" + strings.Join(strings.Split(ascii, ""), "\x00") + "\x00"
}

func TestEverySavedKeyMakesTheKnownSignature(t *testing.T) {
	const password = "pässword"
	key, pfx := read(t, "key.pem"), read(t, "3des.pfx")
	for name, c := range map[string]struct {
		saved    string
		password ehrkit.Secret
	}{
		"PKCS 8":                    {key, ""},
		"PKCS 1":                    {read(t, "key-pkcs1.pem"), ""},
		"BOM and CRLF":              {"\uFEFF" + strings.ReplaceAll(key, "\n", "\r\n"), ""},
		"UTF-16":                    {utf16LE(key), ""},
		"certificate first":         {read(t, "certificate.pem") + key, "unused"},
		"pfx with AES":              {read(t, "aes.pfx"), password},
		"pfx with 3DES":             {pfx, password},
		"pfx with RC2":              {read(t, "rc2.pfx"), password},
		"pfx without a password":    {read(t, "no-password.pfx"), ""},
		"pfx in base64":             {utf16LE(base64.StdEncoding.EncodeToString([]byte(pfx)) + "\r\n"), password},
		"pfx from certutil -encode": {string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: []byte(pfx)})), password},
		"password from a file":      {pfx, "\uFEFF" + password + "\r\n"},
	} {
		t.Run(name, func(t *testing.T) {
			cfg := config(t)
			var err error
			cfg.Key, err = asam.ParseKey([]byte(c.saved), c.password)
			require.NoError(t, err)
			assert.Equal(t, read(t, "plain.token"), sign(t, cfg, plain).Fields()[7].Value)
		})
	}
}

func TestTheAPIKeyIsTakenAsPeopleSaveIt(t *testing.T) {
	for _, saved := range []string{"\uFEFFTESTAPIKEY\r\n", " TESTAPIKEY\u00a0\u200b", utf16LE("TESTAPIKEY\r\n")} {
		cfg := config(t)
		cfg.APIKey = ehrkit.Secret(saved)
		assert.Equal(t, read(t, "plain.token"), sign(t, cfg, plain).Fields()[7].Value)
	}
}

func TestTheWrongKeyFileIsNamed(t *testing.T) {
	edwards, err := x509.MarshalPKCS8PrivateKey(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)))
	require.NoError(t, err)
	public, err := x509.MarshalPKIXPublicKey(testKey(t).Public())
	require.NoError(t, err)
	for _, c := range []struct {
		cause, saved string
		password     ehrkit.Secret
	}{
		{"empty", "", ""},
		{"certificate without its private key", read(t, "certificate.pem"), ""},
		{"public key", string(public), ""},
		{"must be RSA", string(edwards), ""},
		{"needs its password", read(t, "aes.pfx"), ""},
		{"password of the .pfx file is wrong", read(t, "aes.pfx"), "password"},
		{"password of the .pfx file is wrong", read(t, "rc2.pfx"), "password\n"},
		{"export it again", read(t, "no-key.pfx"), "pässword"},
		{"export it again", read(t, "aes.pfx")[:1000], "pässword"},
	} {
		_, err := asam.ParseKey([]byte(c.saved), c.password)
		assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, c.cause)
		assert.ErrorContains(t, err, c.cause)
	}
	_, err = asam.ParsePublicKey([]byte(read(t, "key.pem")))
	assert.ErrorContains(t, err, "no certificate or public key")
	_, err = asam.ParseKey(make([]byte, 1<<20+1), "")
	assert.ErrorIs(t, err, ehrkit.ErrLimitExceeded)
}
