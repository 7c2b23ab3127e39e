package jobs

import (
	"encoding/json"
	"regexp"
	"strings"

	"github.com/riverqueue/river"
	"github.com/riverqueue/river/rivertype"

	"github.com/ehrkit/ehrkit/internal/httpx"
)

// The queues into which jobs go unless their [river.InsertOpts] name another. They are apart so that
// a night's downloads cannot hold up submissions.
const (
	ExportQueue = "ehrkit_export"
	SubmitQueue = "ehrkit_submit"
)

const (
	argsVersion = 1

	// listingAttempts last about two hours. The next night's job makes up for one that gives up.
	listingAttempts = 12
	// endlessAttempts last for months, because a job that gave up would leave records undelivered.
	endlessAttempts = 10_000
)

// uniqueOpts allows one job with the same arguments among those that are unfinished or in the given states.
func uniqueOpts(also ...rivertype.JobState) river.UniqueOpts {
	return river.UniqueOpts{ByArgs: true, ByState: append([]rivertype.JobState{
		rivertype.JobStateAvailable, rivertype.JobStatePending, rivertype.JobStateRetryable,
		rivertype.JobStateRunning, rivertype.JobStateScheduled,
	}, also...)}
}

// stored is the JSON of every kind's arguments. River finds the unique ones by the names in the tags
// of the exported types, which must match these.
type stored struct {
	Version  int    `json:"version"`
	Practice string `json:"practice,omitempty"`
	Group    string `json:"group,omitempty"`
	Facility string `json:"facility,omitempty"`
	Key      string `json:"key,omitempty"`
	Digest   string `json:"digest,omitempty"`
}

func (s stored) encode(invalid error) ([]byte, error) {
	if invalid != nil {
		return nil, invalid
	}
	s.Version = argsVersion
	return json.Marshal(s)
}

// decode fails only the attempt, so during a deploy an upgraded replica gets the job next.
func decode(data []byte) (stored, error) {
	var s stored
	err := json.Unmarshal(data, &s)
	switch {
	case s.Version > argsVersion:
		return stored{}, httpx.Invalid(vendor, opArgs, "they have format version %d, from a newer ehrkit; upgrade this program", s.Version)
	case err != nil || s.Version < 1:
		return stored{}, httpx.Invalid(vendor, opArgs, "they were not written by this package")
	}
	return s, nil
}

// folderName covers practice ids and FHIR ids, except those that could name a parent folder or a
// hidden file, or that Windows would shorten.
var folderName = regexp.MustCompile(`^[A-Za-z0-9_~-]([A-Za-z0-9._~-]{0,126}[A-Za-z0-9_~-])?$`)

func checkFolderName(what, id string) error {
	if !folderName.MatchString(id) {
		return httpx.Invalid(vendor, opArgs, "the %s id names a folder, so it must be 1 to 128 letters, digits and \"._~-\", with no dot at either end", what)
	}
	return nil
}

// trim makes an id that was pasted or read from a file the same job and folder as a clean one.
func trim(id string) string { return strings.Trim(id, " \t\r\n\u00a0\ufeff") }
