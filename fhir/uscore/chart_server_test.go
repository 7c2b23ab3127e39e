package uscore_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
	"github.com/ehrkit/ehrkit/internal/testkit"
)

// A chartServer is the least FHIR server that a chart can be fetched from.
type chartServer struct {
	records  []storedRecord
	pageSize int
	latency  time.Duration
	// intercept may answer a request itself, with a status other than 0.
	intercept func(path string, query url.Values) (status int, body string)

	mu             sync.Mutex
	targets        []string
	inFlight, peak int
}

type storedRecord struct {
	ResourceType, ID              string
	Subject, Patient, Beneficiary struct{ Reference string }
	Target                        []struct{ Reference string }
	Identifier                    json.RawMessage

	raw string
}

func (r storedRecord) key() string { return r.ResourceType + "/" + r.ID }

func (r storedRecord) isAbout(key string) bool {
	return r.Subject.Reference == key || r.Patient.Reference == key || r.Beneficiary.Reference == key ||
		slices.Contains(r.Target, struct{ Reference string }{key})
}

func (r storedRecord) matches(query url.Values) bool {
	_, identifier, _ := strings.Cut(query.Get("identifier"), "|")
	return (!query.Has("patient") || r.isAbout("Patient/"+query.Get("patient"))) &&
		(!query.Has("_id") || r.ID == query.Get("_id")) &&
		(!query.Has("identifier") || strings.Contains(string(r.Identifier), `"`+identifier+`"`)) &&
		(!query.Has("category") || strings.Contains(r.raw, `"code":"`+query.Get("category")+`"`))
}

func newChartServer(t testing.TB, records ...string) *chartServer {
	t.Helper()
	s := &chartServer{pageSize: 50}
	for _, raw := range records {
		r := storedRecord{raw: raw}
		require.NoError(t, json.Unmarshal([]byte(raw), &r))
		s.records = append(s.records, r)
	}
	return s
}

func (s *chartServer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	target, _ := url.PathUnescape(strings.TrimPrefix(r.RequestURI, "/"))
	s.mu.Lock()
	s.targets = append(s.targets, target)
	s.inFlight++
	s.peak = max(s.peak, s.inFlight)
	s.mu.Unlock()
	select {
	case <-time.After(s.latency):
	case <-r.Context().Done():
	}
	status, body := s.reply(r.URL.Path[1:], r.URL.Query())
	s.mu.Lock()
	s.inFlight--
	s.mu.Unlock()
	w.WriteHeader(status)
	_, _ = io.WriteString(w, body)
}

func (s *chartServer) reply(path string, query url.Values) (status int, body string) {
	if s.intercept != nil {
		if status, body = s.intercept(path, query); status != 0 {
			return status, body
		}
	}
	var matches []storedRecord
	for _, r := range s.records {
		if r.key() == path {
			return http.StatusOK, r.raw
		}
		if r.ResourceType == path && r.matches(query) {
			matches = append(matches, r)
		}
	}
	if strings.Contains(path, "/") {
		return http.StatusNotFound, ""
	}
	offset, _ := strconv.Atoi(query.Get("offset"))
	next := ""
	if matches = matches[offset:]; len(matches) > s.pageSize {
		query.Set("offset", strconv.Itoa(offset+s.pageSize))
		matches, next = matches[:s.pageSize], "?"+query.Encode()
	}
	var entries []string
	for _, match := range matches {
		entries = append(entries, match.raw)
		for _, r := range s.records {
			if r.ResourceType == "Provenance" && r.isAbout(match.key()) && query.Get("_revinclude") == "Provenance:target" {
				entries = append(entries, r.raw)
			}
		}
	}
	return http.StatusOK, pageOf(next, entries...)
}

// requested returns the targets that start with prefix, unescaped and sorted.
func (s *chartServer) requested(prefix string) []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Sorted(slices.Values(s.targets)), func(t string) bool { return !strings.HasPrefix(t, prefix) })
}

// otherOrigin is trusted, and leads to the same handler as every address does.
const otherOrigin = "http://127.0.0.1:2"

func (s *chartServer) client(t testing.TB) *fhir.Client {
	t.Helper()
	client, err := fhir.New(fhir.Config{BaseURL: testkit.MemoryURL, HTTP: ehrkit.HTTP{
		Transport: testkit.MemoryServer(t, s), Retry: ehrkit.Retry{MaxAttempts: 1}, TrustedOrigins: []string{otherOrigin},
	}})
	require.NoError(t, err)
	return client
}

