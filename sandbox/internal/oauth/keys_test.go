package oauth

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func FuzzNoKeySetVerifiesAnUnsignedAssertion(f *testing.F) {
	f.Add(`{"keys":[{"kty":"RSA","n":"AQ","e":""}]}`, "eyJhbGciOiJSUzM4NCJ9.e30.AA")
	f.Add(`{"keys":[{"kty":"EC","crv":"P-384","x":"","y":""}]}`, "eyJhbGciOiJFUzM4NCJ9.e30.")
	f.Fuzz(func(t *testing.T, keySet, text string) {
		keys, err := parseKeySet([]byte(keySet))
		a, ok := parseAssertion(text)
		if err != nil || !ok {
			return
		}
		for _, key := range keys {
			require.False(t, a.signedBy(key.Public))
		}
	})
}
