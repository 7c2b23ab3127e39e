package smart_test

import (
	"bytes"
	"crypto"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"maps"
	"math/big"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/smart"
)

func pemText(kind string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
}

func indented(value any) string { return string(must(json.MarshalIndent(value, "", "  "))) }

func ecJWK(edits object) object {
	point := must(ecKey.PublicKey.Bytes())
	jwk := object{"kty": "EC", "crv": "P-384", "x": base64URL(point[1:49]), "y": base64URL(point[49:]), "d": base64URL(must(ecKey.Bytes()))}
	set(edits)(jwk)
	return jwk
}

func rsaJWK(edits object) object {
	k, jwk := rsaKey(), object{"kty": "RSA", "e": "AQAB"}
	for name, n := range map[string]*big.Int{
		"n": k.N, "d": k.D, "p": k.Primes[0], "q": k.Primes[1], "dp": k.Precomputed.Dp, "dq": k.Precomputed.Dq, "qi": k.Precomputed.Qinv,
	} {
		jwk[name] = base64URL(n.Bytes())
	}
	set(edits)(jwk)
	return jwk
}

func TestAKeyLoadsHoweverItWasSaved(t *testing.T) {
	t.Parallel()
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	certificate := pemText("CERTIFICATE", must(x509.CreateCertificate(rand.Reader, template, template, ecKey.Public(), ecKey)))
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) func(string) string {
		return func(text string) string { return must(unicode.UTF16(order, mark).NewEncoder().String(text)) }
	}
	for signer, forms := range map[crypto.Signer]map[string]string{
		ecKey: {
			"PKCS #8":             string(must(clientKey.MarshalPEM())),
			"SEC 1":               pemText("EC PRIVATE KEY", must(x509.MarshalECPrivateKey(ecKey))),
			"after a certificate": certificate + string(must(clientKey.MarshalPEM())),
			"JWK":                 indented(ecJWK(object{"ext": true, "key_ops": []string{"sign"}})),
			"JWK in a fence":      "# ours\n```json\n" + strings.Join(strings.Fields(indented(ecJWK(nil))), "") + "\n```",
			"JWK Set of a pair":   indented(object{"keys": []object{ecJWK(object{"d": nil}), ecJWK(nil)}}),
			"array of JWKs":       indented([]object{ecJWK(nil)}),
		},
		rsaKey(): {
			"PKCS #1":                pemText("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(rsaKey())),
			"JWK":                    indented(rsaJWK(object{"alg": "RS384"})),
			"JWK without dp, dq, qi": indented(rsaJWK(object{"dp": nil, "dq": nil, "qi": nil})),
		},
	} {
		want := must(smart.NewKey(signer))
		for form, text := range forms {
			for manner, save := range map[string]func(string) string{
				"as it is":       func(s string) string { return s },
				"BOM and CRLF":   func(s string) string { return "\ufeff" + strings.ReplaceAll(s, "\n", "\r\n") },
				"stray spaces":   func(s string) string { return "\n  " + strings.ReplaceAll(s, "\n", " \n\t") + "\n\n" },
				"from a webpage": func(s string) string { return strings.ReplaceAll(s, "\n ", "\n\u00a0") + "\u00a0" },
				"UTF-16LE":       utf16(unicode.LittleEndian, unicode.UseBOM),
				"UTF-16BE, bare": utf16(unicode.BigEndian, unicode.IgnoreBOM),
			} {
				got, err := smart.ParseKey([]byte(save(text)))
				if assert.NoError(t, err, "%s, %s", form, manner) {
					assert.Equal(t, want.ID(), got.ID(), "%s, %s", form, manner)
				}
			}
		}
	}
}

func TestAKeysIDIsItsKidOrElseItsThumbprint(t *testing.T) {
	jwk := ecJWK(nil)
	sum := sha256.Sum256(fmt.Appendf(nil, `{"crv":"P-384","kty":"EC","x":"%s","y":"%s"}`, jwk["x"], jwk["y"]))
	assert.Equal(t, base64URL(sum[:]), clientKey.ID())
	assert.Equal(t, clientKey.ID(), clientKey.WithID(" ").ID())
	assert.Equal(t, "2030", must(smart.ParseKey([]byte(indented(ecJWK(object{"kid": 2030}))))).ID())
}

