package jobs

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"regexp"

	"github.com/riverqueue/river"
	"github.com/riverqueue/river/rivertype"

	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/onehealthport"
)

// SubmitArgs is the job that submits one document to OneHealthPort. Make it with [NewSubmitArgs], and
// insert it in the transaction that saves the document. Inserting the same facility, ref id and
// content again adds nothing, unless that job was cancelled. Its output is a [onehealthport.Receipt]
// with no ref id.
type SubmitArgs struct {
	// Facility is passed to [SubmitConfig.Client]. It may be empty if you have only one.
	Facility string `json:"facility"`
	// Key is how your [Outbox] finds the document, such as its row's id: up to 255 printable ASCII
	// characters. River stores it, so it must say nothing about the patient.
	Key string `json:"key"`
	// Digest identifies the facility, the ref id and the content together, in 64 hex digits.
	Digest string `json:"digest" river:"unique"`
}

// NewSubmitArgs returns the job for doc. Neither its content nor its ref id, which may be a file's
// name, goes into the job.
func NewSubmitArgs(facility, key string, doc onehealthport.Document) SubmitArgs {
	return SubmitArgs{Facility: trim(facility), Key: key, Digest: digest(trim(facility), doc)}
}

// digest can never change: applications keep receipts under it.
func digest(facility string, doc onehealthport.Document) string {
	h := sha256.New()
	_, _ = fmt.Fprintf(h, "%d:%s%d:%s", len(facility), facility, len(doc.RefID), doc.RefID)
	h.Write(doc.XML)
	return hex.EncodeToString(h.Sum(nil))
}

// Kind implements [river.JobArgs].
func (SubmitArgs) Kind() string { return "ehrkit_submit" }

// InsertOpts implements [river.JobArgsWithInsertOpts].
func (SubmitArgs) InsertOpts() river.InsertOpts {
	return river.InsertOpts{Queue: SubmitQueue, MaxAttempts: endlessAttempts, UniqueOpts: uniqueOpts(rivertype.JobStateCompleted)}
}

var (
	// printable is text that comes back from JSON and PostgreSQL as it went in.
	printable = regexp.MustCompile(`^[ -~]{0,255}$`)
	hexDigest = regexp.MustCompile(`^[0-9a-f]{64}$`)
)

func (a SubmitArgs) check() error {
	switch {
	case !printable.MatchString(a.Facility):
		return httpx.Invalid(vendor, opArgs, "the facility must be at most 255 printable ASCII characters")
	case a.Key == "" || !printable.MatchString(a.Key):
		return httpx.Invalid(vendor, opArgs, "the key must be 1 to 255 printable ASCII characters")
	case !hexDigest.MatchString(a.Digest):
		return httpx.Invalid(vendor, opArgs, "the digest is missing or damaged; use NewSubmitArgs")
	}
	return nil
}

// MarshalJSON adds a format version. If a field is unfit, it makes the insert fail before anything
// reaches your transaction.
func (a SubmitArgs) MarshalJSON() ([]byte, error) {
	return stored{Facility: a.Facility, Key: a.Key, Digest: a.Digest}.encode(a.check())
}

// UnmarshalJSON refuses a newer format.
func (a *SubmitArgs) UnmarshalJSON(data []byte) error {
	s, err := decode(data)
	*a = SubmitArgs{Facility: s.Facility, Key: s.Key, Digest: s.Digest}
	return err
}
