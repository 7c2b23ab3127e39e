package bulk

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/durable"
)

const eventLogName = "log.ndjson"

// eventLog writes log.ndjson in the format of the SMART bulk tools, less the members that could
// hold a secret: bodies, headers, filters and the URLs of files. A failed write shows in sync.
type eventLog struct {
	now func() time.Time
	// exportID is set before any event is written from a second goroutine.
	exportID string

	mu   sync.Mutex
	file *os.File
	err  error
}

// detail is an event's own members, which differ from one event to the next.
type detail map[string]any

func openEventLog(path string, now func() time.Time) (*eventLog, error) {
	file, err := os.OpenFile(path, os.O_CREATE|os.O_RDWR, durable.FileMode)
	if err != nil {
		return nil, err
	}
	if err := dropTornLine(file); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &eventLog{file: file, now: now}, nil
}

// dropTornLine cuts file after its last newline, and positions it there.
func dropTornLine(file *os.File) error {
	size, err := file.Seek(0, io.SeekEnd)
	end, block := size, make([]byte, 4096)
	for err == nil && end > 0 {
		start := max(end-int64(len(block)), 0)
		_, err = file.ReadAt(block[:end-start], start)
		i := bytes.LastIndexByte(block[:end-start], '\n')
		if end = start + int64(i+1); i >= 0 {
			break
		}
	}
	if err != nil || end == size {
		return err
	}
	_, err = file.Seek(end, io.SeekStart)
	return errors.Join(err, file.Truncate(end))
}

func (l *eventLog) write(event string, d detail) {
	line, _ := json.Marshal(struct { // strings and numbers always encode
		ExportID  string `json:"exportId"`
		Timestamp string `json:"timestamp"`
		EventID   string `json:"eventId"`
		Detail    detail `json:"eventDetail"`
	}{l.exportID, l.now().UTC().Format("2006-01-02T15:04:05.000000Z07:00"), event, d})
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err == nil {
		_, l.err = l.file.Write(append(line, '\n'))
	}
}

func (l *eventLog) sync() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err != nil {
		return l.err
	}
	return l.file.Sync()
}

func (l *eventLog) kickOff(requestURL string, params Params, failure error) {
	exportURL, _, _ := strings.Cut(requestURL, "?")
	params.TypeFilters = nil           // they may name a patient
	query, _ := params.query(Quirks{}) // the kick-off has checked it
	parameters := map[string]string{}
	if !params.Since.IsZero() {
		parameters["_since"] = instant(params.Since)
	}
	if len(params.Types) > 0 {
		parameters["_type"] = strings.Join(distinct(params.Types), ",")
	}
	d := detail{
		"exportUrl": exportURL + query, "requestParameters": parameters, "errorCode": nil, "errorBody": nil, "logVersion": "2",
		"softwareName": nil, "softwareVersion": nil, "softwareReleaseDate": nil, "fhirVersion": nil,
	}
	if failure != nil {
		d["errorCode"], d["errorBody"] = statusOrNull(failure), failure.Error()
	}
	l.write("kickoff", d)
}

func (l *eventLog) manifest(m *Manifest) {
	timed := func(event string, d detail) {
		// Readers parse the time, so one that we cannot read is left out.
		if !m.TransactionTime.IsZero() {
			d["transactionTime"] = instant(m.TransactionTime)
		}
		l.write(event, d)
	}
	for _, page := range m.pages {
		timed("status_page_complete", detail{"outputFileCount": page.output, "deletedFileCount": page.deleted, "errorFileCount": page.errors})
	}
	timed("status_complete", detail{})
	timed("manifest_complete", detail{
		"totalManifests":       len(m.pages),
		"totalOutputFileCount": len(m.Output), "totalDeletedFileCount": len(m.Deleted), "totalErrorFileCount": len(m.Errors),
	})
}

func (l *eventLog) failure(event string, d detail, err error) {
	d["code"], d["message"], d["body"] = statusOrNull(err), err.Error(), nil
	l.write(event, d)
}

func (l *eventLog) complete(r *Result, took time.Duration) {
	var resources int64
	for _, file := range r.Files {
		resources += file.Resources
	}
	l.write("export_complete", detail{
		"files": len(r.Files), "resources": resources, "bytes": r.Bytes, "attachments": r.Attachments, "duration": took.Milliseconds(),
	})
}

// loggedURL pairs a file's events without giving its URL away, any part of which may be a secret.
func loggedURL(file File) string {
	return fmt.Sprintf("%s/#%d", originOf(file.URL.Reveal()), file.slot+1)
}

func statusOrNull(err error) *int {
	if e, ok := errors.AsType[*ehrkit.Error](err); ok && e.Status != 0 {
		return &e.Status
	}
	return nil
}
