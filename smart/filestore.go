package smart

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/durable"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/keylock"
	"github.com/ehrkit/ehrkit/internal/seal"
)

// FileStoreConfig configures a [FileStore].
type FileStoreConfig struct {
	// Dir is created if need be. It must be on a file system with working locks.
	Dir string
	// EncryptionKeys turns on AES-256-GCM. Each is 32 random bytes in base64 or hex, as from
	// "openssl rand -base64 32". The first encrypts and any of them decrypts: see [FileStore.Reseal].
	EncryptionKeys []ehrkit.Secret
	// AllowPlaintext reads entries that were saved before encryption was turned on. Unset it after
	// [FileStore.Reseal], since it lets anyone who can write to Dir plant a session.
	AllowPlaintext bool
}

// FileStore is a [Store] that the processes of one machine can share. Each entry is a file of mode
// 0600 that is replaced atomically and flushed to disk, under a lock that the system releases if
// its holder dies. Expired entries are removed as new ones are added.
type FileStore struct {
	dir   string
	ring  *seal.Ring
	locks keylock.Locks
}

// NewFileStore opens the store in cfg.Dir.
func NewFileStore(cfg FileStoreConfig) (*FileStore, error) {
	const op = "open file store"
	if strings.TrimSpace(cfg.Dir) == "" {
		return nil, httpx.Invalid(defaultVendor, op, "Dir is missing")
	}
	ring, err := seal.New(cfg.EncryptionKeys, cfg.AllowPlaintext)
	if err != nil {
		return nil, httpx.Invalid(defaultVendor, op, "%v", err)
	}
	dir, err := filepath.Abs(cfg.Dir)
	if err == nil {
		err = durable.MkdirAll(dir)
	}
	if err != nil {
		return nil, &ehrkit.Error{Vendor: defaultVendor, Op: op, Err: err}
	}
	return &FileStore{dir: dir, ring: ring}, nil
}

// digest gives a name that is safe in a path or a key, and says nothing about text.
func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:])
}

func (s *FileStore) path(name string) string { return filepath.Join(s.dir, name[:2], name) }

// lockPath shares 4,096 locks among all entries, because a lock file can never safely be removed.
func (s *FileStore) lockPath(name string) string {
	return filepath.Join(s.dir, name[:2], name[2:3]+".lock")
}

func (s *FileStore) locked(ctx context.Context, name string, do func() error) error {
	path := s.lockPath(name)
	leave, err := s.locks.Lock(ctx, path)
	if err != nil {
		return err
	}
	defer leave()
	if err := durable.MkdirAll(filepath.Dir(path)); err != nil {
		return err
	}
	unlock, err := durable.Lock(ctx, path)
	if err != nil {
		return err
	}
	defer unlock()
	return do()
}

// Get implements [Store].
func (s *FileStore) Get(ctx context.Context, key string) (value []byte, err error) {
	if err := s.check(); err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	name := digest(key)
	read := func() error {
		value, _, err = s.read(name)
		return err
	}
	if runtime.GOOS == "windows" {
		// Windows cannot replace a file that is open, so a reader could make a save fail.
		err = s.locked(ctx, name, read)
	} else {
		err = read()
	}
	return value, err
}

// Update implements [Store].
func (s *FileStore) Update(ctx context.Context, key string, change func(current []byte) (*Entry, error)) error {
	if err := s.check(); err != nil {
		return err
	}
	name, added := digest(key), false
	err := s.locked(ctx, name, func() error {
		current, _, err := s.read(name)
		if err != nil {
			return err
		}
		entry, err := change(current)
		switch {
		case err != nil || entry == nil:
			return err
		case len(entry.Value) == 0:
			return s.remove(name)
		}
		added = current == nil
		return s.write(name, entry.Value, entry.deadline(time.Now()))
	})
	if err == nil && added {
		// Tidying one folder in 256 for each new entry keeps pace with growth. What it cannot remove
		// is no reason to fail a save.
		_ = s.sweep(ctx, name[:2])
	}
	return err
}

func (s *FileStore) read(name string) (value []byte, deadline time.Time, err error) {
	data, err := os.ReadFile(s.path(name)) //nolint:gosec // The name is a digest, or from a listing.
	if errors.Is(err, fs.ErrNotExist) {
		return nil, deadline, nil
	} else if err != nil {
		return nil, deadline, err
	}
	sealed, deadline, err := parseEntryFile(data)
	if err == nil {
		value, err = s.ring.Open(name, sealed)
	}
	if err != nil {
		return nil, deadline, fmt.Errorf("%s: %w", s.path(name), err)
	}
	return value, deadline, nil
}

func (s *FileStore) write(name string, value []byte, deadline time.Time) error {
	return durable.WriteFile(s.path(name), formatEntryFile(s.ring.Seal(name, value), deadline))
}

func (s *FileStore) remove(name string) error {
	if err := os.Remove(s.path(name)); err != nil && !errors.Is(err, fs.ErrNotExist) { //nolint:gosec // The name is a digest, or from a listing.
		return err
	}
	return durable.SyncDir(filepath.Dir(s.path(name)))
}

// Format hides the keys.
func (s *FileStore) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "smart.FileStore") }

// LogValue implements [slog.LogValuer].
func (s *FileStore) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(s)) }
