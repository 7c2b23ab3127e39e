package fhir

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"io"
	"strconv"
)

// base64Reader decodes base64 as servers write it: broken by white space, in
// the URL alphabet, without padding, or as padded pieces joined together.
type base64Reader struct {
	source  io.Reader
	damaged error

	chunk   []byte
	pending []byte // characters short of a group of four
	decoded []byte
	unread  []byte // the end of decoded
	err     error
}

func newBase64Reader(source io.Reader, damaged error) io.Reader {
	return &base64Reader{source: source, damaged: damaged, chunk: make([]byte, 16<<10)}
}

func (r *base64Reader) Read(p []byte) (int, error) {
	for len(r.unread) == 0 && r.err == nil {
		r.fill()
	}
	if len(r.unread) == 0 {
		return 0, r.err
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

func (r *base64Reader) fill() {
	var n int
	n, r.err = r.source.Read(r.chunk)
	r.decoded = r.decoded[:0]
	for _, c := range r.chunk[:n] {
		switch c {
		case ' ', '\t', '\r', '\n':
		case '=':
			r.flush(len(r.pending))
		case '-':
			r.pending = append(r.pending, '+')
		case '_':
			r.pending = append(r.pending, '/')
		default:
			r.pending = append(r.pending, c)
		}
	}
	if r.err == io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection
		r.flush(len(r.pending))
	} else {
		r.flush(len(r.pending) &^ 3)
	}
	r.unread = r.decoded
}

func (r *base64Reader) flush(n int) {
	var err error
	if r.decoded, err = base64.RawStdEncoding.AppendDecode(r.decoded, r.pending[:n]); err != nil {
		r.err = r.damaged
	}
	r.pending = r.pending[:copy(r.pending, r.pending[n:])]
}

// jsonStringReader streams the value of a JSON member whose name has just been
// read. The value must be a string of ASCII that is not empty.
type jsonStringReader struct {
	source  *bufio.Reader
	damaged error

	opened, started, closed bool
}

func (r *jsonStringReader) Read(p []byte) (int, error) {
	for !r.opened {
		c, err := r.source.ReadByte()
		if r.opened = c == '"'; err != nil || !r.opened && c != ':' && c > ' ' {
			return 0, r.failure(err)
		}
	}
	if r.closed {
		return 0, io.EOF
	}
	if _, err := r.source.Peek(1); err != nil {
		return 0, r.failure(err)
	}
	window, _ := r.source.Peek(min(len(p), r.source.Buffered()))
	if end := bytes.IndexAny(window, `"\`); end >= 0 {
		window = window[:end]
	}
	if len(window) > 0 || len(p) == 0 {
		r.started = true
		return r.source.Discard(copy(p, window))
	}
	if c, _ := r.source.ReadByte(); c == '"' {
		if !r.started {
			return 0, r.damaged
		}
		r.closed = true
		return 0, io.EOF
	}
	c, err := r.unescape()
	if err != nil {
		return 0, err
	}
	p[0], r.started = c, true
	return 1, nil
}

// unescape reads what follows a backslash. PHP writes \/, and .NET \u002B.
func (r *jsonStringReader) unescape() (byte, error) {
	c, err := r.source.ReadByte()
	switch {
	case err != nil:
		return 0, r.failure(err)
	case c == '/':
		return c, nil
	case c == 'n', c == 'r', c == 't':
		return ' ', nil
	case c != 'u':
		return 0, r.damaged
	}
	digits, err := r.source.Peek(4)
	if err != nil {
		return 0, r.failure(err)
	}
	code, err := strconv.ParseUint(string(digits), 16, 7)
	if err != nil {
		return 0, r.damaged
	}
	_, _ = r.source.Discard(4)
	return byte(code), nil
}

func (r *jsonStringReader) failure(err error) error {
	if err == nil || err == io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection
		return r.damaged
	}
	return err
}
