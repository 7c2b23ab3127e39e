package smart

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit/internal/durable"
)

// Sweep removes every expired entry that is not in use, and what crashes left behind. A store that
// keeps getting new entries does this by itself.
func (s *FileStore) Sweep(ctx context.Context) error {
	if err := s.check(); err != nil {
		return err
	}
	return eachFolder(ctx, func(folder string) error { return s.sweep(ctx, folder) })
}

// Reseal rewrites every entry under the first of the encryption keys, while the store is in use.
// To rotate a key, give every process the new one in last place, then in first place, call Reseal,
// and drop the old one.
func (s *FileStore) Reseal(ctx context.Context) error {
	if err := s.check(); err != nil {
		return err
	}
	return eachFolder(ctx, func(folder string) error {
		return s.eachFile(ctx, folder, func(file fs.DirEntry) error {
			name := file.Name()
			if !isEntryName(name) {
				return nil
			}
			return s.locked(ctx, name, func() error {
				value, deadline, err := s.read(name)
				if value == nil {
					return err
				}
				return s.write(name, value, deadline)
			})
		})
	})
}

func (s *FileStore) sweep(ctx context.Context, folder string) error {
	return s.eachFile(ctx, folder, func(file fs.DirEntry) error {
		switch name := file.Name(); {
		case isEntryName(name):
			return s.removeIfExpired(name)
		case strings.HasPrefix(name, ".tmp-"):
			if info, err := file.Info(); err == nil && time.Since(info.ModTime()) > time.Hour {
				return os.Remove(filepath.Join(s.dir, folder, name)) //nolint:gosec // The name is a digest, or from a listing.
			}
		}
		return nil
	})
}

func (s *FileStore) removeIfExpired(name string) error {
	// Looking first spares live entries the lock, except on Windows: see Get.
	if runtime.GOOS != "windows" && !s.hasExpired(name) {
		return nil
	}
	unlock, err := durable.TryLock(s.lockPath(name))
	if errors.Is(err, durable.ErrLocked) {
		return nil
	} else if err != nil {
		return err
	}
	defer unlock()
	if !s.hasExpired(name) {
		return nil
	}
	return os.Remove(s.path(name)) //nolint:gosec // The name is a digest, or from a listing.
}

// hasExpired is false for a file that cannot be read: it may be a newer program's login.
func (s *FileStore) hasExpired(name string) bool {
	data, err := os.ReadFile(s.path(name)) //nolint:gosec // The name is a digest, or from a listing.
	if err != nil {
		return false
	}
	_, deadline, err := parseEntryFile(data)
	return err == nil && expired(deadline, time.Now())
}

func isEntryName(name string) bool {
	return len(name) == 2*sha256.Size && strings.Trim(name, "0123456789abcdef") == ""
}

// eachFolder and eachFile go on after a failure, so that one bad file does not shield the rest.
func eachFolder(ctx context.Context, visit func(folder string) error) error {
	var failures []error
	for i := 0; i < 256 && ctx.Err() == nil; i++ {
		failures = append(failures, visit(fmt.Sprintf("%02x", i)))
	}
	return errors.Join(append(failures, ctx.Err())...)
}

func (s *FileStore) eachFile(ctx context.Context, folder string, visit func(fs.DirEntry) error) error {
	files, err := os.ReadDir(filepath.Join(s.dir, folder))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	failures := []error{err}
	for _, file := range files {
		if ctx.Err() != nil {
			break
		}
		failures = append(failures, visit(file))
	}
	return errors.Join(failures...)
}
