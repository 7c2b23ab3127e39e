package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/alecthomas/kong"

	"github.com/ehrkit/ehrkit/onehealthport"
)

// exactPath keeps an argument's bytes. kong passes a plain string through JSON,
// which turns a name that is not UTF-8 into that of another file.
type exactPath string

func (p *exactPath) Decode(ctx *kong.DecodeContext) error {
	token, err := ctx.Scan.PopValue("path")
	if err == nil {
		*p = exactPath(fmt.Sprint(token.Value))
	}
	return err
}

func (cmd *submitCmd) findFiles() (onehealthport.Listing, error) {
	paths := make([]string, len(cmd.Paths))
	for i, path := range cmd.Paths {
		paths[i] = string(path)
		// The package's errors name no file, but whoever typed the path may see it.
		if _, err := os.Lstat(paths[i]); errors.Is(err, fs.ErrNotExist) {
			return onehealthport.Listing{}, exitf(exitUsage, "%q does not exist", path)
		}
	}
	listing, err := onehealthport.FindFiles(paths...)
	if err != nil {
		return listing, &exitError{code: exitUsage, err: err}
	}
	// The journal may lie among the documents, end in .xml, or be named by a shell's *.
	own := journalFiles(string(cmd.Journal))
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
