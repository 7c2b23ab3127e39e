package onehealthport_test

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/onehealthport"
)

func symlink(t *testing.T, target, link string) {
	t.Helper()
	err := os.Symlink(target, link)
	if err != nil && runtime.GOOS == "windows" {
		t.Skip("this account may not make symbolic links")
	}
	require.NoError(t, err)
}

func find(t *testing.T, paths ...string) onehealthport.Listing {
	t.Helper()
	listing, err := onehealthport.FindFiles(paths...)
	require.NoError(t, err)
	return listing
}

func TestFoldersGiveTheirXMLFilesOnceInAnyLetterCase(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for _, name := range []string{"._c.xml", "a.xml", "b.XML", "folder.xml/deep/c.Xml", "named.ccd", "notes.txt"} {
		writeFile(t, dir, name, visit.XML)
	}
	attributes := writeFile(t, dir, "._a.xml", []byte("\x00\x05\x16\x07\x00\x02"))
	listing := find(t, dir, filepath.Join(dir, "a.xml"), filepath.Join(dir, "named.ccd"), dir+"/")

	var names []string
	for _, item := range listing.Items {
		names = append(names, filepath.ToSlash(strings.TrimPrefix(item.Name, dir)))
	}
	assert.Equal(t, []string{"/._c.xml", "/a.xml", "/b.XML", "/folder.xml/deep/c.Xml", "/named.ccd"}, names)
	assert.Equal(t, []string{attributes, filepath.Join(dir, "notes.txt")}, listing.Ignored)

	_, err := onehealthport.FindFiles(dir, filepath.Join(dir, "missing"))
	assertMatches(t, err, ehrkit.ErrInvalidInput)
	assert.ErrorContains(t, err, "path 2 of 2")
}

func TestAFileHasOneRefIDHoweverItIsReached(t *testing.T) {
	dir, err := filepath.EvalSymlinks(t.TempDir())
	require.NoError(t, err)
	path := writeFile(t, dir, "out/2030/a.xml", visit.XML)
	symlink(t, filepath.Join(dir, "out", "2030"), filepath.Join(dir, "latest"))
	symlink(t, filepath.Join(dir, "out"), filepath.Join(dir, "out", "loop"))
	t.Chdir(filepath.Join(dir, "out"))

	// Journals hold these ids, so the rule is a stored format.
	want := fmt.Sprintf("%x", sha256.Sum256([]byte(path)))[:32]
	for _, spelling := range []string{path, dir, ".", "2030", "./2030/../2030//a.xml", "../latest", "loop/loop/2030/a.xml"} {
		items := find(t, spelling).Items
		require.Len(t, items, 1, spelling)
		assert.Equal(t, want, items[0].RefID, spelling)
	}
}

func TestAnyFileNameGivesASafeRefIDOfItsOwn(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	names := []string{"a/visit.xml", "b/visit.xml", "a_visit.xml", "Zoë 山田.xml", " lead %0A.xml", strings.Repeat("n", 200) + "/" + strings.Repeat("m", 200) + ".xml"}
	if runtime.GOOS == "linux" {
		names = append(names, "a\r\nx-doc-type: ADT.xml", "latin\xe9.xml", "latin\xe8.xml", "A/visit.xml")
	}
	for _, name := range names {
		writeFile(t, r.dir, name, visit.XML)
	}
	_, err := r.run(find(t, r.dir).Items, options{})
	require.NoError(t, err)
	require.Len(t, r.Documents(), len(names))
	for _, refID := range r.sent() {
		assert.Regexp(t, `^[0-9a-f]{32}$`, refID)
	}
}

func TestAFileThatIsGoneOrTooLargeIsReportedNotSkipped(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	gone := writeFile(t, r.dir, "a.xml", visit.XML)
	writeFile(t, r.dir, "b.xml", visit.XML)
	writeFile(t, r.dir, "c.xml", append(ccd("P42"), '\n'))
	symlink(t, filepath.Join(r.dir, "unmounted"), filepath.Join(r.dir, "share"))
	items := find(t, r.dir).Items
	require.NoError(t, os.Remove(gone))

	report, err := r.run(items, options{}, func(cfg *onehealthport.Config) { cfg.HTTP.Limits.Attachment = int64(len(visit.XML)) })
	require.ErrorIs(t, err, onehealthport.ErrRefused)
	assert.Equal(t, []outcome{unreadable, acked, refused, unreadable}, outcomes(report))
	assert.ErrorIs(t, report.Results[0].Err, os.ErrNotExist)
	assert.ErrorIs(t, report.Results[2].Err, ehrkit.ErrLimitExceeded)
	assert.ErrorContains(t, report.Results[3].Err, "cannot be followed")
}

func TestDeletedAndOutdatedCopiesAreTakenOnlyWhenNamed(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	var folders []string
	for _, name := range []string{"#recycle", "$Recycle.Bin", ".Trash-1000", ".snapshot", "lost+found"} {
		writeFile(t, dir, name+"/old/a.xml", visit.XML)
		folders = append(folders, filepath.Join(dir, name))
	}
	kept := writeFile(t, dir, ".outbox/a.xml", visit.XML)

	listing := find(t, dir)
	require.Len(t, listing.Items, 1)
	assert.Equal(t, kept, listing.Items[0].Name)
	assert.Equal(t, folders, listing.Ignored)

	listing = find(t, dir, folders[0])
	assert.Len(t, listing.Items, 2)
	assert.Equal(t, folders[1:], listing.Ignored)
}
