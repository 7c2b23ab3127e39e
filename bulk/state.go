package bulk

import (
	"fmt"
	"time"

	"github.com/ehrkit/ehrkit/internal/durable"
)

var stateFormat = durable.Format{Name: "ehrkit-export", Version: 1}

// record is one line of a folder's state. Exactly one member is set.
type record struct {
	// Intent is on disk before a kick-off is sent. Job or Withdrawn settles it; while neither has,
	// an export that we cannot follow may be running.
	Intent    *plan `json:"intent,omitempty"`
	Withdrawn bool  `json:"withdrawn,omitempty"`
	Job       *Job  `json:"job,omitempty"`

	// Listed adds to the run's files, and Relisted forgets them all.
	Listed     *listing         `json:"listed,omitempty"`
	Relisted   bool             `json:"relisted,omitempty"`
	Begun      *begunFile       `json:"begun,omitempty"`
	Saved      *savedFile       `json:"saved,omitempty"`
	Attachment *savedAttachment `json:"attachment,omitempty"`
	Attached   *attachedCounts  `json:"attached,omitempty"`

	// Gone says whether the server last denied knowing the job.
	Gone      *bool   `json:"gone,omitempty"`
	Cancelled bool    `json:"cancelled,omitempty"`
	Finished  *finish `json:"finished,omitempty"`
	// Released says that the server has been asked to delete its files.
	Released bool `json:"released,omitempty"`
}

// plan is a run before its kick-off.
type plan struct {
	// Export is a digest of the server, the target, the types and the filters.
	Export string    `json:"export"`
	Since  time.Time `json:"since,omitzero"`
	// Checkpoint is the folder's before this run, and stays so if the run is given up.
	Checkpoint time.Time `json:"checkpoint,omitzero"`
	// Number counts the folder's finished runs before this one.
	Number int `json:"number"`
	// First gives the first file number of each series that is this run's. Lower ones are not to be touched.
	First numbering `json:"first,omitempty"`
}

type begunFile struct {
	Slot      int    `json:"slot"`
	Validator string `json:"validator"`
}

type savedFile struct {
	Slot int    `json:"slot"`
	Name string `json:"name"`
	checksum
	Issues    Issues `json:"issues,omitzero"`
	Deletions int64  `json:"deletions,omitempty"`
	NotUTF8   bool   `json:"notUtf8,omitempty"`
}

type savedAttachment struct {
	// Key is a digest of the URL.
	Key         string `json:"key"`
	Name        string `json:"name"`
	ContentType string `json:"contentType,omitempty"`
	Bytes       int64  `json:"bytes"`
}

type attachedCounts struct {
	Saved   int `json:"saved"`
	Missing int `json:"missing"`
}

type finish struct {
	RunID string `json:"runId,omitempty"`
}

// state is what the records add up to.
type state struct {
	intent *plan
	// run is the last that a server accepted, or nil.
	run *run
}

type run struct {
	plan plan
	job  Job

	listing     listing
	validators  map[int]string
	saved       map[int]*savedFile
	attachments map[string]*savedAttachment
	attached    *attachedCounts
	// superseded holds, by name, the files that were saved for this run's numbers and then given up.
	superseded map[string]checksum

	gone, cancelled, released bool
	finished                  *finish
}

func (r *run) forgetFiles() {
	for _, saved := range r.saved {
		r.superseded[saved.Name] = saved.checksum
	}
	r.listing, r.attached = listing{}, nil
	r.validators, r.saved, r.attachments = map[int]string{}, map[int]*savedFile{}, map[string]*savedAttachment{}
}

var errDamagedState = fmt.Errorf("%w: the folder's state is damaged; export into a new folder", durable.ErrFormat)

func (s *state) apply(rec record) error {
	switch {
	case rec.Intent != nil:
		s.intent = rec.Intent
	case rec.Withdrawn:
		s.intent = nil
	case rec.Job != nil && s.intent != nil:
		next := &run{plan: *s.intent, job: *rec.Job, superseded: map[string]checksum{}}
		if lost := s.run; lost != nil && lost.finished == nil {
			next.saved, next.superseded = lost.saved, lost.superseded
		}
		s.run, s.intent = next, nil
		s.run.forgetFiles()
	case s.run == nil:
		return errDamagedState
	default:
		return s.run.apply(rec)
	}
	return nil
}

func (r *run) apply(rec record) error {
	switch {
	case rec.Listed != nil:
		for _, s := range rec.Listed.Slots {
			if s.Type != "" && !isTypeName(s.Type) {
				return errDamagedState
			}
		}
		r.listing.extend(*rec.Listed)
	case rec.Relisted:
		r.forgetFiles()
	case rec.Begun != nil:
		r.validators[rec.Begun.Slot] = rec.Begun.Validator
	case rec.Saved != nil:
		if _, ok := parseName(rec.Saved.Name); !ok || rec.Saved.Slot < 0 || rec.Saved.Slot >= len(r.listing.Slots) {
			return errDamagedState
		}
		r.saved[rec.Saved.Slot] = rec.Saved
		delete(r.validators, rec.Saved.Slot)
	case rec.Attachment != nil:
		if !isAttachmentName(rec.Attachment.Name, r.plan.Number) {
			return errDamagedState
		}
		r.attachments[rec.Attachment.Key] = rec.Attachment
	case rec.Attached != nil:
		r.attached = rec.Attached
	case rec.Gone != nil:
		r.gone = *rec.Gone
	case rec.Cancelled:
		r.cancelled = true
	case rec.Finished != nil:
		r.finished = rec.Finished
	case rec.Released:
		r.released = true
	default:
		return errDamagedState
	}
	return nil
}