func TestTheWrongFileGetsAMessageThatSaysWhatItIs(t *testing.T) {
	t.Parallel()
	pkcs8 := func(key any) string { return pemText("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(key))) }
	for _, c := range []struct{ file, want string }{
		{"", "empty"},
		{pemText("PUBLIC KEY", must(x509.MarshalPKIXPublicKey(ecKey.Public()))), "public key"},
		{string(must(smart.MarshalJWKS(clientKey.Public()))), "public key"},
		{pemText("ENCRYPTED PRIVATE KEY", []byte("marker")), "encrypted"},
		{`{"protected":"e30","ciphertext":"marker"}`, "encrypted"},
		{pkcs8(newP256()), "needs P-384"},
		{pkcs8(ed25519.NewKeyFromSeed(make([]byte, 32))), "Ed25519"},
		{pkcs8(must(rsa.GenerateKey(rand.Reader, 1024))), "1024 bits"},
		{indented(rsaJWK(object{"alg": "RS256"})), "alg is not RS384"},
		{indented(ecJWK(object{"d": base64URL(bytes.Repeat([]byte{1}, 48))})), "damaged"},
		{indented(rsaJWK(object{"p": nil, "q": nil})), "private members"},
		{indented(object{"keys": []object{ecJWK(nil), rsaJWK(nil)}}), "more than one"},
		{`{"keys":[]}`, "empty"},
		{`{"client_secret":"marker"}`, "not a JWK"},
		{`{"d":"marker`, "JSON"},
	} {
		_, err := smart.ParseKey([]byte(c.file))
		if assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, c.want) {
			assert.ErrorContains(t, err, c.want)
			assert.NotContains(t, err.Error(), "marker")
		}
	}
}

func TestAJWKSWithNoUsableKeyIsNotTakenForAnEmptyOne(t *testing.T) {
	_, err := smart.ParseJWKS([]byte(indented(object{"keys": []object{ecJWK(object{"kty": "ec"})}})))
	require.ErrorContains(t, err, "every key")
	assert.Empty(t, must(smart.ParseJWKS([]byte(`{"keys":[]}`))))
}

func TestAJWKWithAnyMemberDamagedIsRefusedOrGivesTheRightKey(t *testing.T) {
	t.Parallel()
	for _, jwk := range []func(object) object{ecJWK, rsaJWK} {
		want := must(smart.ParseKey([]byte(indented(jwk(nil)))))
		for name := range jwk(nil) {
			for _, value := range []any{nil, "", "AA", "AQ", "!", 7, object{}, strings.Repeat("_", 128), strings.Repeat("_", 500_000)} {
				if got, err := smart.ParseKey([]byte(indented(jwk(object{name: value})))); err == nil {
					assert.Contains(t, []string{"dp", "dq", "qi"}, name, "only these can be worked out again")
					assert.Equal(t, must(want.MarshalPEM()), must(got.MarshalPEM()))
				}
			}
		}
	}
}

func TestRSAKeysInAJWKSAreLimitedInSize(t *testing.T) {
	for bits, usable := range map[int]bool{16384: true, 18000: false} {
		_, err := smart.ParseJWKS([]byte(indented(object{"kty": "RSA", "e": "AQAB", "n": base64URL(bytes.Repeat([]byte{0xff}, bits/8))})))
		assert.Equal(t, usable, err == nil, bits)
	}
}

func TestKeyFilesAreLimitedToOneMiB(t *testing.T) {
	text := indented(ecJWK(nil))
	for size, want := range map[int]error{1 << 20: nil, 1<<20 + 1: ehrkit.ErrLimitExceeded} {
		data := []byte(text + strings.Repeat(" ", size-len(text)))
		_, err := smart.ParseKey(data)
		require.ErrorIs(t, err, want)
		_, err = smart.ParseJWKS(data)
		require.ErrorIs(t, err, want)
	}
}

func TestAPublishedJWKSHoldsSeveralKeysAndNoPrivateMember(t *testing.T) {
	exposed := must(smart.ParseJWKS([]byte(indented(rsaJWK(object{"kid": "old", "alg": "RS384", "use": "sig"})))))
	handler := must(smart.JWKSHandler(exposed[0], clientKey.Public()))
	w := httptest.NewRecorder()
	handler.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/jwks", nil))
	assert.Equal(t, "application/json", w.Header().Get("Content-Type"))
	assert.Equal(t, "public, max-age=300", w.Header().Get("Cache-Control"))

	var served struct{ Keys []object }
	require.NoError(t, json.Unmarshal(w.Body.Bytes(), &served))
	require.Len(t, served.Keys, 2)
	assert.Equal(t, []string{"alg", "e", "kid", "kty", "n", "use"}, slices.Sorted(maps.Keys(served.Keys[0])))
	assert.Equal(t, ecJWK(object{"d": nil, "kid": clientKey.ID(), "alg": "ES384", "use": "sig"}), served.Keys[1])

	for name, keys := range map[string][]smart.PublicKey{
		"a private key": {{ID: "a", Key: rsaKey()}}, "a shared secret": {{ID: "a", Key: []byte("secret")}},
		"one id twice": {clientKey.Public(), clientKey.Public()}, "no id": {{Key: ecKey.Public()}}, "no key": nil,
	} {
		_, err := smart.JWKSHandler(keys...)
		assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, name)
	}
}

func FuzzKey(f *testing.F) {
	f.Add(must(json.Marshal(object{"keys": []object{ecJWK(nil), {"kty": "RSA", "n": "AQAB", "e": "AQAB", "d": "AQ", "p": "AQ", "q": "AA"}}})))
	f.Add([]byte(`{"kty":"OKP","crv":"Ed25519","x":"AA","d":"AA"}`))
	f.Add([]byte(`{"kty":"EC","crv":"P-256","x":"","y":"","d":""}`))
	f.Add(must(clientKey.MarshalPEM()))
	f.Fuzz(func(t *testing.T, data []byte) {
		keys, _ := smart.ParseJWKS(data)
		if key, err := smart.ParseKey(data); err == nil {
			keys = append(keys, key.Public())
		}
		for _, key := range keys {
			again := must(smart.ParseJWKS(must(smart.MarshalJWKS(smart.PublicKey{ID: "a", Key: key.Key}))))
			require.Equal(t, must(x509.MarshalPKIXPublicKey(key.Key)), must(x509.MarshalPKIXPublicKey(again[0].Key)))
		}
	})
}
