package main

import (
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progress shows how far a command is on standard error: as a bar on a terminal, and otherwise as
// a plain line every few seconds. It is safe for concurrent use.
type progress struct {
	con      *console
	terminal bool

	mu      sync.Mutex
	bar     *progressbar.ProgressBar
	total   int
	shown   string
	shownAt time.Time
}

const plainProgressEvery = 5 * time.Second

func (c *console) newProgress() *progress {
	file, ok := c.stderr.(*os.File)
	return &progress{con: c, terminal: ok && term.IsTerminal(int(file.Fd()))}
}

// update reports that done of total things are finished. A total of 0 means that it is not known
// yet. The text is the whole of a plain line, so it should give the counts too.
func (p *progress) update(done, total int, text string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.terminal {
		last := total > 0 && done == total
		if text != p.shown && (last || time.Since(p.shownAt) >= plainProgressEvery) {
			p.con.notef("%s", text)
			p.shown, p.shownAt = text, time.Now()
		}
		return
	}
	if p.bar == nil || total != p.total {
		p.clear()
		p.total = total
		if total == 0 {
			total = -1 // a spinner
		}
		p.bar = progressbar.NewOptions(total,
			progressbar.OptionSetWriter(p.con.stderr),
			progressbar.OptionSetWidth(20),
			progressbar.OptionSetPredictTime(false),
			progressbar.OptionSetSpinnerChangeInterval(0),
			progressbar.OptionThrottle(100*time.Millisecond),
			progressbar.OptionShowDescriptionAtLineEnd(),
			progressbar.OptionClearOnFinish(),
		)
	}
	p.bar.Describe(text)
	_ = p.bar.Set(done)
}

// finish takes the bar off the terminal. Call it before printing anything else.
func (p *progress) finish() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.clear()
}

func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
		p.bar = nil
	}
}
