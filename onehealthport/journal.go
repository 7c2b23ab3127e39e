package onehealthport

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/durable"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

// ErrJournalLocked means that another batch is using the journal.
var ErrJournalLocked = errors.New("the journal is in use")

var journalFormat = durable.Format{Name: "ehrkit-onehealthport-journal", Version: 1}

// The outcomes that only the journal has.
const (
	// sending is written before each request. If it is a document's last record,
	// the process died before the reply.
	sending Outcome = "sending"
	// invalid is a failed check, which tells nothing of what the repository has.
	invalid Outcome = "invalid"
)

// record is one line of the journal. Its member names are a stored format.
type record struct {
	Time          time.Time `json:"time"`
	Gateway       string    `json:"gateway"`
	Facility      string    `json:"facility"`
	RefID         string    `json:"ref_id"`
	SHA256        string    `json:"sha256"`
	File          string    `json:"file,omitempty"`
	Attempts      int       `json:"attempts"`
	Outcome       Outcome   `json:"outcome"`
	Status        int       `json:"status,omitempty"`
	CorrelationID string    `json:"correlation_id,omitempty"`
	TrackingID    string    `json:"tracking_id,omitempty"`
}

// journal holds what earlier runs did at one gateway for one facility. Records
// of others are passed over: a trial in UAT delivers nothing to production.
type journal struct {
	gateway, facility string
	now               func() time.Time

	// The maps are by ref id, and do not change after opening.
	sent    map[string]record // the latest record of a request
	invalid map[string]string // the hash that last failed the check
	// refIDs has the keys of sent, oldest first.
	refIDs []string

	log    *durable.Log[record] // nil in a dry run
	unlock func()
}

func (c *Client) openJournal(path string, readOnly bool) (*journal, error) {
	j := &journal{
		gateway: c.gatewayName(), facility: c.facility, now: c.now,
		sent: map[string]record{}, invalid: map[string]string{},
	}
	// A device or a pipe would swallow the records, or block.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, httpx.Invalid(vendor, opBatch, "the journal must be a regular file, not a folder or a device")
	}
	var err error
	if !readOnly {
		path, err = j.open(path)
	} else if err = durable.ReadLog(path, journalFormat, j.replay); errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	switch {
	case err == nil:
		return j, nil
	case errors.Is(err, durable.ErrLocked):
		return nil, &ehrkit.Error{Vendor: vendor, Op: opBatch, Err: ErrJournalLocked, Message: "another run is using the journal; wait for it to end"}
	case errors.Is(err, durable.ErrFormat):
		// The path may be that of a patient's document, given by mistake.
		cause := strings.TrimPrefix(err.Error(), path+": ")
		if strings.HasSuffix(cause, "damaged") {
			cause += "; delete that line, and at worst one document is sent again"
		}
		return nil, httpx.Invalid(vendor, opBatch, "the journal has an %s", cause)
	}
	return nil, journalError("opened", err)
}

// open returns the path under which it opened the log.
func (j *journal) open(path string) (string, error) {
	if dir, _ := filepath.Split(path); dir != "" {
		if err := os.MkdirAll(dir, 0o700); err != nil {
			return path, err
		}
	}
	// The lock goes beside the real file, so that every link to it leads to one lock.
	file, err := os.OpenFile(path, os.O_CREATE|os.O_RDWR, durable.FileMode)
	if err != nil {
		return path, err
	}
	_ = file.Close()
	if path, err = filepath.EvalSymlinks(path); err != nil {
		return path, err
	}
	if j.unlock, err = durable.TryLock(path + ".lock"); err != nil {
		return path, err
	}
	if j.log, err = durable.OpenLog(path, journalFormat, j.replay); err != nil {
		j.unlock()
	}
	return path, err
}

// gatewayName is the same for every spelling of the gateway's URL. A port on
// this machine says nothing of what is behind it, a sandbox or a tunnel to
// either environment, so there the JWT's issuer tells them apart.
func (c *Client) gatewayName() string {
	if !httpx.IsLoopback(c.base.Hostname()) {
		return strings.TrimSuffix(strings.ToLower(c.base.Host), ":443") + c.base.Path
	}
	if issuer := c.jwt.issuerHost; issuer != "" && !httpx.IsLoopback(issuer) {
		return "localhost" + c.base.Path + " for " + issuer
	}
	return "localhost" + c.base.Path
}

func (j *journal) replay(r record) error {
	switch {
	case r.Gateway != j.gateway || r.Facility != j.facility:
	case r.Outcome == invalid:
		j.invalid[r.RefID] = r.SHA256
	default:
		if _, known := j.sent[r.RefID]; !known {
			j.refIDs = append(j.refIDs, r.RefID)
		}
		j.sent[r.RefID] = r
	}
	return nil
}

// add waits for the disk only when forgetting r would send a document again.
func (j *journal) add(r record) error {
	if j.log == nil {
		return nil
	}
	r.Time, r.Gateway, r.Facility = j.now().UTC().Truncate(time.Millisecond), j.gateway, j.facility
	write := j.log.Write
	if r.Outcome == Acknowledged || r.Outcome == Refused {
		write = j.log.Append
	}
	return journalError("written", write(r))
}

func (j *journal) close() error {
	if j.log == nil {
		return nil
	}
	defer j.unlock()
	return journalError("written", j.log.Close())
}

func journalError(done string, err error) error {
	if err == nil {
		return nil
	}
	err = withoutPath(err)
	return &ehrkit.Error{Vendor: vendor, Op: opBatch, Err: err, Message: "the journal cannot be " + done + ": " + err.Error()}
}
