package bulk

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/ehrkit/ehrkit/internal/jsonx"
)

const jobVersion = 1

// Job is an export that a server has accepted. Store it as JSON: it holds the status URL and the
// time of the kick-off, and no token. Printing or logging it shows the server's origin alone.
type Job struct {
	statusURL string
	started   time.Time
}

// JobAt returns the job that has this status URL, for one that something else kicked off.
func JobAt(statusURL string) Job { return Job{statusURL: statusURL} }

// StatusURL returns the URL at which the server reports on the job.
func (j Job) StatusURL() string { return j.statusURL }

// Format prints the server's origin.
func (j Job) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, j.LogValue().String()) }

// LogValue implements [slog.LogValuer].
func (j Job) LogValue() slog.Value {
	return slog.StringValue("bulk.Job(" + originOf(j.statusURL) + ")")
}

type storedJob struct {
	Version   int       `json:"version"`
	StatusURL string    `json:"statusUrl"`
	Started   time.Time `json:"started,omitzero"`
}

// MarshalJSON writes the job with a format version.
func (j Job) MarshalJSON() ([]byte, error) {
	if j.statusURL == "" {
		return []byte("null"), nil
	}
	return json.Marshal(storedJob{Version: jobVersion, StatusURL: j.statusURL, Started: j.started})
}

// UnmarshalJSON restores a job, and refuses one that a newer release wrote.
func (j *Job) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	var stored storedJob
	err := json.Unmarshal(jsonx.Trim(data), &stored)
	switch {
	case stored.Version > jobVersion:
		return fmt.Errorf("bulk: the saved job has version %d and this release reads up to %d; upgrade ehrkit", stored.Version, jobVersion)
	case err != nil || stored.Version < 1 || stored.StatusURL == "":
		return errors.New("bulk: this is not a saved job")
	}
	*j = Job{statusURL: stored.StatusURL, started: stored.Started}
	return nil
}
