package main

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/sandbox"
)

const searchToken = "search-token"

// startSearchServer serves pages by their path and query as sent, and refuses any other.
func startSearchServer(t *testing.T, pages map[string]string) (baseURL string, requests *atomic.Int32) {
	t.Helper()
	requests = new(atomic.Int32)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		assert.Equal(t, "Bearer "+searchToken, r.Header.Get("Authorization"))
		page, ok := pages[r.RequestURI]
		if !ok {
			w.WriteHeader(http.StatusBadRequest)
			page = searchOutcome("error", "value")
		}
		_, _ = io.WriteString(w, page)
	}))
	t.Cleanup(server.Close)
	return server.URL + "/r4", requests
}

func searchOutcome(severity, code string) string {
	return `{"resourceType":"OperationOutcome","issue":[{"severity":"` + severity + `","code":"` + code + `","diagnostics":"about ` + planted + `"}]}`
}

func searchPage(next string, resources ...string) string {
	return `{"resourceType":"Bundle","link":[{"relation":"next","url":"` + next + `"}],"entry":[{"resource":` +
		strings.Join(resources, `},{"resource":`) + `}]}`
}

func invokeSearch(t *testing.T, baseURL string, args ...string) invocation {
	t.Helper()
	return invoke(t, map[string]string{"EHRKIT_ACCESS_TOKEN": searchToken}, append([]string{"search", "--fhir-url", baseURL}, args...)...)
}

const (
	searchedA = `{"resourceType":"Patient","id":"a"}`
	searchedB = `{"resourceType":"Patient","id":"b"}`
)

func TestSearchWritesTheMatchesOfAllPagesAsNDJSON(t *testing.T) {
	t.Parallel()
	baseURL, _ := startSearchServer(t, map[string]string{
		"/r4/Patient": searchPage("?p=2", "{\r\n  \"resourceType\": \"Patient\",\n  \"x\": [1.50, 1.0E-245, \"<é> \\u00e9 & \\n\"]\n}",
			`{"resourceType":"Organization"}`, searchOutcome("warning", "suppressed")),
		"/r4/Patient?p=2": searchPage("", searchedB),
	})
	got := invokeSearch(t, baseURL, "Patient")
	assert.Equal(t, exitDone, got.code, got.stderr)
	assert.Equal(t, `{"resourceType":"Patient","x":[1.50,1.0E-245,"<é> \u00e9 & \n"]}`+"\n"+searchedB+"\n", got.stdout)
	for _, note := range []string{"warning (suppressed)", "Matches written: 2", "were not written: 1"} {
		assert.Contains(t, got.stderr, note)
	}
	assert.NotContains(t, got.stderr, "Zelda")
}

func TestSearchValuesAreOnlyPercentEncoded(t *testing.T) {
	t.Parallel()
	baseURL, _ := startSearchServer(t, map[string]string{
		"/r4/Patient?name=Test,O%27Neil%20%C3%A9&identifier=urn:a%7C1%5C%2C2%3D%26%2541&date=ge2018-01-01T09:30:00%2B03:30&date=le2019": searchPage("", searchedA),
	})
	got := invokeSearch(t, baseURL, "Patient", "name=Test,O'Neil é", `identifier=urn:a|1\,2=&%41`, "date=ge2018-01-01T09:30:00+03:30", "date=le2019")
	assert.Equal(t, exitDone, got.code, got.stderr)
	assert.Equal(t, searchedA+"\n", got.stdout)
}

