package onehealthport

import (
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

const separator = string(filepath.Separator)

// resolver brings every spelling of a path to one. It keeps the sorted names in
// each folder that it has looked at.
type resolver map[string][]string

// real returns the absolute path without links, spelled as it is on disk.
func (r resolver) real(path string) (string, error) {
	path, err := absolute(path)
	if err != nil {
		return "", err
	}
	if path, err = filepath.EvalSymlinks(path); err != nil {
		return "", err
	}
	return r.respell(path), nil
}

// nearest stands in for real when the last part of path cannot be followed.
func (r resolver) nearest(path string) string {
	dir, name := filepath.Split(path)
	if resolved, err := r.real(dir + "."); err == nil {
		return filepath.Join(resolved, name)
	}
	return path
}

// absolute is filepath.Abs without its shortening of "link/..", which only
// Windows reads that way.
func absolute(path string) (string, error) {
	if runtime.GOOS == "windows" {
		return filepath.Abs(path)
	}
	if filepath.IsAbs(path) {
		return path, nil
	}
	dir, err := os.Getwd()
	return dir + separator + path, err
}

// respell undoes the freedom of letter case and Unicode form that macOS and
// network shares allow.
func (r resolver) respell(path string) string {
	dir, name := filepath.Dir(path), filepath.Base(path)
	if dir == path {
		return path
	}
	dir = r.respell(dir)
	path = filepath.Join(dir, name)
	names := r.names(dir)
	if _, exact := slices.BinarySearch(names, name); exact {
		return path
	}
	for _, stored := range names {
		if other := filepath.Join(dir, stored); strings.EqualFold(norm.NFC.String(name), norm.NFC.String(stored)) && sameFile(path, other) {
			return other
		}
	}
	return path
}

func sameFile(a, b string) bool {
	infoA, errA := os.Lstat(a)
	infoB, errB := os.Lstat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// names is empty for a folder that may be entered but not listed.
func (r resolver) names(dir string) []string {
	names, known := r[dir]
	if !known {
		entries, _ := os.ReadDir(dir)
		for _, entry := range entries {
			names = append(names, entry.Name())
		}
		r[dir] = names
	}
	return names
}
