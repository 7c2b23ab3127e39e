// Package export is the Bulk Data group export of the simulators.
package export

import (
	"net/http"
	"sync"
	"time"

	"github.com/ehrkit/ehrkit/sandbox/internal/oauth"
	"github.com/ehrkit/ehrkit/sandbox/internal/record"
	"github.com/ehrkit/ehrkit/sandbox/internal/reply"
	"github.com/ehrkit/ehrkit/sandbox/internal/scope"
)

// fileLife is how long a completed export is kept.
const fileLife = 24 * time.Hour

// Rules are the points on which vendors, and tests, differ.
type Rules struct {
	Queue, Work time.Duration // an export waits for the first, then runs for the second
	PerFile     int           // resources in a file
	FailTypes   []string      // get an error file in place of their output

	OnePerGroup      bool // a kick-off is refused while the last runs, and destroys it once complete
	KeepStarted      bool // an export that has left the queue cannot be deleted
	RegisteredScopes bool // the registration's scopes choose what is exported, not the token's
	NoTypeFilter     bool
	Bare             bool // no type or count in the manifest, no Retry-After, no ranges

	StatusURL func(job *Job) string
	FileURL   func(job *Job, name string) string
}

// Server runs the exports of one FHIR base.
type Server struct {
	Rules
	Site  *oauth.Site
	Store *record.Store
	Types []string
	Now   func() time.Time

	mu       sync.Mutex
	jobs     map[string]*Job // by id
	latest   *Job
	kickOffs int
}

// Job is one accepted export. It does not change once it is stored.
type Job struct {
	ID, GroupID string

	client        string
	request       string
	accepted      time.Time // when its records were chosen
	start, done   time.Time
	output, fails []*file
	files         map[string]*file
}

type file struct {
	name, resourceType string
	records            []*record.Record
}

// KickOffs returns how many exports have been accepted.
func (s *Server) KickOffs() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.kickOffs
}

// Latest returns the output of the export that was accepted last, in the manifest's order.
func (s *Server) Latest() []*record.Record {
	s.mu.Lock()
	defer s.mu.Unlock()
	var records []*record.Record
	if s.latest != nil {
		for _, f := range s.latest.output {
			records = append(records, f.records...)
		}
	}
	return records
}

// backend returns the request's grant if it has system scopes, and has refused the request otherwise.
func (s *Server) backend(w http.ResponseWriter, r *http.Request) *oauth.Grant {
	g := s.Site.Bearer(w, r)
	if g != nil && !g.Resources.Has(scope.System) {
		reply.Outcome(w, http.StatusForbidden, "forbidden", "An export needs a token with system scopes.")
		return nil
	}
	return g
}

// find returns the caller's own live job, and has refused the request if there is none.
func (s *Server) find(w http.ResponseWriter, r *http.Request, id string) *Job {
	g := s.backend(w, r)
	if g == nil {
		return nil
	}
	s.mu.Lock()
	job := s.jobs[id]
	s.mu.Unlock()
	if job == nil || job.client != g.Client.ID || !s.Now().Before(job.done.Add(fileLife)) {
		notFound(w)
		return nil
	}
	return job
}

func notFound(w http.ResponseWriter) {
	reply.Outcome(w, http.StatusNotFound, "not-found", "Request Not Found")
}
