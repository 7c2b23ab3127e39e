// Package chart writes the simulators' made-up patients. The same Practice always gives the same records.
package chart

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/ehrkit/ehrkit/sandbox/internal/record"
)

// The groups of every practice.
const (
	GroupAll      = "2" // every patient
	GroupFirst    = "3" // the first patient alone
	GroupInactive = "4" // nobody
)

// Link is the way in which a DocumentReference gives its C-CDA.
type Link int

// The ways.
const (
	RawLink Link = iota
	BinaryLink
	Inline
)

// ContentPath is where, under the FHIR base, a RawLink points.
const ContentPath = "/documents/"

// Practice says whose records to write, and in which vendor's manner.
type Practice struct {
	ID, Name, FHIRURL string
	Patients          int
	Types             []string // records of other types are left out, and so are references to them
	CCDA              Link

	// Medent gives patients UUIDs, writes members in alphabetical order, and makes a patient's
	// address an object where FHIR has a list.
	Medent bool
}

// PatientID returns the id of the nth patient, counted from zero.
func (p Practice) PatientID(n int) string {
	if !p.Medent {
		return strconv.Itoa(1001 + n)
	}
	h := sha256.Sum256(fmt.Appendf(nil, "%s/%d", p.ID, n))
	h[6], h[8] = h[6]&0x0f|0x40, h[8]&0x3f|0x80
	return fmt.Sprintf("%x-%x-%x-%x-%x", h[:4], h[4:6], h[6:8], h[8:10], h[10:16])
}

// PractitionerID returns the id of the clinician who sees every patient.
func (p Practice) PractitionerID() string {
	if p.Medent {
		return "5.user"
	}
	return "dr-1"
}

// EncounterID returns the id of the first patient's latest visit.
func (p Practice) EncounterID() string {
	return p.PatientID(0) + "-visit-" + strconv.Itoa(len(visitDays))
}

// Records writes everything that the practice holds.
func (p Practice) Records() []*record.Record {
	b := &builder{Practice: p, updated: visitStart(0)}
	b.directory()
	b.groups()
	for n := range p.Patients {
		b.chart(n)
	}
	return b.records
}

type builder struct {
	Practice
	records []*record.Record

	// What is being written.
	person    person
	patientID string
	updated   time.Time

	// References to what is written already.
	doctor, clinic, lab, insurer, office, tablets object
	patient, encounter                            object
}

func (b *builder) has(resourceType string) bool {
	return resourceType == "Binary" || slices.Contains(b.Types, resourceType)
}

// add stores a resource, under an id that starts with the patient's, and returns a reference to it.
func (b *builder) add(resourceType, name string, resource object) object {
	return b.store(resourceType, b.patientID+"-"+name, resource)
}

func (b *builder) store(resourceType, id string, resource object) object {
	if !b.has(resourceType) {
		return nil
	}
	resource["id"], resource["meta"] = id, object{"lastUpdated": instant(b.updated)}
	var line bytes.Buffer
	if b.Medent {
		resource["resourceType"] = resourceType
	} else {
		line.WriteString(`{"resourceType":"` + resourceType + `"`)
	}
	opened := line.Len()
	encoder := json.NewEncoder(&line)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(resource); err != nil {
		panic(err) // Only a mistake in this package can fail.
	}
	if opened > 0 {
		line.Bytes()[opened] = ','
	}
	b.records = append(b.records, &record.Record{
		Type: resourceType, ID: id, PatientID: b.patientID, Updated: b.updated, JSON: bytes.TrimSpace(line.Bytes()),
	})
	return object{"reference": resourceType + "/" + id}
}
