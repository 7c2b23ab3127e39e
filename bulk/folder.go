package bulk

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"strings"
	"sync"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/durable"
)

const (
	stateName      = ".ehrkit/state.ndjson"
	lockName       = ".ehrkit/lock"
	partsDir       = ".ehrkit/parts/"
	asideDir       = ".ehrkit/aside/"
	attachmentsDir = "attachments/"
)

// folder is an export's folder, locked, with its state.
type folder struct {
	dir    string
	unlock func()
	log    *durable.Log[record]

	mu sync.Mutex // guards state while files are being fetched
	state
}

func (c *Client) openFolder(op, dir string) (*folder, error) {
	f := &folder{dir: dir}
	if !f.hasState() {
		// Checked first, so that a folder which is not ours is left exactly as it was. A second look
		// at the state tells it from one that another process has just begun.
		if foreign, err := f.hasData(true); err != nil {
			return nil, err
		} else if foreign && !f.hasState() {
			return nil, c.fail(op, ehrkit.ErrInvalidInput, ErrDifferentExport, "%s holds NDJSON files that no export of ours put there; use an empty folder", dir)
		}
	}
	if err := durable.MkdirAll(filepath.Dir(f.path(stateName))); err != nil {
		return nil, err
	}
	var err error
	if f.unlock, err = durable.TryLock(f.path(lockName)); errors.Is(err, durable.ErrLocked) {
		return nil, c.fail(op, nil, ErrLocked, "another export is using %s; wait for it to end", dir)
	} else if err != nil {
		return nil, err
	}
	if f.log, err = durable.OpenLog(f.path(stateName), stateFormat, f.apply); err != nil {
		f.unlock()
		return nil, err
	}
	return f, nil
}

func (f *folder) close() error {
	defer f.unlock()
	return f.log.Close()
}

func (f *folder) path(name string) string { return filepath.Join(f.dir, filepath.FromSlash(name)) }

func (f *folder) hasState() bool {
	_, err := os.Lstat(f.path(stateName))
	return err == nil
}

// note records something that may be forgotten in a power cut, at the cost of some work done again.
func (f *folder) note(rec record) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.log.Write(rec); err != nil {
		return err
	}
	return f.apply(rec)
}

// commit records something and waits for the disk.
func (f *folder) commit(rec record) error {
	if err := f.note(rec); err != nil {
		return err
	}
	return f.log.Sync()
}

// list returns the names of the files in one of the folder's subfolders, which need not exist.
func (f *folder) list(dirs ...string) ([]string, error) {
	var names []string
	for _, dir := range dirs {
		entries, err := os.ReadDir(f.path(dir))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		for _, entry := range entries {
			names = append(names, dir+entry.Name())
		}
	}
	return names, nil
}

// hasData reports whether the folder holds any NDJSON file, with or without regard to the log.
func (f *folder) hasData(countLog bool) (bool, error) {
	names, err := f.list(dataDirs...)
	for _, name := range names {
		if strings.HasSuffix(strings.TrimSuffix(name, ".gz"), ".ndjson") && (countLog || name != eventLogName) {
			return true, nil
		}
	}
	return false, err
}

// nextNumbers returns where the numbering goes on after the last run and whatever else is there.
func (f *folder) nextNumbers() (numbering, error) {
	names, err := f.list(dataDirs...)
	next := numbering{}
	if f.run != nil {
		maps.Copy(next, f.run.plan.First)
		for _, saved := range f.run.saved {
			names = append(names, saved.Name)
		}
	}
	for _, name := range names {
		if n, ok := parseName(name); ok {
			next.skip(n)
		}
	}
	return next, err
}

// sweep clears away the files that have this run's numbers and are not in its state, since they
// would double records. Those of an export that it replaces are removed. Any other may be one whose
// record a power cut took, but may as well be the user's work, so it is set aside.
func (f *folder) sweep() error {
	kept := make(map[string]bool, len(f.run.saved))
	for _, saved := range f.run.saved {
		kept[saved.Name] = true
	}
	for _, saved := range f.run.attachments {
		kept[saved.Name] = true
	}
	kept[attachmentIndexName(f.run.plan.Number)] = f.run.attached != nil
	names, err := f.list(append([]string{attachmentsDir}, dataDirs...)...)
	if err != nil {
		return err
	}
	for _, name := range names {
		n, isData := parseName(name)
		inRun := isData && n.number >= f.run.plan.First[n.series()]
		sum, superseded := f.run.superseded[name]
		switch {
		case kept[name]:
		case isAttachmentName(name, f.run.plan.Number), inRun && superseded && holds(f.path(name), sum):
			err = os.Remove(f.path(name))
		case inRun:
			err = f.setAside(name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// setAside moves a file out of the export, to a name that no reader of NDJSON files picks up.
func (f *folder) setAside(name string) error {
	for n := 1; ; n++ {
		aside := fmt.Sprintf("%s%s.%d", asideDir, path.Base(name), n)
		if _, err := os.Lstat(f.path(aside)); err != nil {
			return f.rename(f.path(name), aside)
		}
	}
}

func createPart(name string) (*os.File, error) {
	return os.OpenFile(name, os.O_CREATE|os.O_WRONLY|os.O_TRUNC, durable.FileMode)
}

// rename gives a finished part its name in the folder.
func (f *folder) rename(part, name string) error {
	if dir := filepath.Dir(name); dir != "." {
		if err := durable.MkdirAll(f.path(dir)); err != nil {
			return err
		}
	}
	return os.Rename(part, f.path(name))
}

// syncNames makes every rename so far safe from a power cut.
func (f *folder) syncNames() error {
	for _, dir := range append([]string{attachmentsDir}, dataDirs...) {
		if err := durable.SyncDir(f.path(dir)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}
