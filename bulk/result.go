package bulk

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

// Result describes a finished run. It holds no patient data and no secret.
type Result struct {
	// Since is what the run asked for, or zero if it asked for everything.
	Since time.Time `json:"since,omitzero"`
	// TransactionTime is as in [Manifest].
	TransactionTime time.Time `json:"transaction_time,omitzero"`
	// Checkpoint is the Since from which a next run misses nothing, and the one that
	// Options.SinceLast will use. It is TransactionTime, unless that is unknown or the server
	// reported errors: then it stays at Since.
	Checkpoint time.Time `json:"checkpoint,omitzero"`

	// Files lists this run's files of every kind, in the manifest's order.
	Files []SavedFile `json:"files"`
	// Resources counts the output by resource type.
	Resources map[string]int64 `json:"resources"`
	// Bytes is the size of Files.
	Bytes int64 `json:"bytes"`
	// Deletions counts the resources that the files under deleted/ name.
	Deletions int64 `json:"deletions"`
	// Issues counts the reports in the files under error/, and in any output of type
	// OperationOutcome unless the target is [System].
	Issues Issues `json:"issues"`
	// Attachments counts the documents saved, and MissingAttachments those that the server refused
	// or does not have. The index under attachments/ gives the reasons.
	Attachments        int `json:"attachments"`
	MissingAttachments int `json:"missing_attachments"`
}

// SavedFile is a whole, verified file in an export's folder.
type SavedFile struct {
	// Name is relative to the folder, with forward slashes: "Patient.000.ndjson".
	Name      string `json:"name"`
	Kind      Kind   `json:"kind"`
	Type      string `json:"type"`
	Resources int64  `json:"resources"`
	Bytes     int64  `json:"bytes"`
	// NotUTF8 says that the server wrote some text in another encoding, which the file does not
	// name. The bytes are kept as they came, and most JSON readers will garble or refuse them.
	NotUTF8 bool `json:"not_utf8,omitempty"`
}

// Partial reports whether something is known to be missing although every listed file arrived:
// the server reported errors, or would not give some attachments.
func (r *Result) Partial() bool { return r != nil && (r.Issues.Errors > 0 || r.MissingAttachments > 0) }

func (r *run) result() *Result {
	result := &Result{
		Since: r.plan.Since, TransactionTime: parseInstant(r.listing.TransactionTime),
		Files: make([]SavedFile, 0, len(r.saved)), Resources: map[string]int64{},
	}
	for _, slot := range slices.Sorted(maps.Keys(r.saved)) {
		f, kind := r.saved[slot], r.listing.Slots[slot].Kind
		name, _ := parseName(f.Name)
		result.Files = append(result.Files, SavedFile{Name: f.Name, Kind: kind, Type: name.typ, Resources: f.Resources, Bytes: f.Bytes, NotUTF8: f.NotUTF8})
		if kind == KindOutput && (f.Resources > 0 || name.typ != unknownType) {
			result.Resources[name.typ] += f.Resources
		}
		result.Bytes += f.Bytes
		result.Deletions += f.Deletions
		result.Issues.Errors += f.Issues.Errors
		result.Issues.Warnings += f.Issues.Warnings
		result.Issues.Information += f.Issues.Information
	}
	if r.attached != nil {
		result.Attachments, result.MissingAttachments = r.attached.Saved, r.attached.Missing
	}
	result.Checkpoint = result.Since
	if result.Issues.Errors == 0 {
		result.Checkpoint = cmp.Or(result.TransactionTime, result.Since)
	}
	return result
}
