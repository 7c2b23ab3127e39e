package bulk

import (
	"sync"
	"time"
)

// Phase is what an export is doing.
type Phase string

// The phases, in order. With partial manifests the first two alternate.
const (
	PhaseWaiting     Phase = "waiting"
	PhaseDownloading Phase = "downloading"
	PhaseAttachments Phase = "attachments"
)

// Progress says how far an export is. The counts include the work of earlier calls.
type Progress struct {
	Phase Phase
	// Server is the server's own text while waiting, such as "50%" or "queued". It may be empty.
	Server string
	// Files of TotalFiles are safe on disk. In PhaseAttachments they count attachments.
	Files, TotalFiles int
	// Bytes counts the files on disk, finished or not. It falls when a file has to start over.
	Bytes int64
}

// meter passes progress to the user's callback, one call at a time.
type meter struct {
	report func(Progress)

	mu       sync.Mutex
	current  Progress
	reported time.Time
}

// update changes the progress and reports it.
func (m *meter) update(change func(*Progress)) {
	if m.report == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	change(&m.current)
	m.report(m.current)
}

// addBytes reports at most ten times a second.
func (m *meter) addBytes(n int64) {
	if m.report == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.current.Bytes += n
	if time.Since(m.reported) >= 100*time.Millisecond {
		m.reported = time.Now()
		m.report(m.current)
	}
}
