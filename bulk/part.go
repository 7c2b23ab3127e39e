package bulk

import (
	"io"
	"os"
	"strings"

	"github.com/ehrkit/ehrkit/internal/durable"
)

// part is the sink for a file that is not finished yet.
type part struct {
	set  *fileSet
	slot int
	file *os.File
	size int64
	// validator is the one that the folder's state has for this slot.
	validator string
}

// open lets t continue from what an earlier call left, if there is anything that can be trusted.
func (p *part) open(t *transfer) (err error) {
	// A date does not tell one file from another, should the slot have been matched wrongly.
	if p.validator == "" || p.set.catalog.hasGuessed() && !strings.HasPrefix(p.validator, `"`) {
		return nil
	}
	if p.file, err = os.OpenFile(p.set.partPath(p.slot), os.O_CREATE|os.O_RDWR, durable.FileMode); err != nil {
		return err
	}
	info, err := p.file.Stat()
	if err != nil {
		return err
	}
	// The last byte is asked for again, so that the range is never empty.
	if t.adopt(io.LimitReader(p.file, info.Size()-1), p.validator) {
		p.size = t.verifier.sum.Bytes
		p.set.meter.addBytes(p.size)
	}
	// An unfinished line is back in the verifier, and is written again once it is whole.
	return p.file.Truncate(p.size)
}

func (p *part) begin(validator string) (err error) {
	if p.file == nil {
		p.file, err = os.OpenFile(p.set.partPath(p.slot), os.O_CREATE|os.O_WRONLY|os.O_TRUNC, durable.FileMode)
	} else if p.size > 0 {
		p.set.meter.addBytes(-p.size)
		p.size, err = 0, p.file.Truncate(0)
	}
	if err != nil || validator == p.validator {
		return err
	}
	p.validator = validator
	return p.set.note(record{Begun: &begunFile{Slot: p.slot, Validator: validator}})
}

func (p *part) Write(lines []byte) (int, error) {
	n, err := p.file.WriteAt(lines, p.size)
	p.size += int64(n)
	p.set.meter.addBytes(int64(n))
	return n, err
}

func (p *part) close() {
	if p.file != nil {
		_ = p.file.Close()
	}
}
