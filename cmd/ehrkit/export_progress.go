package main

import (
	"fmt"
	"time"

	"github.com/ehrkit/ehrkit/bulk"
)

// exportMeter turns an export's progress into a bar or plain lines.
type exportMeter struct {
	bar        *progress
	serverText string

	// The rate counts from the start of the phase, and so leaves out what an earlier run fetched.
	phase      bulk.Phase
	started    time.Time
	startBytes int64
	shown      time.Time
}

func (m *exportMeter) show(p bulk.Progress) {
	now := time.Now()
	if p.Phase != m.phase {
		m.phase, m.started, m.startBytes, m.shown = p.Phase, now, p.Bytes, time.Time{}
	}
	if p.Phase == bulk.PhaseWaiting {
		text := "waiting for the server"
		if m.serverText = p.Server; p.Server != "" {
			text += ": " + p.Server
		}
		m.bar.update(0, 0, text)
		return
	}
	if p.Files < p.TotalFiles && now.Sub(m.shown) < 50*time.Millisecond {
		return
	}
	m.shown = now
	noun := "file"
	if p.Phase == bulk.PhaseAttachments {
		noun = "attachment"
	}
	text := fmt.Sprintf("%d of %s, %s", p.Files, counted(p.TotalFiles, noun), byteSize(p.Bytes))
	if elapsed := now.Sub(m.started); elapsed > 0 && p.Bytes > m.startBytes {
		text += fmt.Sprintf(", %s/s", byteSize(int64(float64(p.Bytes-m.startBytes)/elapsed.Seconds())))
	}
	m.bar.update(p.Files, p.TotalFiles, text)
}
