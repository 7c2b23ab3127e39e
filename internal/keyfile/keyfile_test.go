package keyfile_test

import (
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/internal/keyfile"
)

func read(t testing.TB, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	require.NoError(t, err)
	return string(data)
}

func der(t testing.TB, name string) string {
	t.Helper()
	block, _ := pem.Decode([]byte(read(t, name)))
	require.NotNil(t, block)
	return string(block.Bytes)
}

func TestEverySavedFormGivesTheSameKey(t *testing.T) {
	want, err := x509.ParsePKCS1PrivateKey([]byte(der(t, "rsa-pkcs1.pem")))
	require.NoError(t, err)
	key, cert := read(t, "rsa-pkcs8.pem"), read(t, "certificate.pem")
	lineEnds := func(end string) string { return strings.ReplaceAll(key, "\n", end) }

	for name, saved := range map[string]string{
		"PKCS 8":             key,
		"PKCS 1":             read(t, "rsa-pkcs1.pem"),
		"PKCS 8 DER":         der(t, "rsa-pkcs8.pem"),
		"PKCS 1 DER":         der(t, "rsa-pkcs1.pem"),
		"bare base64":        base64.StdEncoding.EncodeToString([]byte(der(t, "rsa-pkcs8.pem"))),
		"BOM and CRLF":       "\uFEFF" + lineEnds("\r\n"),
		"UTF-16":             "\xff\xfe" + strings.Join(strings.Split(key, ""), "\x00") + "\x00",
		"indented":           "\t" + lineEnds("  \n    "),
		"one line":           lineEnds(" "),
		"escaped line ends":  `"` + lineEnds(`\n`) + `"`,
		"no-break spaces":    strings.ReplaceAll(key, " ", "\u00a0"),
		"wrong label":        strings.ReplaceAll(key, "PRIVATE", "RSA PRIVATE"),
		"certificate before": cert + key,
		"certificate after":  key + cert,
		"Latin-1 comment":    "friendlyName: cl\xe9\n" + key,
		"the same key twice": key + read(t, "rsa-pkcs1.pem"),
		"at the size limit":  key + strings.Repeat(" ", keyfile.MaxSize-len(key)),
	} {
		t.Run(name, func(t *testing.T) {
			got, err := keyfile.ParsePrivate([]byte(saved))
			require.NoError(t, err)
			assert.True(t, want.Equal(got))
		})
	}
}

func TestECParametersAreSkipped(t *testing.T) {
	key, err := keyfile.ParsePrivate([]byte(read(t, "ec-with-parameters.pem")))
	require.NoError(t, err)
	assert.IsType(t, &ecdsa.PrivateKey{}, key)
}

func TestTheWrongFileIsNamed(t *testing.T) {
	key := read(t, "rsa-pkcs8.pem")
	for name, c := range map[string]struct{ saved, cause string }{
		"empty":             {" \n", "empty"},
		"public":            {read(t, "public.pem"), "public key"},
		"public DER":        {der(t, "public.pem"), "public key"},
		"public PKCS 1 DER": {der(t, "public-pkcs1.pem"), "public key"},
		"certificate":       {read(t, "certificate.pem"), "certificate without"},
		"certificate DER":   {der(t, "certificate.pem"), "certificate without"},
		"request":           {read(t, "request.pem"), "certificate request"},
		"encrypted PKCS 8":  {read(t, "certificate.pem") + read(t, "encrypted-pkcs8.pem"), "encrypted"},
		"encrypted DER":     {der(t, "encrypted-pkcs8.pem"), "encrypted"},
		"encrypted PKCS 1":  {read(t, "encrypted-pkcs1.pem"), "encrypted"},
		"pfx":               {read(t, "bundle.pfx"), "PKCS #12"},
		"OpenSSH":           {"-----BEGIN OPENSSH PRIVATE KEY-----\nAAAA\n-----END OPENSSH PRIVATE KEY-----", "OpenSSH"},
		"OpenSSH public":    {"ssh-rsa AAAA", "OpenSSH public"},
		"PuTTY":             {"PuTTY-User-Key-File-3: ssh-rsa", "PuTTY"},
		"JSON":              {`{"kty":"RSA"}`, "JSON"},
		"cut short":         {key[:len(key)/2], "cut short"},
		"two keys":          {key + read(t, "ec-with-parameters.pem"), "more than one"},
		"prose":             {"see attachment", "no private key"},
		"binary":            {"\x89PNG\x00", "not a PEM or DER"},
		"past the limit":    {key + strings.Repeat(" ", keyfile.MaxSize-len(key)+1), "too large"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := keyfile.ParsePrivate([]byte(c.saved))
			assert.ErrorContains(t, err, c.cause)
		})
	}
}

func TestPublicKeysComeFromCertificatesAndKeyFiles(t *testing.T) {
	want, err := x509.ParsePKCS1PublicKey([]byte(der(t, "public-pkcs1.pem")))
	require.NoError(t, err)
	for _, saved := range []string{
		read(t, "certificate.pem"), der(t, "certificate.pem"), read(t, "public.pem"), read(t, "public-pkcs1.pem"),
		read(t, "rsa-pkcs1.pem") + read(t, "certificate.pem"),
	} {
		got, err := keyfile.ParsePublic([]byte(saved))
		require.NoError(t, err)
		require.IsType(t, &rsa.PublicKey{}, got)
		assert.True(t, want.Equal(got))
	}
	_, err = keyfile.ParsePublic([]byte(read(t, "rsa-pkcs1.pem")))
	assert.ErrorContains(t, err, "no certificate")
}

func FuzzParsePrivate(f *testing.F) {
	f.Add([]byte(read(f, "ec-with-parameters.pem")))
	f.Add([]byte(der(f, "public.pem")))
	f.Add([]byte("-----BEGIN PRIVATE KEY-----"))
	f.Fuzz(func(t *testing.T, data []byte) {
		key, err := keyfile.ParsePrivate(data)
		require.NotEqual(t, key == nil, err == nil)
	})
}
