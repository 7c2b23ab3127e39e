package bulk

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"net/http"
	"strings"
	"sync"

	"github.com/ehrkit/ehrkit/internal/httpx"
)

// body reads a reply as plain bytes.
type body struct {
	resp *httpx.Response
	head []byte // read from resp and not yet from the body
	// ended is how resp ended, and broken the same unless that was at its proper end.
	ended, broken error
	wireBytes     int64

	inflater *inflater
	// packedAtRest says that the file itself is gzip, with no Content-Encoding to say so.
	packedAtRest bool
}

type inflater struct {
	source *bufio.Reader
	gzip   gzip.Reader
}

var inflaters = sync.Pool{New: func() any { return &inflater{source: bufio.NewReaderSize(nil, 64<<10)} }}

// openBody goes by the first bytes, since stores serve gzip without the header and proxies unpack
// it and leave the header on. No NDJSON starts as gzip does.
func openBody(resp *httpx.Response) (*body, error) {
	b := &body{resp: resp}
	if resp.Status == http.StatusPartialContent {
		return b, nil
	}
	head := make([]byte, 2)
	n, _ := io.ReadFull(wire{b}, head) // an error is kept for the next read
	if b.head = head[:n]; !bytes.Equal(b.head, []byte{0x1f, 0x8b}) {
		return b, nil
	}
	b.packedAtRest = !isEncoded(resp.Header)
	b.inflater = inflaters.Get().(*inflater)
	b.inflater.source.Reset(wire{b})
	if err := b.inflater.gzip.Reset(b.inflater.source); err != nil {
		b.close()
		return nil, b.inflateError(err)
	}
	return b, nil
}

func isEncoded(h http.Header) bool {
	encoding := h.Get("Content-Encoding")
	return encoding != "" && !strings.EqualFold(encoding, "identity")
}

func (b *body) Read(p []byte) (int, error) {
	if b.inflater == nil {
		return wire{b}.Read(p)
	}
	n, err := b.inflater.gzip.Read(p)
	return n, b.inflateError(err)
}

func (b *body) inflateError(err error) error {
	switch {
	case err == nil:
		return nil
	case b.broken != nil:
		return b.broken
	case errors.Is(err, io.EOF):
		return io.EOF
	}
	return flawf("its gzip stream is damaged or cut short")
}

func (b *body) close() {
	if b.inflater != nil {
		b.inflater.source.Reset(nil)
		inflaters.Put(b.inflater)
		b.inflater = nil
	}
}

// wire reads a body's bytes as they were sent.
type wire struct{ *body }

func (w wire) Read(p []byte) (n int, err error) {
	if len(w.head) > 0 {
		n = copy(p, w.head)
		w.head = w.head[n:]
		return n, nil
	}
	if w.ended != nil {
		return 0, w.ended
	}
	n, w.ended = w.resp.Read(p)
	if w.ended != io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection
		w.broken = w.ended
	}
	w.wireBytes += int64(n)
	return n, w.ended
}
