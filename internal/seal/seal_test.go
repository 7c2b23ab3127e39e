package seal_test

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/seal"
)

var key = bytes.Repeat([]byte{0xfb}, 32)

func ring(t *testing.T, key string) *seal.Ring {
	r, err := seal.New([]ehrkit.Secret{ehrkit.Secret(key)}, false)
	require.NoError(t, err)
	return r
}

func TestEverySpellingOfAKeyIsTheSameKey(t *testing.T) {
	sealed := ring(t, hex.EncodeToString(key)).Seal("name", []byte("value"))
	for _, text := range []string{base64.StdEncoding.EncodeToString(key) + "\r\n", "\ufeff" + base64.RawURLEncoding.EncodeToString(key)} {
		value, err := ring(t, text).Open("name", sealed)
		require.NoError(t, err)
		assert.Equal(t, "value", string(value))
	}
}

func TestAKeyOfAnotherSizeIsRefused(t *testing.T) {
	for _, text := range []string{"", hex.EncodeToString(key[:16]), base64.StdEncoding.EncodeToString(key[:31]), "a pass phrase"} {
		_, err := seal.New([]ehrkit.Secret{ehrkit.Secret(text)}, false)
		assert.ErrorContains(t, err, "not 32 bytes")
	}
}

func TestAnyChangeToASealedValueIsNoticed(t *testing.T) {
	r := ring(t, hex.EncodeToString(key))
	sealed := r.Seal("name", []byte("value"))
	assert.NotEqual(t, sealed, r.Seal("name", []byte("value")), "each has a nonce of its own")
	for i := range sealed {
		changed := bytes.Clone(sealed)
		changed[i] ^= 1
		for _, bad := range [][]byte{changed, sealed[:i]} {
			_, err := r.Open("name", bad)
			require.Error(t, err, i)
		}
	}
	_, err := r.Open("other", sealed)
	assert.Error(t, err)
}
