package bulk

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"sync"
	"unicode/utf8"

	"github.com/ehrkit/ehrkit/internal/jsonx"
)

const (
	bufferSize = 256 << 10
	// batchSize is how much is gathered before it is checked and written, to spare system calls.
	batchSize = bufferSize / 2
)

var (
	buffers    = sync.Pool{New: func() any { return new([bufferSize]byte) }}
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	utf8BOM    = []byte("\xef\xbb\xbf")
)

// checksum sums up a file's content.
type checksum struct {
	Bytes     int64  `json:"bytes"`
	Resources int64  `json:"resources"`
	CRC       uint32 `json:"crc32c"`
}

// flaw is something wrong with a file's content. Its text quotes nothing from the file.
type flaw struct {
	text    string
	isLimit bool
}

func (f *flaw) Error() string { return f.text }

func flawf(format string, args ...any) error { return &flaw{text: fmt.Sprintf(format, args...)} }

// verifier checks NDJSON that arrives in any number of pieces, and passes on whole, checked lines
// with their bytes unchanged.
type verifier struct {
	maxLine  int64
	maxDepth int
	// onRecord sees each object, without the space around it.
	onRecord func(record []byte)

	sum     checksum // of what has been passed on
	lines   int64
	notUTF8 bool
	// lastOutcome is the last record passed on, if that is an OperationOutcome.
	lastOutcome []byte

	pooled  *[bufferSize]byte
	pending []byte // received and not yet passed on
	scanned int    // pending has no newline before this
}

func (v *verifier) received() int64 { return v.sum.Bytes + int64(len(v.pending)) }

func (v *verifier) reset() {
	v.sum, v.lines, v.pending, v.scanned = checksum{}, 0, v.pending[:0], 0
	v.notUTF8, v.lastOutcome = false, nil
}

func (v *verifier) release() {
	if v.pooled != nil {
		buffers.Put(v.pooled)
	}
	v.pooled, v.pending = nil, nil
}

// readFrom consumes r. Whole lines are passed on even if r breaks off, and the rest is kept for
// the next call or for finish.
func (v *verifier) readFrom(r io.Reader, out io.Writer) error {
	if v.pooled == nil {
		v.pooled = buffers.Get().(*[bufferSize]byte)
		v.pending = v.pooled[:0]
	}
	for {
		if len(v.pending) == cap(v.pending) {
			room := min(int64(cap(v.pending)), max(v.maxLine-int64(cap(v.pending)), 0)+batchSize)
			v.pending = append(make([]byte, 0, cap(v.pending)+int(room)), v.pending...)
		}
		n, readErr := r.Read(v.pending[len(v.pending):cap(v.pending)])
		v.pending = v.pending[:len(v.pending)+n]
		if readErr == nil && len(v.pending) < batchSize {
			continue
		}
		if i := bytes.LastIndexByte(v.pending[v.scanned:], '\n'); i >= 0 {
			if err := v.pass(v.scanned+i+1, out); err != nil {
				return err
			}
		}
		v.scanned = len(v.pending)
		switch {
		case int64(len(v.pending))-1 > v.maxLine: // one more byte may be the CR of a CRLF
			return v.tooLong(v.lines + 1)
		case readErr == io.EOF:
			return nil
		case readErr != nil:
			return readErr
		}
	}
}

// finish takes what is pending as the last line.
func (v *verifier) finish(out io.Writer) error {
	if len(v.pending) == 0 {
		return nil
	}
	return v.pass(len(v.pending), out)
}

func (v *verifier) pass(n int, out io.Writer) error {
	batch := v.pending[:n]
	for line := range bytes.Lines(batch) {
		if err := v.check(line); err != nil {
			return err
		}
	}
	if last := lastRecordIn(batch); isOutcome(last) {
		v.lastOutcome = bytes.Clone(last)
	} else if len(last) > 0 {
		v.lastOutcome = nil
	}
	if _, err := out.Write(batch); err != nil {
		return err
	}
	v.notUTF8 = v.notUTF8 || !utf8.Valid(batch)
	v.sum.Bytes += int64(n)
	v.sum.CRC = crc32.Update(v.sum.CRC, castagnoli, batch)
	v.pending, v.scanned = v.pending[:copy(v.pending, v.pending[n:])], 0
	return nil
}

func (v *verifier) check(line []byte) error {
	v.lines++
	if int64(len(line)) > v.maxLine && int64(len(bytes.TrimRight(line, "\r\n"))) > v.maxLine {
		return v.tooLong(v.lines)
	}
	record := recordIn(line)
	if len(record) == 0 {
		return nil
	}
	if err := checkObject(record, v.maxDepth); err != nil {
		return v.diagnose(line, err)
	}
	v.sum.Resources++
	if v.onRecord != nil {
		v.onRecord(record)
	}
	return nil
}

// recordIn trims a line. A byte-order mark can start any line of a file that was joined from others.
func recordIn(line []byte) []byte {
	line = bytes.TrimPrefix(line, utf8BOM)
	for len(line) > 0 && isSpace(line[0]) {
		line = line[1:]
	}
	for len(line) > 0 && isSpace(line[len(line)-1]) {
		line = line[:len(line)-1]
	}
	return line
}

func lastRecordIn(lines []byte) []byte {
	for len(lines) > 0 {
		i := bytes.LastIndexByte(lines, '\n')
		if record := recordIn(lines[i+1:]); len(record) > 0 {
			return record
		}
		lines = lines[:max(i, 0)]
	}
	return nil
}

func isSpace(c byte) bool { return c == ' ' || c == '\n' || c == '\r' || c == '\t' }

func (v *verifier) tooLong(line int64) error {
	return &flaw{isLimit: true, text: fmt.Sprintf("line %d is longer than %d bytes (see Limits.Line)", line, v.maxLine)}
}

func (v *verifier) diagnose(line []byte, cause error) error {
	switch record := recordIn(line); {
	case errors.Is(cause, jsonx.ErrTooDeep):
		return &flaw{isLimit: true, text: fmt.Sprintf("line %d is nested more than %d deep (see Limits.Depth)", v.lines, v.maxDepth)}
	case v.sum.Resources == 0 && record[0] == '<':
		return flawf("it is an HTML or XML page, not NDJSON")
	case v.sum.Resources == 0 && record[0] == '[':
		return flawf("it is a JSON array, and NDJSON has one object on each line")
	case v.lines == 1 && (record[0] >= 0xfe || bytes.IndexByte(record[:min(2, len(record))], 0) >= 0):
		return flawf("it is in UTF-16 or UTF-32, and NDJSON must be in UTF-8")
	case bytes.Contains(record, []byte("}\r")):
		return flawf("its lines end in a bare carriage return, and NDJSON needs a line feed")
	case line[len(line)-1] != '\n' && record[0] == '{':
		return flawf("it ends in the middle of line %d", v.lines)
	case !utf8.Valid(record):
		return flawf("line %d is neither UTF-8 nor one whole JSON object", v.lines)
	}
	return flawf("line %d is not one whole JSON object", v.lines)
}
