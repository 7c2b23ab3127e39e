package export

import (
	"bytes"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/ehrkit/ehrkit/sandbox/internal/reply"
)

// ServeStatus answers with the job's progress or, once it is complete, its manifest.
func (s *Server) ServeStatus(w http.ResponseWriter, r *http.Request, id string) {
	job := s.find(w, r, id)
	if job == nil {
		return
	}
	if now := s.Now(); now.Before(job.done) {
		percent := 0
		if now.After(job.start) {
			percent = int(100 * now.Sub(job.start).Seconds() / s.Work.Seconds())
		}
		w.Header().Set("X-Progress", fmt.Sprintf("%d%%", percent))
		if !s.Bare {
			w.Header().Set("Retry-After", "1")
		}
		reply.Outcome(w, http.StatusAccepted, "informational", "Status update request processed successfully.")
		return
	}
	w.Header().Set("X-Progress", "100%")
	if !s.Bare {
		w.Header().Set("Expires", job.done.Add(fileLife).UTC().Format(http.TimeFormat))
	}
	reply.JSON(w, http.StatusOK, s.manifest(job))
}

func (s *Server) manifest(job *Job) reply.Object {
	output, fails := []reply.Object{}, []reply.Object{}
	for _, f := range job.output {
		entry := reply.Object{"url": s.FileURL(job, f.name)}
		if !s.Bare {
			entry["type"], entry["count"] = f.resourceType, len(f.records)
		}
		output = append(output, entry)
	}
	for _, f := range job.fails {
		entry := reply.Object{"url": s.FileURL(job, f.name), "type": "OperationOutcome"}
		if s.Bare {
			entry["type"] = f.resourceType // the type that failed, not that of the file's lines
		}
		fails = append(fails, entry)
	}
	return reply.Object{
		"transactionTime":     job.accepted.UTC().Format(time.RFC3339Nano),
		"request":             job.request,
		"requiresAccessToken": true,
		"output":              output,
		"error":               fails,
	}
}

// ServeDelete cancels the job or removes its files.
func (s *Server) ServeDelete(w http.ResponseWriter, r *http.Request, id string) {
	job := s.find(w, r, id)
	if job == nil {
		return
	}
	if s.KeepStarted && !s.Now().Before(job.start) {
		reply.Outcome(w, http.StatusFailedDependency, "business-rule", "Request Already Started, Cannot Remove.")
		return
	}
	s.mu.Lock()
	delete(s.jobs, id)
	s.mu.Unlock()
	reply.Outcome(w, http.StatusAccepted, "informational", "Delete request processed successfully.")
}

// ServeFile answers with one NDJSON file of a complete job.
func (s *Server) ServeFile(w http.ResponseWriter, r *http.Request, id, name string) {
	job := s.find(w, r, id)
	if job == nil {
		return
	}
	f := job.files[name]
	if f == nil || s.Now().Before(job.done) {
		notFound(w)
		return
	}
	var body bytes.Buffer
	for _, line := range f.records {
		body.Write(line.JSON)
		body.WriteByte('\n')
	}
	w.Header().Set("Content-Type", "application/fhir+ndjson")
	if s.Bare {
		_, _ = body.WriteTo(w) // fails only when the client has gone
		return
	}
	w.Header().Set("ETag", strconv.Quote(job.ID+"."+name))
	http.ServeContent(w, r, "", job.done, bytes.NewReader(body.Bytes()))
}
