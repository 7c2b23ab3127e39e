package smart_test

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/smart"
	"github.com/ehrkit/ehrkit/smart/storetest"
)

var newStoreKey = ehrkit.Secret(strings.Repeat("ab", 32))

func fileStore(dir string, keys ...ehrkit.Secret) *smart.FileStore {
	return must(smart.NewFileStore(smart.FileStoreConfig{Dir: dir, EncryptionKeys: keys}))
}

func put(t *testing.T, store smart.Store, key, value string, ttl time.Duration) {
	t.Helper()
	require.NoError(t, store.Update(t.Context(), key, func([]byte) (*smart.Entry, error) { return &smart.Entry{Value: []byte(value), TTL: ttl}, nil }))
}

// entryFiles leaves out the locks.
func entryFiles(dir string) []string { return must(filepath.Glob(filepath.Join(dir, "*", "???????*"))) }

func TestOurStoresConform(t *testing.T) {
	t.Parallel()
	memory, plain, encrypted := &smart.MemoryStore{}, t.TempDir(), t.TempDir()
	for name, open := range map[string]func(*testing.T) smart.Store{
		"memory":         func(*testing.T) smart.Store { return memory },
		"file":           func(*testing.T) smart.Store { return fileStore(plain) },
		"encrypted file": func(*testing.T) smart.Store { return fileStore(encrypted, storeKey) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			storetest.Run(t, open)
		})
	}
}

func TestExpiredEntriesGoAsOthersAreWritten(t *testing.T) {
	t.Parallel()
	for _, store := range []smart.Store{&smart.MemoryStore{}, fileStore(t.TempDir())} {
		put(t, store, "abandoned", "value", -time.Second)
		for i := 0; must(store.Get(t.Context(), "abandoned")) != nil; i++ {
			require.Less(t, i, 2000)
			put(t, store, fmt.Sprint("key-", i), "value", time.Hour)
		}
	}
}

func TestAFileStoreIsPrivateAndShowsNothingWhenEncrypted(t *testing.T) {
	e, dir := newEHR(t), filepath.Join(t.TempDir(), "sessions")
	session := e.login(e.client(smart.Config{Store: fileStore(dir, storeKey)}))
	require.Len(t, entryFiles(dir), 1)
	assert.NotRegexp(t, "refresh-1|access-1|patient-7", string(must(os.ReadFile(entryFiles(dir)[0]))))
	require.NoError(t, filepath.WalkDir(dir, func(path string, file fs.DirEntry, err error) error {
		assert.NotContains(t, path, session.ID())
		if runtime.GOOS != "windows" {
			assert.Zero(t, must(file.Info()).Mode().Perm()&0o077, path)
		}
		return err
	}))
}

func TestEncryptionCanBeTurnedOnAndItsKeyRotated(t *testing.T) {
	dir := t.TempDir()
	reads := func(store smart.Store, refusal string) {
		t.Helper()
		value, err := store.Get(t.Context(), "key")
		if refusal != "" {
			require.ErrorContains(t, err, refusal)
		} else {
			require.NoError(t, err)
			require.Equal(t, "value", string(value))
		}
	}
	put(t, fileStore(dir), "key", "value", time.Hour)
	reads(fileStore(dir, storeKey), "AllowPlaintext")
	require.NoError(t, must(smart.NewFileStore(smart.FileStoreConfig{Dir: dir, EncryptionKeys: []ehrkit.Secret{storeKey}, AllowPlaintext: true})).Reseal(t.Context()))
	reads(fileStore(dir, "\ufeff"+storeKey+"\r\n"), "")
	reads(fileStore(dir), "not in EncryptionKeys")

	require.Error(t, fileStore(dir, newStoreKey).Reseal(t.Context()))
	require.NoError(t, fileStore(dir, newStoreKey, storeKey).Reseal(t.Context()))
	reads(fileStore(dir, newStoreKey), "")
	reads(fileStore(dir, storeKey), "not in EncryptionKeys")
}

func TestAnUnreadableFileIsAnErrorAndIsLeftAsItIs(t *testing.T) {
	replace := func(old, with string) func([]byte) []byte {
		return func(data []byte) []byte { return bytes.Replace(data, []byte(old), []byte(with), 1) }
	}
	for _, c := range []struct {
		edit func([]byte) []byte
		want string
	}{
		{replace("ehrkit-store 1 0", "ehrkit-store 2 1"), "version 2, from a newer ehrkit"},
		{replace("\n\x01", "\n\x02"), "version 2, from a newer ehrkit"},
		{func(data []byte) []byte { return data[:len(data)-1] }, "damaged"},
		{func([]byte) []byte { return nil }, "damaged"},
	} {
		dir := t.TempDir()
		store := fileStore(dir, storeKey)
		put(t, store, "key", "value", 0)
		file := entryFiles(dir)[0]
		edited := c.edit(must(os.ReadFile(file)))
		require.NoError(t, os.WriteFile(file, edited, 0o600))

		require.ErrorContains(t, store.Update(t.Context(), "key", func([]byte) (*smart.Entry, error) { return &smart.Entry{}, nil }), c.want)
		require.NoError(t, store.Sweep(t.Context()))
		assert.Equal(t, string(edited), string(must(os.ReadFile(file))))
	}
}

func TestAnEncryptedEntryCannotBeMovedToAnotherKey(t *testing.T) {
	dir := t.TempDir()
	store := fileStore(dir, storeKey)
	put(t, store, "first", "value", 0)
	from := entryFiles(dir)[0]
	put(t, store, "second", "other", 0)
	for _, to := range entryFiles(dir) {
		require.NoError(t, os.WriteFile(to, must(os.ReadFile(from)), 0o600))
	}
	_, err := store.Get(t.Context(), "second")
	assert.ErrorContains(t, err, "moved from another name")
}

func FuzzEntryFile(f *testing.F) {
	f.Add([]byte("ehrkit-store 1 0\n\x01\x00value"))
	f.Add([]byte("ehrkit-store 1 17\n\x01\x01abcd"))
	dir := f.TempDir()
	store := must(smart.NewFileStore(smart.FileStoreConfig{Dir: dir, EncryptionKeys: []ehrkit.Secret{storeKey}, AllowPlaintext: true}))
	require.NoError(f, store.Update(f.Context(), "key", func([]byte) (*smart.Entry, error) { return &smart.Entry{Value: []byte("x")}, nil }))
	file := entryFiles(dir)[0]
	f.Fuzz(func(t *testing.T, data []byte) {
		require.NoError(t, os.WriteFile(file, data, 0o600))
		if value, err := store.Get(t.Context(), "key"); err == nil {
			require.True(t, bytes.HasSuffix(data, append([]byte("\n\x01\x00"), value...)))
		}
	})
}
