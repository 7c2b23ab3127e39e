package onehealthport

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"syscall"

	"github.com/ehrkit/ehrkit"
)

// Item is a document that a batch reads when its turn comes. [FindFiles] makes
// items from files; make your own for documents in a database. Printing or
// logging one shows neither its name nor its ref id.
type Item struct {
	// RefID is as in [Document]. It must be the same on every run and differ from
	// every other item's. It is written to the journal.
	RefID string
	// Name lets people recognize the item in a [Result]. It is neither sent nor
	// written to the journal.
	Name string `json:"-"`
	// Open may be called while other items are open. For an item that you made, it
	// is called at most once in a run.
	Open func() (io.ReadCloser, error) `json:"-"`

	file fileIdentity
}

// read returns at most one byte more than the limit.
func (it Item) read(limits ehrkit.Limits) ([]byte, error) {
	r, err := it.Open()
	if err != nil {
		return nil, unreadable(err)
	}
	if r == nil {
		return nil, unreadable(&readError{text: "Open returned neither a reader nor an error"})
	}
	defer func() { _ = r.Close() }()
	var buf bytes.Buffer
	if file, ok := r.(fs.File); ok {
		if info, err := file.Stat(); err == nil {
			if err := checkSize(info.Size(), limits); err != nil {
				return nil, err
			}
			buf.Grow(int(max(info.Size(), 0)) + bytes.MinRead)
		}
	}
	if _, err := buf.ReadFrom(io.LimitReader(r, max(limits.Attachment, limits.Attachment+1))); err != nil {
		return nil, unreadable(err)
	}
	return buf.Bytes(), nil
}

func unreadable(err error) error {
	return &ehrkit.Error{Vendor: vendor, Op: "read document", Err: withoutPath(err)}
}

// readError words a failure without the file's name.
type readError struct {
	text string
	err  error
}

func (e *readError) Error() string              { return e.text }
func (e *readError) Unwrap() error              { return e.err }
func (e *readError) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, e.text) }

// withoutPath keeps only text that is known to name no file.
func withoutPath(err error) error {
	if own, ok := errors.AsType[*readError](err); ok {
		return own
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return errno
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	for _, known := range []error{fs.ErrNotExist, fs.ErrPermission, io.ErrUnexpectedEOF} {
		if errors.Is(err, known) {
			return &readError{known.Error(), err}
		}
	}
	return &readError{fmt.Sprintf("it failed with a %T, whose text is withheld in case it names a patient", err), err}
}

// Format hides the name and the ref id.
func (it Item) Format(f fmt.State, _ rune) { format(f, "Item", it) }

// LogValue hides the name and the ref id.
func (it Item) LogValue() slog.Value { return slog.GroupValue() }
