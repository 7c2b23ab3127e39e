package bulk

import (
	"io"
	"os"
	"strings"
	"sync"

	"github.com/ehrkit/ehrkit/internal/durable"
)

const (
	maxHeld       = batchSize * 3 / 4 // less than any batch but a last one, unless lines are long
	writebackStep = 4 << 20
)

var heldBuffers = sync.Pool{New: func() any { return new([maxHeld]byte) }}

// part is the sink for a file that is not finished yet.
//
// A small file stays in memory until it is sealed. Creating it is most of its
// cost, and that way no connection waits for it.
type part struct {
	set  *fileSet
	slot int

	file *os.File
	held *[maxHeld]byte // the content, while there is no file
	size int64
	// validator is the content's, and recorded the one that the folder's state has for this slot.
	validator, recorded string
}

// resume lets t continue from what an earlier call left, if there is anything that can be trusted.
func (p *part) resume(t *transfer) (err error) {
	// A date does not tell one file from another, should the slot have been matched wrongly.
	if p.recorded == "" || p.set.catalog.hasGuessed() && !strings.HasPrefix(p.recorded, `"`) {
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
	if t.adopt(io.LimitReader(p.file, info.Size()-1), p.recorded) {
		p.size = t.verifier.sum.Bytes
		p.set.meter.addBytes(p.size)
	}
	// An unfinished line is back in the verifier, and is written again once it is whole.
	return p.file.Truncate(p.size)
}

func (p *part) begin(validator string) error {
	p.set.meter.addBytes(-p.size)
	p.size, p.validator = 0, validator
	if p.file == nil {
		return nil
	}
	if err := p.file.Truncate(0); err != nil {
		return err
	}
	return p.record()
}

func (p *part) record() error {
	if p.validator == p.recorded {
		return nil
	}
	p.recorded = p.validator
	return p.set.note(record{Begun: &begunFile{Slot: p.slot, Validator: p.validator}})
}

func (p *part) Write(lines []byte) (n int, err error) {
	if p.file == nil && p.size+int64(len(lines)) < maxHeld {
		if p.held == nil {
			p.held = heldBuffers.Get().(*[maxHeld]byte)
		}
		n = copy(p.held[p.size:], lines)
	} else if err = p.spill(); err == nil {
		n, err = p.file.WriteAt(lines, p.size)
	}
	if from, to := p.size/writebackStep, (p.size+int64(n))/writebackStep; to > from {
		startWriteback(p.file, from*writebackStep, (to-from)*writebackStep)
	}
	p.size += int64(n)
	p.set.meter.addBytes(int64(n))
	return n, err
}

// spill moves the content into a file, if it is not in one.
func (p *part) spill() (err error) {
	if p.file != nil {
		return nil
	}
	if p.file, err = createPart(p.set.partPath(p.slot)); err != nil {
		return err
	}
	if err := p.record(); err != nil || p.held == nil {
		return err
	}
	_, err = p.file.Write(p.held[:p.size])
	heldBuffers.Put(p.held)
	p.held = nil
	return err
}

// abandon leaves what has arrived for a later call to continue, if it can.
func (p *part) abandon() {
	if p.size > 0 && p.validator != "" {
		_ = p.spill() // whatever is there will be checked again
	}
	_ = p.file.Close()
}

// seal puts the whole file on disk, and returns its path.
func (p *part) seal() (string, error) {
	p.validator = "" // there is nothing left to continue
	path := p.set.partPath(p.slot)
	err := p.spill()
	if err == nil {
		err = p.file.Sync()
	}
	if closeErr := p.file.Close(); err == nil {
		err = closeErr
	}
	if err != nil {
		// What reached the disk is unknown, so it must not be continued.
		_ = os.Remove(path)
	}
	return path, err
}
