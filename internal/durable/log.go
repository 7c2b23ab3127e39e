package durable

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
)

// ErrFormat means that a file is not the log that was asked for, is damaged,
// or was written by a newer release. The file is left as it was.
var ErrFormat = errors.New("unreadable format")

// maxRecord bounds the memory spent on a file that is not a log at all.
const maxRecord = 256 << 20

// Format names a kind of log. It is stored as the file's first line.
type Format struct {
	Name    string `json:"format"`
	Version int    `json:"version"`
}

// Log is an append-only file of JSON objects of type T, one on each line. It is
// safe for concurrent use. Keep other processes out with [TryLock] on another file.
//
// After a failed write or flush every call fails, because what reached the disk
// is unknown. Opening the log again repairs it.
type Log[T any] struct {
	file   *os.File
	format Format

	mu      sync.Mutex // guards written and err, and orders writes
	written int64
	err     error

	syncMu sync.Mutex // held during a flush
	synced int64
}

// OpenLog opens or creates the log at path and calls replay with each record
// in it, oldest first. A last record that a crash cut short is dropped.
func OpenLog[T any](path string, format Format, replay func(T) error) (*Log[T], error) {
	file, err := os.OpenFile(path, os.O_CREATE|os.O_RDWR, FileMode)
	if err != nil {
		return nil, err
	}
	end, err := scan(file, format, replay)
	if err == nil {
		err = repair(file, format, end)
	}
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	return &Log[T]{file: file, format: format}, nil
}

// ReadLog calls replay with each record of the log at path and changes nothing.
func ReadLog[T any](path string, format Format, replay func(T) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	_, err = scan(file, format, replay)
	return errors.Join(err, file.Close())
}

// Append adds records and returns once they are on disk. Concurrent calls share
// one flush.
func (l *Log[T]) Append(records ...T) error {
	if err := l.Write(records...); err != nil {
		return err
	}
	return l.Sync()
}

// Write adds records without waiting for the disk. They survive the death of
// the process at once, and a power cut after the next [Log.Sync].
func (l *Log[T]) Write(records ...T) error {
	lines, err := l.encode(records)
	if err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err == nil {
		_, l.err = l.file.Write(lines)
		l.written++
	}
	return l.err
}

// Replace makes records the whole of the log. After a crash the log holds its
// old records or these.
func (l *Log[T]) Replace(records ...T) error {
	lines, err := l.encode(records)
	if err != nil {
		return err
	}
	l.syncMu.Lock()
	defer l.syncMu.Unlock()
	l.mu.Lock()
	defer l.mu.Unlock()
	// Windows cannot rename over an open file.
	if l.err == nil {
		l.err = l.file.Close()
	}
	if l.err == nil {
		l.err = WriteFile(l.file.Name(), append(l.format.header(), lines...))
	}
	if l.err != nil {
		return l.err
	}
	file, err := os.OpenFile(l.file.Name(), os.O_WRONLY|os.O_APPEND, FileMode)
	if err == nil {
		l.file = file
	}
	l.synced, l.err = l.written, err
	return err
}

func (l *Log[T]) encode(records []T) ([]byte, error) {
	var lines bytes.Buffer
	enc := json.NewEncoder(&lines)
	enc.SetEscapeHTML(false)
	for _, record := range records {
		if err := enc.Encode(record); err != nil {
			return nil, err
		}
	}
	if lines.Len() >= maxRecord {
		return nil, fmt.Errorf("%s: a record is larger than %d bytes", l.format.Name, maxRecord)
	}
	return lines.Bytes(), nil
}

// Sync returns once everything written before the call is on disk.
func (l *Log[T]) Sync() error {
	wanted, _ := l.position()
	l.syncMu.Lock()
	defer l.syncMu.Unlock()
	reached, err := l.position()
	if err != nil || l.synced >= wanted {
		return err
	}
	if err := l.file.Sync(); err != nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.err = err
		return err
	}
	l.synced = reached
	return nil
}

// Close flushes the log and closes it.
func (l *Log[T]) Close() error {
	return errors.Join(l.Sync(), l.file.Close())
}

func (l *Log[T]) position() (int64, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.written, l.err
}

func (f Format) header() []byte {
	line, _ := json.Marshal(f) // A string and an int always encode.
	return append(line, '\n')
}

func (f Format) check(path string, line []byte) error {
	var found Format
	if json.Unmarshal(line, &found) != nil || found.Name != f.Name || found.Version < 1 {
		return fmt.Errorf("%s: %w: it is not a file of the kind %q", path, ErrFormat, f.Name)
	}
	if found.Version > f.Version {
		return fmt.Errorf("%s: %w: it has version %d and this release reads up to %d; upgrade ehrkit",
			path, ErrFormat, found.Version, f.Version)
	}
	return nil
}

// scan replays file and returns the offset at which its whole lines end, or 0
// if it has no header yet.
func scan[T any](file *os.File, format Format, replay func(T) error) (int64, error) {
	lines := bufio.NewScanner(file)
	lines.Buffer(nil, maxRecord)
	lines.Split(splitKeepingNewline)
	var offset, end int64
	for number := 1; lines.Scan(); number++ {
		raw := lines.Bytes()
		offset += int64(len(raw))
		line := bytes.TrimSpace(bytes.TrimPrefix(raw, []byte("\uFEFF")))
		torn := raw[len(raw)-1] != '\n' && !json.Valid(line)
		switch {
		case len(line) == 0:
			continue
		case end == 0:
			if torn && bytes.HasPrefix(format.header(), bytes.TrimRight(line, "\x00")) && offset <= int64(len(format.header())) {
				continue
			}
			if err := format.check(file.Name(), line); err != nil {
				return 0, err
			}
		case torn, bytes.IndexByte(line, 0) >= 0:
			// A power cut leaves zeros where unflushed records were.
			continue
		default:
			var record T
			if json.Unmarshal(line, &record) != nil {
				return 0, fmt.Errorf("%s: %w: line %d is damaged", file.Name(), ErrFormat, number)
			}
			if err := replay(record); err != nil {
				return 0, err
			}
		}
		end = offset
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return 0, fmt.Errorf("%s: %w: a line is too long", file.Name(), ErrFormat)
	}
	return end, lines.Err()
}

func splitKeepingNewline(data []byte, atEOF bool) (int, []byte, error) {
	if i := bytes.IndexByte(data, '\n'); i >= 0 {
		return i + 1, data[:i+1], nil
	}
	if atEOF && len(data) > 0 {
		return len(data), data, nil
	}
	return 0, nil, nil
}

// repair leaves file ending in a newline at or just after end, flushed, and
// positioned for the next record.
func repair(file *os.File, format Format, end int64) error {
	if err := file.Truncate(end); err != nil {
		return err
	}
	if _, err := file.Seek(end, io.SeekStart); err != nil {
		return err
	}
	missing := format.header()
	if end > 0 {
		var last [1]byte
		if _, err := file.ReadAt(last[:], end-1); err != nil {
			return err
		}
		if missing = nil; last[0] != '\n' {
			missing = []byte{'\n'}
		}
	}
	if _, err := file.Write(missing); err != nil {
		return err
	}
	// The caller acts on what was replayed, which a killed process may not have flushed.
	if err := file.Sync(); err != nil {
		return err
	}
	return SyncDir(filepath.Dir(file.Name()))
}
