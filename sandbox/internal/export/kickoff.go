package export

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit/sandbox/internal/oauth"
	"github.com/ehrkit/ehrkit/sandbox/internal/record"
	"github.com/ehrkit/ehrkit/sandbox/internal/reply"
	"github.com/ehrkit/ehrkit/sandbox/internal/rest"
)

// selection is what a kick-off asks for.
type selection struct {
	since time.Time
	types []string // all, if empty
}

// ServeKickOff answers GET Group/{id}/$export.
func (s *Server) ServeKickOff(w http.ResponseWriter, r *http.Request) {
	g := s.backend(w, r)
	if g == nil {
		return
	}
	want, err := s.parseKickOff(r)
	if err != nil {
		reply.Outcome(w, http.StatusBadRequest, "invalid", "The export is refused: "+err.Error()+".")
		return
	}
	group := s.Store.Get("Group/" + r.PathValue("id"))
	if group == nil {
		notFound(w)
		return
	}
	for _, resourceType := range want.types {
		if s.access(g, resourceType).None() {
			reply.Outcome(w, http.StatusForbidden, "forbidden", "The token has no scope to read "+resourceType+".")
			return
		}
	}
	now := s.Now()
	job := &Job{
		GroupID: group.ID, client: g.Client.ID, request: s.Site.FHIRURL + "/" + group.Ref() + "/$export",
		accepted: now, start: now.Add(s.Queue), done: now.Add(s.Queue + s.Work), files: map[string]*file{},
	}
	if r.URL.RawQuery != "" {
		job.request += "?" + r.URL.RawQuery
	}
	s.fill(job, g, group, want)
	if !s.accept(job) {
		reply.Outcome(w, http.StatusTooManyRequests, "throttled", "Too Many Requests")
		return
	}
	w.Header().Set("Content-Location", s.StatusURL(job))
	w.WriteHeader(http.StatusAccepted)
}

func (s *Server) parseKickOff(r *http.Request) (want selection, err error) {
	query, err := url.ParseQuery(r.URL.RawQuery)
	switch {
	case err != nil:
		return want, errors.New("its percent-encoding is malformed")
	case r.Method != http.MethodGet:
		return want, errors.New("its method must be GET")
	case !strings.Contains(r.Header.Get("Accept"), "application/fhir+json"):
		return want, errors.New("its Accept header must be application/fhir+json")
	case !strings.Contains(strings.Join(r.Header.Values("Prefer"), ","), "respond-async"):
		return want, errors.New("its Prefer header must be respond-async")
	}
	for name, values := range query {
		switch {
		case len(values) > 1:
			return want, fmt.Errorf("%s is given more than once", name)
		case name == "_since":
			if want.since, err = time.Parse(time.RFC3339, values[0]); err != nil {
				return want, errors.New("_since must be an instant with seconds and a zone, its plus sign percent-encoded")
			}
		case name == "_outputFormat":
			if !slices.Contains([]string{"application/fhir+ndjson", "application/ndjson", "ndjson"}, values[0]) {
				return want, errors.New("_outputFormat must be NDJSON")
			}
		case name == "_type" && !s.NoTypeFilter:
			want.types = strings.Split(values[0], ",")
		default:
			return want, fmt.Errorf("the parameter %s is not supported", name)
		}
	}
	for _, resourceType := range want.types {
		if !slices.Contains(s.Types, resourceType) {
			return want, fmt.Errorf("the type %q cannot be exported", resourceType)
		}
	}
	return want, nil
}

func (s *Server) access(g *oauth.Grant, resourceType string) rest.Access {
	if s.RegisteredScopes {
		return rest.NewAccess(g, g.Registered(), 'r', resourceType)
	}
	return rest.NewAccess(g, g.Resources, 'r', resourceType)
}

// fill chooses the job's records and deals them into files.
func (s *Server) fill(job *Job, g *oauth.Grant, group *record.Record, want selection) {
	members := map[string]bool{}
	for _, ref := range record.Strings(group.Tree(), "member.entity.reference") {
		members[strings.TrimPrefix(ref, "Patient/")] = true
		members[""] = true // what charts share, such as practitioners, goes with any member
	}
	add := func(list *[]*file, f *file) { *list, job.files[f.name] = append(*list, f), f }
	for _, resourceType := range s.Types {
		access := s.access(g, resourceType)
		if access.None() || len(want.types) > 0 && !slices.Contains(want.types, resourceType) {
			continue
		}
		if slices.Contains(s.FailTypes, resourceType) {
			add(&job.fails, failure(resourceType))
			continue
		}
		chosen := slices.DeleteFunc(slices.Clone(s.Store.OfType(resourceType)), func(r *record.Record) bool {
			return !members[r.PatientID] || r.Updated.Before(want.since) || !access.Allows(r)
		})
		for n, part := range slices.Collect(slices.Chunk(chosen, s.PerFile)) {
			add(&job.output, &file{resourceType + "." + strconv.Itoa(n), resourceType, part})
		}
	}
}

func failure(resourceType string) *file {
	line, _ := json.Marshal(reply.NewOutcome("error", "exception", resourceType+" could not be exported.")) // strings alone
	return &file{resourceType + ".error", resourceType, []*record.Record{{JSON: line}}}
}

// accept stores the job and gives it an id, unless a running one stands in its way.
func (s *Server) accept(job *Job) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	for id, other := range s.jobs {
		rival := s.OnePerGroup && other.client == job.client && other.GroupID == job.GroupID
		if rival && job.accepted.Before(other.done) {
			return false
		}
		if rival || !job.accepted.Before(other.done.Add(fileLife)) {
			delete(s.jobs, id)
		}
	}
	if s.jobs == nil {
		s.jobs = map[string]*Job{}
	}
	s.kickOffs++
	job.ID = job.GroupID + "." + strconv.Itoa(s.kickOffs)
	s.jobs[job.ID], s.latest = job, job
	return true
}
