package sandbox

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit/sandbox/internal/chart"
	"github.com/ehrkit/ehrkit/sandbox/internal/export"
	"github.com/ehrkit/ehrkit/sandbox/internal/gauge"
	"github.com/ehrkit/ehrkit/sandbox/internal/oauth"
	"github.com/ehrkit/ehrkit/sandbox/internal/record"
	"github.com/ehrkit/ehrkit/sandbox/internal/rest"
)

// FHIRServer is one FHIR base: a medent practice, or the GeniusDoc organization. Its codes and
// tokens are good nowhere else.
type FHIRServer struct {
	// Name is the practice's.
	Name                            string
	FHIRURL, AuthorizeURL, TokenURL string

	// PatientID is the first patient, who signs in and whom a launch puts in context.
	PatientID string
	// PractitionerID is the clinician who signs in.
	PractitionerID string
	// GroupID is the group of all the patients that the server started with.
	GroupID string

	options FHIROptions
	site    *oauth.Site
	api     *rest.Server
	exports *export.Server
	gauge   gauge.Gauge
}

// fhirSetup is what a vendor decides about one of its FHIR bases.
type fhirSetup struct {
	options  FHIROptions
	site     *oauth.Site // with its name and URLs
	practice chart.Practice
	exports  export.Rules
	guide    string
}

func newFHIRServer(sb *Sandbox, auth *AuthServer, setup fhirSetup) *FHIRServer {
	o, site, practice, rules := setup.options, setup.site, setup.practice, setup.exports
	exported := practice.Types
	practice.Types = append(slices.Clone(exported), "Group")
	practice.Name, practice.FHIRURL, practice.Patients = site.Name, site.FHIRURL, cmp.Or(o.Patients, 3)
	site.PatientID, site.PractitionerID, site.EncounterID = practice.PatientID(0), practice.PractitionerID(), practice.EncounterID()
	rules.Queue, rules.Work, rules.FailTypes = o.ExportQueue, o.ExportTime, slices.Clone(o.ExportFailures)
	store := record.NewStore(practice.Records)
	return &FHIRServer{
		Name: site.Name, FHIRURL: site.FHIRURL, AuthorizeURL: site.AuthorizeURL, TokenURL: site.TokenURL,
		PatientID: site.PatientID, PractitionerID: site.PractitionerID, GroupID: chart.GroupAll,

		options: o,
		site:    auth.server.AddSite(site),
		api:     &rest.Server{Site: site, Store: store, Types: practice.Types, PageSize: cmp.Or(o.PageSize, 20), Guide: setup.guide},
		exports: &export.Server{Rules: rules, Site: site, Store: store, Types: exported, Now: sb.Now},
	}
}

// routes returns the FHIR API, for a vendor to add its own paths to. base is the path of FHIRURL.
func (s *FHIRServer) routes(base string) *http.ServeMux {
	mux := http.NewServeMux()
	mux.HandleFunc("/", rest.ServeOther)
	mux.HandleFunc("GET "+base+"/{type}", s.api.ServeSearch)
	mux.HandleFunc("POST "+base+"/{type}/_search", s.api.ServeSearch)
	mux.HandleFunc("GET "+base+"/{type}/{id}", s.api.ServeRead)
	mux.HandleFunc("GET "+base+"/Group/{id}/$export", s.exports.ServeKickOff)
	mux.HandleFunc("GET "+base+"/metadata", func(w http.ResponseWriter, _ *http.Request) {
		writeJSON(w, http.StatusOK, "application/fhir+json", s.api.Capability(!s.options.NoOAuthURIs))
	})
	wellKnown := s.site.ServeDiscovery
	if s.options.NoWellKnown {
		wellKnown = http.NotFound
	}
	mux.HandleFunc("GET "+base+"/.well-known/smart-configuration", wellKnown)
	return mux
}

// LaunchURL returns the URL that the EHR would open to launch the app whose launch URL is given.
// Its launch token is good once, for five minutes.
func (s *FHIRServer) LaunchURL(appLaunchURL string) string {
	return oauth.AddQuery(appLaunchURL, url.Values{"iss": {s.FHIRURL}, "launch": {s.site.Launch()}})
}

// AccessToken returns a token with the given scopes, for a test that is not about logging in. With
// none, it reads everything at system level. It lasts as long as an app's.
func (s *FHIRServer) AccessToken(scopes ...string) string {
	return s.site.Mint(strings.Fields(cmp.Or(strings.Join(scopes, " "), "system/*.rs")))
}

// Refreshes is how many refresh requests have been granted.
func (s *FHIRServer) Refreshes() int { return s.site.Refreshes() }

// KickOffs is how many exports have been accepted. Refused ones are in [Simulator.Requests].
func (s *FHIRServer) KickOffs() int { return s.exports.KickOffs() }

// PeakConnections is the most requests that were being answered at one time, token requests and
// refused ones included. Idle connections do not count. A [Fault] with a Delay makes requests overlap.
func (s *FHIRServer) PeakConnections() int { return s.gauge.Peak() }

// Record is one resource that a [FHIRServer] holds.
type Record struct {
	Type, ID string
	// PatientID says whose chart it is in. It is empty for what charts share, such as a Practitioner.
	PatientID string
	// JSON is the resource exactly as the server sends it, on one line.
	JSON []byte
}

// Records returns the resources of the given types, or of every type but Binary if none is given.
func (s *FHIRServer) Records(types ...string) []Record {
	if len(types) == 0 {
		types = s.api.Types
	}
	var records []*record.Record
	for _, resourceType := range types {
		records = append(records, s.api.Store.OfType(resourceType)...)
	}
	return copyRecords(records)
}

// Exported returns what the output files of the latest export hold, in the manifest's order, even
// after it has expired or been deleted.
func (s *FHIRServer) Exported() []Record { return copyRecords(s.exports.Latest()) }

func copyRecords(records []*record.Record) []Record {
	copies := make([]Record, len(records))
	for i, r := range records {
		copies[i] = Record{Type: r.Type, ID: r.ID, PatientID: r.PatientID, JSON: slices.Clone(r.JSON)}
	}
	return copies
}

// Put adds a resource, or replaces the one with its type and id. It counts as modified now, for
// _since and _lastUpdated. A new Patient is exported once a Group that is Put names them.
func (s *FHIRServer) Put(resource []byte) error {
	r, err := record.Parse(resource, s.exports.Now())
	if err != nil {
		return fmt.Errorf("sandbox: Put was not given a FHIR resource: %w", err)
	}
	if r.Type != "Binary" && !slices.Contains(s.api.Types, r.Type) {
		return fmt.Errorf("sandbox: this vendor has no resource type %q", r.Type)
	}
	s.api.Store.Put(r)
	return nil
}
