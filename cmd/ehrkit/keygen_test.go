package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/smart"
)

func TestKeygenWritesAKeyAndItsPublicJWKS(t *testing.T) {
	for alg, flags := range map[smart.Algorithm][]string{smart.RS384: nil, smart.ES384: {"--alg", "ES384"}} {
		t.Run(string(alg), func(t *testing.T) {
			t.Parallel()
			dir := filepath.Join(t.TempDir(), "new", "my keys")
			got := invoke(t, nil, append([]string{"keygen", "--out", dir}, flags...)...)
			require.Equal(t, exitDone, got.code, got.stderr)

			private, err := os.ReadFile(filepath.Join(dir, "private.pem"))
			require.NoError(t, err)
			assert.Contains(t, string(private), "-----BEGIN PRIVATE KEY-----")
			key, err := smart.ParseKey(private)
			require.NoError(t, err)
			assert.Equal(t, alg, key.Algorithm())
			assert.Contains(t, got.stdout, key.ID())
			if info, err := os.Stat(filepath.Join(dir, "private.pem")); assert.NoError(t, err) && runtime.GOOS != "windows" {
				assert.Equal(t, os.FileMode(0o600), info.Mode())
			}

			public, err := os.ReadFile(filepath.Join(dir, "jwks.json"))
			require.NoError(t, err)
			set, err := smart.ParseJWKS(public)
			require.NoError(t, err)
			require.Len(t, set, 1)
			assert.Equal(t, key.Public(), set[0])
			assert.Equal(t, smart.PublicKey{ID: key.ID(), Algorithm: alg, Use: "sig", Key: set[0].Key}, set[0])
		})
	}
}

func TestKeygenReportsAsJSON(t *testing.T) {
	dir := t.TempDir()
	got := invoke(t, nil, "keygen", "--json", "--out", dir, "--alg", "ES384")
	var result map[string]string
	require.NoError(t, json.Unmarshal([]byte(got.stdout), &result))
	assert.Len(t, result["kid"], 43)
	assert.Equal(t, map[string]string{
		"kid": result["kid"], "alg": "ES384",
		"private_key_file": filepath.Join(dir, "private.pem"), "jwks_file": filepath.Join(dir, "jwks.json"),
	}, result)
}

func TestKeygenNeverOverwritesAndLeavesNoHalfPair(t *testing.T) {
	for _, name := range []string{"private.pem", "jwks.json"} {
		dir := t.TempDir()
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte("in use"), 0o600))
		got := invoke(t, nil, "keygen", "--out", dir, "--alg", "ES384")
		assert.Equal(t, exitFailed, got.code)
		assert.Contains(t, got.stderr, name+" exists already")
		assert.Empty(t, got.stdout)

		kept, err := os.ReadFile(filepath.Join(dir, name))
		require.NoError(t, err)
		assert.Equal(t, "in use", string(kept))
		files, err := os.ReadDir(dir)
		require.NoError(t, err)
		assert.Len(t, files, 1)
	}
}

func TestKeygenRefusesWrongUsage(t *testing.T) {
	for want, args := range map[string][]string{
		"--out=DIR": {"keygen"}, "--out is empty": {"keygen", "--out", ""}, "RS384": {"keygen", "--out", t.TempDir(), "--alg", "HS256"},
	} {
		got := invoke(t, nil, args...)
		assert.Equal(t, exitUsage, got.code, args)
		assert.Contains(t, got.stderr, want)
	}
}