func TestSearchExitCodeSaysWhetherTheListIsWhole(t *testing.T) {
	t.Parallel()
	for name, tt := range map[string]struct {
		first, stdout, stderr string
		code                  exitCode
	}{
		"no matches":              {`{"resourceType":"Bundle"}`, "", "Matches written: 0", exitDone},
		"error among the results": {searchPage("?p=2", searchedA, searchOutcome("error", "timeout")), searchedA + "\n" + searchedB + "\n", "incomplete", exitPartial},
		"a later page is refused": {searchPage("?name=Zelda", searchedA), searchedA + "\n", "only on a terminal", exitFailed},
		"link to another origin":  {searchPage("http://127.0.0.1:1/?name=Zelda", searchedA), searchedA + "\n", "--trust-origin", exitFailed},
		"outcome for a page":      {searchOutcome("error", "value"), "", "issue type value", exitFailed},
	} {
		baseURL, _ := startSearchServer(t, map[string]string{"/r4/Patient": tt.first, "/r4/Patient?p=2": searchPage("", searchedB)})
		got := invokeSearch(t, baseURL, "Patient")
		assert.Equal(t, tt.code, got.code, name)
		assert.Equal(t, tt.stdout, got.stdout, name)
		assert.Contains(t, got.stderr, tt.stderr, name)
		assert.NotContains(t, got.stderr, "Zelda", name)
		assert.NotContains(t, got.stderr, searchToken, name)
	}
}

func TestSearchRefusesWrongUsageUnsent(t *testing.T) {
	t.Parallel()
	baseURL, requests := startSearchServer(t, nil)
	for cause, args := range map[string][]string{
		"<type>":                 nil,
		"case matters":           {"patient"},
		"resource type":          {"Patient?name=Zelda"},
		"name=value":             {"Patient", "name=Mary", "Zelda"},
		"everyone's records":     {"Observation", "patient="},
		`"subject": a value is`:  {"Observation", "subject=Patient/"},
		"not a search parameter": {"Patient", "=Zelda"},
	} {
		got := invokeSearch(t, baseURL, args...)
		assert.Equal(t, exitUsage, got.code, cause)
		assert.Contains(t, got.stderr, cause)
		assert.NotContains(t, got.stderr, "Zelda")
	}
	assert.Zero(t, requests.Load())
}

func TestSearchSignsInWithAKeyAndOutlivesItsToken(t *testing.T) {
	t.Parallel()
	sb := sandbox.New(t)
	env, err := sb.Env()
	require.NoError(t, err)
	sb.GeniusDoc.Inject(sandbox.Fault{Path: "/Observation", Skip: 1, Times: 1, ExpireTokens: true})
	var want []string
	for _, r := range sb.GeniusDoc.Records("Observation") {
		if r.PatientID == sb.GeniusDoc.PatientID {
			want = append(want, string(r.JSON))
		}
	}
	require.Greater(t, len(want), 5)

	got := invoke(t, nil, "search", "--fhir-url", sb.GeniusDoc.FHIRURL, "--client-id", sb.GeniusDoc.BackendClientID,
		"--key", env["GENIUSDOC_KEY_FILE"], "Observation", "patient="+sb.GeniusDoc.PatientID, "_count=5")
	assert.Equal(t, exitDone, got.code, got.stderr)
	assert.ElementsMatch(t, want, strings.Split(strings.TrimSuffix(got.stdout, "\n"), "\n"))
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, syscall.ENOSPC }

func TestSearchStopsWhenItsOutputCannotBeWritten(t *testing.T) {
	t.Parallel()
	baseURL, requests := startSearchServer(t, map[string]string{"/r4/Patient": searchPage("?p=2", searchedA)})
	var stderr strings.Builder
	env := map[string]string{"EHRKIT_ACCESS_TOKEN": searchToken}
	code := run(t.Context(), []string{"search", "--fhir-url", baseURL, "Patient"}, func(name string) string { return env[name] }, fullDisk{}, &stderr)
	assert.Equal(t, exitFailed, code)
	assert.Contains(t, stderr.String(), "writing the results")
	assert.EqualValues(t, 1, requests.Load())
}

func TestSearchQuotesTheServerToATerminal(t *testing.T) {
	t.Parallel()
	var stderr strings.Builder
	con := &console{stderr: &stderr}
	report := searchReport{con: con, progress: &progress{con: con, terminal: true}}
	report.add(&fhir.Page{Outcomes: []fhir.OperationOutcome{{Issues: []fhir.Issue{{Diagnostics: "one \x1b[2J"}}}}})
	assert.Error(t, report.failed(&ehrkit.Error{Detail: "two"}))
	assert.Contains(t, stderr.String(), `"one \x1b[2J"`)
	assert.Contains(t, stderr.String(), `"two"`)
}
