package onehealthport

import (
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/ehrkit/ehrkit/internal/httpx"
)

// Listing is what [FindFiles] found. Printing or logging it shows only counts,
// because file names often hold patients' names.
type Listing struct {
	// Items has each document once, in the order of the paths and then by name.
	Items []Item
	// Ignored has the files in the folders whose names do not end in ".xml", the
	// "._name.xml" attribute files that macOS leaves beside documents, and the
	// recycle bins, snapshots and other system folders that were not searched.
	Ignored []string
}

// FindFiles lists documents for [Client.SubmitBatch]. A path is a file, taken
// whatever its name, or a folder, searched to any depth for names that end in
// ".xml" in any letter case. Symbolic links are followed.
//
// A file's ref id is a hash of its real absolute path. So it shows no name, and
// is the same from any working directory and through any link. When a file is
// moved or mounted elsewhere, the batch knows it again by its name, modification
// time and content, and keeps its first ref id. A renamed file is a new document.
//
// A folder that cannot be listed and a link that leads nowhere become items that
// fail to open, so that the batch reports them. It is an error if one of paths
// itself does not exist.
func FindFiles(paths ...string) (Listing, error) {
	f := finder{seen: map[string]bool{}, resolver: resolver{}}
	for i, path := range paths {
		if _, err := os.Lstat(path); err != nil && !os.IsPermission(err) {
			return Listing{}, httpx.Invalid(vendor, "find files", "path %d of %d: %v", i+1, len(paths), withoutPath(err))
		}
		f.follow(path, true)
	}
	listing := Listing{Items: f.items}
	for _, file := range f.ignored {
		if !f.seen[file.real] { // It was not also named, or linked to under a better name.
			listing.Ignored = append(listing.Ignored, file.name)
		}
	}
	return listing, nil
}

// systemFolder matches what a volume or a share keeps beside its users' files.
// Documents in there were deleted or have been replaced, and cannot be called back
// once sent.
var systemFolder = regexp.MustCompile(`(?i)^(\$recycle\.bin|[#@.]recycle|\.trash(es|-\d+)?|[.~#]snapshots?|@recently-snapshot|\.zfs|` +
	`@eadir|lost\+found|system volume information)$`)

type finder struct {
	resolver resolver
	seen     map[string]bool // real paths; this also ends loops of links
	items    []Item
	ignored  []foundFile
}

// foundFile is a path as the user would write it, and as it really is.
type foundFile struct{ name, real string }

// follow visits a path that may be, or pass through, a link.
func (f *finder) follow(name string, wanted bool) {
	var resolved string
	info, err := os.Stat(name)
	if err == nil {
		resolved, err = f.resolver.real(name)
	}
	if err != nil {
		f.addUnreadable(foundFile{name, f.resolver.nearest(name)}, "the path cannot be followed", err)
		return
	}
	f.visit(foundFile{name, resolved}, info.IsDir(), wanted)
}

func (f *finder) visit(file foundFile, isDir, wanted bool) {
	switch {
	case f.seen[file.real]:
	case isDir && (wanted || !systemFolder.MatchString(filepath.Base(file.real))):
		f.walk(file)
	case wanted || isXMLName(file.real) && !isAppleDouble(file.real):
		f.seen[file.real] = true
		id := identify(file.real)
		f.items = append(f.items, Item{RefID: id.refID, Name: file.name, file: id, Open: func() (io.ReadCloser, error) {
			return openRegular(file.real)
		}})
	default:
		f.ignored = append(f.ignored, file)
	}
}

func (f *finder) walk(dir foundFile) {
	entries, err := os.ReadDir(dir.real)
	if err != nil {
		f.addUnreadable(dir, "the folder cannot be listed", err)
	}
	f.seen[dir.real] = true
	for _, entry := range entries {
		// filepath.Join would shorten "link/.." to the wrong folder.
		name := strings.TrimRightFunc(dir.name, isSeparator) + separator + entry.Name()
		// Windows reports a junction as irregular.
		if entry.Type()&(fs.ModeSymlink|fs.ModeIrregular) != 0 {
			f.follow(name, isXMLName(name))
		} else {
			f.visit(foundFile{name, filepath.Join(dir.real, entry.Name())}, entry.IsDir(), false)
		}
	}
}

func (f *finder) addUnreadable(file foundFile, what string, err error) {
	if f.seen[file.real] {
		return
	}
	f.seen[file.real] = true
	err = withoutPath(err)
	err = &readError{text: what + ": " + err.Error(), err: err}
	f.items = append(f.items, Item{RefID: identify(file.real).refID, Name: file.name, Open: func() (io.ReadCloser, error) {
		return nil, err
	}})
}

func isSeparator(r rune) bool { return r == '/' || r == filepath.Separator }

func isXMLName(path string) bool { return strings.EqualFold(filepath.Ext(path), ".xml") }

// isAppleDouble recognizes the "._name" file in which macOS keeps a file's
// attributes on a share, a memory stick or in an archive.
func isAppleDouble(path string) bool {
	if !strings.HasPrefix(filepath.Base(path), "._") {
		return false
	}
	file, err := openRegular(path)
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }()
	var magic [4]byte
	_, err = io.ReadFull(file, magic[:])
	return err == nil && magic == [4]byte{0x00, 0x05, 0x16, 0x07}
}

// openRegular looks first, because opening a named pipe waits for a writer.
func openRegular(path string) (io.ReadCloser, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, withoutPath(err)
	}
	if !info.Mode().IsRegular() {
		return nil, &readError{text: "it is not a regular file"}
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, withoutPath(err)
	}
	return file, nil
}

// Format hides the file names.
func (l Listing) Format(f fmt.State, _ rune) { format(f, "Listing", l) }

// LogValue hides the file names.
func (l Listing) LogValue() slog.Value {
	return slog.GroupValue(slog.Int("items", len(l.Items)), slog.Int("ignored", len(l.Ignored)))
}
