package bulk

import (
	"fmt"
	"io"
	"log/slog"
	"time"
)

// Options say what [Client.Export] exports, and how. Only Dir is required.
type Options struct {
	// Dir is the export's folder, which is created if need be. It belongs to one server, target
	// and choice of types and filters.
	Dir string

	// Since, Types, TypeFilters and PartialManifests are as in [Params].
	Since            time.Time
	Types            []string
	TypeFilters      []string
	PartialManifests bool

	// SinceLast makes the folder a series of runs. A call resumes the unfinished run if there is
	// one, and otherwise starts a new one from the folder's [Result.Checkpoint], or from Since if
	// that is later. A new run adds files under the next numbers and leaves the earlier ones alone,
	// so they may be loaded and deleted between runs.
	SinceLast bool
	// RunID makes a call with SinceLast safe to repeat: if the folder's last run was finished under
	// this id, its result is returned again and no run is started. Use a date, or a queue's job id.
	RunID string

	// NoWait returns [ErrStillRunning] rather than wait for the server. Files that are ready are
	// still downloaded.
	NoWait bool
	// Attachments also saves the documents that resources link to, under attachments/. Without
	// SinceLast, calling again on a finished folder asks for those that are missing.
	Attachments bool
	// KeepOnServer leaves the server's files to expire, rather than ask for their deletion once
	// ours are safe on disk.
	KeepOnServer bool
	// Concurrency is how many files are downloaded at once. Zero means Config.Concurrency.
	Concurrency int
	// Progress is called as the export moves, one call at a time. It should return quickly.
	Progress func(Progress) `json:"-"`
}

func (o Options) params() Params {
	return Params{Since: o.Since, Types: o.Types, TypeFilters: o.TypeFilters, PartialManifests: o.PartialManifests}
}

// Format leaves out the text of the filters, which may name a patient.
func (o Options) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, o.LogValue().String()) }

// LogValue implements [slog.LogValuer].
func (o Options) LogValue() slog.Value {
	return slog.StringValue(fmt.Sprintf("{Dir:%s Params:%v SinceLast:%t RunID:%s NoWait:%t Attachments:%t KeepOnServer:%t Concurrency:%d}",
		o.Dir, o.params(), o.SinceLast, o.RunID, o.NoWait, o.Attachments, o.KeepOnServer, o.Concurrency))
}
