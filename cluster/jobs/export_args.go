package jobs

import (
	"cmp"

	"github.com/riverqueue/river"
)

// ExportArgs is the job that exports one group of one medent practice: everything the first time, and
// after that what has changed since the last success. Inserting it while the same one is unfinished
// adds nothing. Its output is a [bulk.Result] without the list of files.
type ExportArgs struct {
	// Practice and Group are ids, which name the export's folder.
	Practice string `json:"practice" river:"unique"`
	Group    string `json:"group" river:"unique"`
}

// Kind implements [river.JobArgs].
func (ExportArgs) Kind() string { return "ehrkit_export" }

// InsertOpts implements [river.JobArgsWithInsertOpts].
func (ExportArgs) InsertOpts() river.InsertOpts {
	return river.InsertOpts{Queue: ExportQueue, MaxAttempts: endlessAttempts, UniqueOpts: uniqueOpts()}
}

func (a ExportArgs) check() error {
	return cmp.Or(checkFolderName("practice", a.Practice), checkFolderName("group", a.Group))
}

// MarshalJSON adds a format version, and makes the insert fail if an id cannot name a folder.
func (a ExportArgs) MarshalJSON() ([]byte, error) {
	a = ExportArgs{Practice: trim(a.Practice), Group: trim(a.Group)}
	return stored{Practice: a.Practice, Group: a.Group}.encode(a.check())
}

// UnmarshalJSON refuses a newer format.
func (a *ExportArgs) UnmarshalJSON(data []byte) error {
	s, err := decode(data)
	*a = ExportArgs{Practice: s.Practice, Group: s.Group}
	return err
}

// PracticeArgs is the job that enqueues an [ExportArgs] for each group of one practice, with its own
// queue and priority. [ExportConfig.Groups] chooses the groups.
type PracticeArgs struct {
	// Practice is the practice's id.
	Practice string `json:"practice" river:"unique"`
}

// Kind implements [river.JobArgs].
func (PracticeArgs) Kind() string { return "ehrkit_export_practice" }

// InsertOpts implements [river.JobArgsWithInsertOpts].
func (PracticeArgs) InsertOpts() river.InsertOpts {
	return river.InsertOpts{Queue: ExportQueue, MaxAttempts: listingAttempts, UniqueOpts: uniqueOpts()}
}

func (a PracticeArgs) check() error { return checkFolderName("practice", a.Practice) }

// MarshalJSON adds a format version, and makes the insert fail if the id cannot name a folder.
func (a PracticeArgs) MarshalJSON() ([]byte, error) {
	a = PracticeArgs{Practice: trim(a.Practice)}
	return stored{Practice: a.Practice}.encode(a.check())
}

// UnmarshalJSON refuses a newer format.
func (a *PracticeArgs) UnmarshalJSON(data []byte) error {
	s, err := decode(data)
	*a = PracticeArgs{Practice: s.Practice}
	return err
}

// DirectoryArgs is the job that enqueues a [PracticeArgs] for each practice in medent's directory
// ([medent.Client.Practices]), with its own queue and priority. [Nightly] inserts one each day.
type DirectoryArgs struct{}

// Kind implements [river.JobArgs].
func (DirectoryArgs) Kind() string { return "ehrkit_export_directory" }

// InsertOpts implements [river.JobArgsWithInsertOpts].
func (DirectoryArgs) InsertOpts() river.InsertOpts {
	opts := river.InsertOpts{Queue: ExportQueue, MaxAttempts: listingAttempts, UniqueOpts: uniqueOpts()}
	opts.UniqueOpts.ByArgs = false // The only one is the format version.
	return opts
}

// MarshalJSON writes a format version.
func (DirectoryArgs) MarshalJSON() ([]byte, error) { return stored{}.encode(nil) }

// UnmarshalJSON refuses a newer format.
func (*DirectoryArgs) UnmarshalJSON(data []byte) error {
	_, err := decode(data)
	return err
}
