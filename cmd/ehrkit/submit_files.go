package main

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/ehrkit/ehrkit/onehealthport"
)

func (cmd *submitCmd) findFiles() (onehealthport.Listing, error) {
	for _, path := range cmd.Paths {
		// The package's errors name no file, but whoever typed the path may see it.
		if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
			return onehealthport.Listing{}, exitf(exitUsage, "%q does not exist", path)
		}
	}
	listing, err := onehealthport.FindFiles(cmd.Paths...)
	if err != nil {
		return listing, &exitError{code: exitUsage, err: err}
	}
	// The journal may lie among the documents, end in .xml, or be named by a shell's *.
	own := journalFiles(cmd.Journal)
	isOwn := func(path string) bool {
		info, err := os.Stat(path)
		return err == nil && slices.ContainsFunc(own, func(file fs.FileInfo) bool { return os.SameFile(file, info) })
	}
	listing.Items = slices.DeleteFunc(listing.Items, func(item onehealthport.Item) bool { return isOwn(item.Name) })
	listing.Ignored = slices.DeleteFunc(listing.Ignored, isOwn)
	return listing, nil
}

// journalFiles returns the journal and its lock, as far as they exist.
func journalFiles(journal string) (files []fs.FileInfo) {
	journal, err := filepath.EvalSymlinks(journal)
	if err != nil {
		return nil
	}
	for _, path := range []string{journal, journal + ".lock"} {
		if info, err := os.Stat(path); err == nil {
			files = append(files, info)
		}
	}
	return files
}
