// Package durable keeps files that must survive a crash or a power cut: whole
// files replaced atomically, append-only logs, and locks between processes.
//
// Everything it creates is private to the user: files 0600, folders 0700.
// Errors name the paths they concern, so keep patient data out of file names.
package durable

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// Modes of the files and folders that hold secrets or patient data.
const (
	FileMode fs.FileMode = 0o600
	DirMode  fs.FileMode = 0o700
)

// WriteFile replaces the file at path with data. After a crash the file holds
// its old content or its new content, never a mixture. The folder must exist.
func WriteFile(path string, data []byte) error {
	dir := filepath.Dir(path)
	tmp, err := os.CreateTemp(dir, ".tmp-*")
	if err != nil {
		return err
	}
	if _, err = tmp.Write(data); err == nil {
		err = Publish(tmp, path)
	}
	if err != nil {
		_ = tmp.Close()
		_ = os.Remove(tmp.Name())
		return err
	}
	return SyncDir(dir)
}

// Publish flushes f to disk, closes it and renames it to path, so that path
// never names unfinished content. The new name itself is safe from a power cut
// once [SyncDir] has run on its folder; one call serves many files.
func Publish(f *os.File, path string) error {
	if err := errors.Join(f.Sync(), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), path)
}

// MkdirAll creates dir and any missing parents, and flushes their names to disk.
func MkdirAll(dir string) error {
	dir = filepath.Clean(dir)
	if info, err := os.Stat(dir); err == nil && info.IsDir() {
		return nil
	}
	parent := filepath.Dir(dir)
	if parent != dir {
		if err := MkdirAll(parent); err != nil {
			return err
		}
	}
	// MkdirAll, not Mkdir: another process may be creating the same folder.
	if err := os.MkdirAll(dir, DirMode); err != nil {
		return err
	}
	return SyncDir(parent)
}
