package bulk

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"iter"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

// Download writes a file to w byte for byte, without any compression, and returns the number of
// resources in it. It survives cut connections and expired links, and w gets each byte once.
//
// Only whole, checked lines are written, but the file is known to be complete only when the error is nil.
func (c *Client) Download(ctx context.Context, file File, w io.Writer) (int64, error) {
	if err := c.ready(opDownload); err != nil {
		return 0, err
	}
	if w == nil {
		return 0, httpx.Invalid(c.http.Vendor(), opDownload, "the writer is nil")
	}
	stream := &forwardOnly{w: w}
	t := c.newTransfer(file, labelOf(file), stream)
	err := t.run(ctx)
	if errors.Is(err, errChanged) || err == nil && stream.offset < stream.written {
		return 0, c.fail(opDownload, ehrkit.ErrUnavailable, ErrBadFile, "%s changed on the server after a part of it was read; read it again", t.label)
	}
	if err != nil {
		return 0, c.local(opDownload, err)
	}
	return t.verifier.sum.Resources, nil
}

// Resources streams the resources in files, such as a manifest's Output, in order and each once.
// It makes the checks that [Client.Download] makes, and ends after the first error.
//
// A file's connection stays open while the loop's body runs, and counts towards any connection limit.
func (c *Client) Resources(ctx context.Context, files []File) iter.Seq2[fhir.Resource, error] {
	return func(yield func(fhir.Resource, error) bool) {
		for _, file := range files {
			out := &yielder{yield: yield}
			_, err := c.Download(ctx, file, out)
			switch {
			case errors.Is(err, errStopped):
				return
			case errors.Is(err, errNotResource):
				err = c.fail(opDownload, ehrkit.ErrUnavailable, ErrBadFile, "%s: record %d has no valid resourceType", labelOf(file), out.records)
			}
			if err != nil {
				yield(fhir.Resource{}, err)
				return
			}
		}
	}
}

// labelOf names a file by its place in the manifest, since its URL may be secret.
func labelOf(file File) string {
	label := "the file"
	if file.catalog != nil {
		label = fmt.Sprintf("file %d", file.slot+1)
	}
	if isTypeName(file.Type) {
		label += " (" + file.Type + ")"
	}
	return label
}

var (
	errChanged     = errors.New("the file changed")
	errStopped     = errors.New("the loop was left")
	errNotResource = errors.New("not a resource")
)

// forwardOnly is a sink for a writer that cannot be rewound. When the file starts over, it skips
// what was written already, and makes sure that those bytes are still the same.
type forwardOnly struct {
	w                  io.Writer
	written, offset    int64
	writtenCRC, newCRC uint32
}

func (f *forwardOnly) begin(string) error {
	f.offset, f.newCRC = 0, 0
	return nil
}

func (f *forwardOnly) Write(p []byte) (int, error) {
	skip := int(min(f.written-f.offset, int64(len(p))))
	f.offset += int64(skip)
	f.newCRC = crc32.Update(f.newCRC, castagnoli, p[:skip])
	if f.offset == f.written && f.newCRC != f.writtenCRC {
		return 0, errChanged
	}
	if fresh := p[skip:]; len(fresh) > 0 {
		if _, err := f.w.Write(fresh); err != nil {
			return 0, err
		}
		f.written += int64(len(fresh))
		f.writtenCRC = crc32.Update(f.writtenCRC, castagnoli, fresh)
		f.offset, f.newCRC = f.written, f.writtenCRC
	}
	return len(p), nil
}

// yielder takes whole lines and yields their resources.
type yielder struct {
	yield   func(fhir.Resource, error) bool
	records int64
}

func (y *yielder) Write(p []byte) (int, error) {
	for line := range bytes.Lines(p) {
		record := recordIn(line)
		if len(record) == 0 {
			continue
		}
		y.records++
		resource, err := fhir.ParseResource(record)
		if err != nil {
			return 0, errNotResource
		}
		if !y.yield(resource, nil) {
			return 0, errStopped
		}
	}
	return len(p), nil
}