// fetch fetches the chart of patient "p", with all types if none is given.
func (s *chartServer) fetch(t testing.TB, types ...string) (*uscore.Chart, error) {
	t.Helper()
	return uscore.FetchChart(t.Context(), s.client(t), "p", uscore.ChartOptions{Types: types})
}

func (s *chartServer) refuse(status int, when func(path string, query url.Values) bool) {
	s.intercept = func(path string, query url.Values) (int, string) {
		if when(path, query) {
			return status, ""
		}
		return 0, ""
	}
}

func (s *chartServer) answer(bodies map[string]string) {
	s.intercept = func(path string, _ url.Values) (int, string) {
		if body, ok := bodies[path]; ok {
			return http.StatusOK, body
		}
		return 0, ""
	}
}

func pageOf(next string, resources ...string) string {
	var entries []string
	for _, r := range resources {
		entries = append(entries, `{"resource":`+r+`}`)
	}
	return fmt.Sprintf(`{"resourceType":"Bundle","link":[{"relation":"next","url":%q}],"entry":[%s]}`, next, strings.Join(entries, ","))
}

// chartRecord writes the record with a key such as "Goal/1", and any other members.
func chartRecord(key string, members ...string) string {
	resourceType, id, _ := strings.Cut(key, "/")
	return "{" + strings.Join(append([]string{fmt.Sprintf(`"resourceType":%q,"id":%q`, resourceType, id)}, members...), ",") + "}"
}

func refMember(name, reference string) string {
	return fmt.Sprintf(`%q:{"reference":%q}`, name, reference)
}

func categoryMember(code string) string { return `"category":[{"coding":[{"code":"` + code + `"}]}]` }

func provenanceOf(id, target string) string {
	return chartRecord("Provenance/"+id, `"target":[{"reference":"`+target+`"}]`)
}

var (
	patientP = chartRecord("Patient/p")
	aboutP   = refMember("subject", "Patient/p")
)

func keysOf(chart *uscore.Chart) []string {
	var keys []string
	for r := range chart.All() {
		keys = append(keys, r.Type()+"/"+r.ID())
	}
	return keys
}

// fullChart has a record of each of the 26 types, and as many Observations as asked for.
// Each clinical record refers to one of five practitioners.
func fullChart(observations int) []string {
	records := []string{
		chartRecord("Patient/p", refMember("managingOrganization", "Organization/1")),
		chartRecord("Encounter/1", aboutP, `"location":[{`+refMember("location", "Location/1")+`}]`),
		chartRecord("MedicationRequest/1", aboutP, refMember("medicationReference", "Medication/1"), refMember("requester", "PractitionerRole/1")),
		chartRecord("PractitionerRole/1", refMember("practitioner", "Practitioner/0"), refMember("organization", "Organization/1")),
		chartRecord("Location/1", refMember("managingOrganization", "Organization/1")),
		chartRecord("Organization/1"), chartRecord("Medication/1"), provenanceOf("1", "Encounter/1"),
		chartRecord("Coverage/1", refMember("beneficiary", "Patient/p")),
	}
	author := func(i int) string {
		return `"extension":[{"url":"urn:author",` + refMember("valueReference", fmt.Sprint("Practitioner/", i%5)) + `}]`
	}
	for i := range 5 {
		records = append(records, chartRecord(fmt.Sprint("Practitioner/", i)))
	}
	for i, t := range []string{"AllergyIntolerance", "Device", "Immunization", "RelatedPerson"} {
		records = append(records, chartRecord(t+"/1", refMember("patient", "Patient/p"), author(i)))
	}
	for i, t := range []string{
		"CarePlan", "CareTeam", "Condition", "DiagnosticReport", "DocumentReference", "Goal", "MedicationDispense",
		"Procedure", "QuestionnaireResponse", "ServiceRequest", "Specimen",
	} {
		records = append(records, chartRecord(t+"/1", aboutP, author(i)))
	}
	for i := range observations {
		records = append(records, chartRecord(fmt.Sprint("Observation/", i), aboutP, author(i)))
	}
	return records
}
