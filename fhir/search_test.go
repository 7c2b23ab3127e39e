package fhir_test

import (
	"fmt"
	"net/http"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/internal/testkit"
)

func TestSearchFetchesAPageOnlyWhenTheLoopReachesIt(t *testing.T) {
	t.Parallel()
	s := startStub(t, stubRoutes{"/r4/Patient": patientPage("?p=2", "a", "b"), "*": patientPage("", "c")})
	results := s.client(t).Search(t.Context(), "Patient")
	assert.Empty(t, s.targets())
	for r, err := range results {
		require.NoError(t, err)
		if r.ID() == "b" {
			break
		}
	}
	assert.Len(t, s.targets(), 1)

	ids, err := drainIDs(t, results)
	require.NoError(t, err)
	assert.Equal(t, []string{"a", "b", "c"}, ids, "a second loop starts again")
}

func TestTotalIsNotTrusted(t *testing.T) {
	t.Parallel()
	for _, total := range []string{"", `"total":0,`, `"total":1,`, `"total":99,`, `"total":"2",`, `"total":"many",`, `"total":-1,`} {
		first := "{" + total + searchset("?p=2", bareResource("Patient", "a"))[1:]
		s := startStub(t, stubRoutes{"/r4/Patient": answerJSON(first), "*": patientPage("", "b")})
		ids, err := drainIDs(t, s.client(t).Search(t.Context(), "Patient"))
		require.NoError(t, err, total)
		assert.Equal(t, []string{"a", "b"}, ids, total)
	}
}

func TestOutcomesAndIncludesAreKeptApartAndReachable(t *testing.T) {
	t.Parallel()
	s := startStub(t, stubRoutes{"*": answerJSON(`{"resourceType":"Bundle","type":"searchset","total":7,"entry":[
		{"resource":` + issueOutcome("warning", "suppressed", "some are hidden") + `,"search":{"mode":"match"}},
		{"resource":` + bareResource("Observation", "panel") + `,"search":{"mode":"match"}},
		{"resource":` + bareResource("Observation", "member") + `,"search":{"mode":"Include"}},
		{"resource":` + bareResource("Practitioner", "no-mode") + `},
		{"resource":` + bareResource("Patient", "wrong-mode") + `,"search":{"mode":"match"}},
		null, {},
		{"resource":` + bareResource("Observation", "plain") + `,"search":"match"},
		{"resource":` + issueOutcome("information", "informational", "hello") + `,"search":{"mode":"outcome"}}]}`)})
	client := s.client(t)

	pages, err := drainPages(client.Pages(t.Context(), "Observation"))
	require.NoError(t, err)
	page := pages[0]
	assert.Equal(t, []string{"panel", "plain"}, idsOf(page.Matches))
	assert.Equal(t, []string{"member", "no-mode", "wrong-mode"}, idsOf(page.Included))
	assert.Equal(t, "[warning (suppressed) information (informational)]", fmt.Sprint(page.Outcomes))
	assert.EqualValues(t, 7, *page.Bundle.Total)

	var heard []string
	ids, err := drainIDs(t, client.Search(t.Context(), "Observation", fhir.OnWarning(func(o fhir.OperationOutcome) {
		heard = append(heard, o.Issues[0].Diagnostics)
	})))
	require.NoError(t, err)
	assert.Equal(t, []string{"panel", "plain"}, ids)
	assert.Equal(t, []string{"some are hidden", "hello"}, heard)
}

func TestSignsOfMissingRecordsEndTheSearchAfterEveryMatch(t *testing.T) {
	t.Parallel()
	for name, tt := range map[string]struct{ entry, diagnostics string }{
		"error":                    {`{"resource":` + issueOutcome("error", "exception", "lab is down") + `}`, "lab is down"},
		"warning of a short list":  {`{"resource":` + issueOutcome("warning", "incomplete", "one of two") + `}`, "one of two"},
		"warning of a cut-off":     {`{"resource":` + issueOutcome("warning", "too-costly", "first 100") + `}`, "first 100"},
		"resource without a type":  {`{"resource":{"id":"x"}}`, ""},
		"resource that is a word":  {`{"resource":"x"}`, ""},
		"entry that is a word":     {`"x"`, ""},
		"URL without a resource":   {`{"fullUrl":"Patient/x"}`, ""},
		"match without a resource": {`{"search":{"mode":"match"}}`, ""},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			first := strings.Replace(searchset("?p=2", bareResource("Patient", "a")), `"entry":[`, `"entry":[`+tt.entry+",", 1)
			s := startStub(t, stubRoutes{"/r4/Patient": answerJSON(first), "*": patientPage("", "b")})
			ids, err := drainIDs(t, s.client(t).Search(t.Context(), "Patient"))
			assert.Equal(t, []string{"a", "b"}, ids)
			require.ErrorIs(t, err, fhir.ErrIncomplete)
			if o, ok := fhir.OutcomeOf(err); assert.Equal(t, tt.diagnostics != "", ok) && ok {
				assert.Equal(t, tt.diagnostics, o.Issues[0].Diagnostics)
			}
		})
	}
}

func TestAnUnreadableNextLinkIsNotTheEndOfTheList(t *testing.T) {
	t.Parallel()
	for _, links := range []string{`"?p=2"`, `[{"relation":"next","url":{"href":"?p=2"}}]`} {
		s := startStub(t, stubRoutes{"*": answerJSON(`{"resourceType":"Bundle","link":` + links + `}`)})
		_, err := drainIDs(t, s.client(t).Search(t.Context(), "Patient"))
		assert.ErrorIs(t, err, fhir.ErrIncomplete, links)
	}
}

func TestViaPOSTKeepsValuesOutOfTheURL(t *testing.T) {
	t.Parallel()
	s := startStub(t, stubRoutes{"*": patientPage("")})
	_, err := drainIDs(t, s.client(t).Search(t.Context(), "Patient", fhir.Where("name", "A+B C"), fhir.ViaPOST(), fhir.Count(5)))
	require.NoError(t, err)
	got := s.requests()[0]
	assert.Equal(t, []string{"POST", "/r4/Patient/_search", "application/x-www-form-urlencoded", "name=A%2BB%20C&_count=5"},
		[]string{got.method, got.target, got.header.Get("Content-Type"), got.body})
}

func TestStrictIsAHeaderAndOnlyWhenAskedFor(t *testing.T) {
	t.Parallel()
	s := startStub(t, stubRoutes{"/r4/Patient": patientPage("")})
	for i, tt := range []struct {
		params []fhir.Param
		want   string
	}{{nil, ""}, {[]fhir.Param{fhir.Strict()}, "handling=strict"}} {
		_, err := drainIDs(t, s.client(t).Search(t.Context(), "Patient", tt.params...))
		require.NoError(t, err)
		assert.Equal(t, tt.want, s.requests()[i].header.Get("Prefer"))
	}
}

const walkPageSize = 100

// startLongSearch serves a search with that many results. Each page has a link and ids of its own.
func startLongSearch(tb testing.TB, results int) *fhir.Client {
	tb.Helper()
	const observation = `{"resourceType":"Observation","id":"$PAGE-%d","status":"final","subject":{"reference":"Patient/7"},` +
		`"code":{"coding":[{"system":"http://loinc.org","code":"8867-4","display":"Heart rate"}]},` +
		`"effectiveDateTime":"2024-03-01T09:30:00Z","valueQuantity":{"value":72,"unit":"/min"}}`
	resources := make([]string, walkPageSize)
	for i := range resources {
		resources[i] = fmt.Sprintf(observation, i)
	}
	middle, last := searchset("?$PAGE", resources...), searchset("", resources...)
	// A recording server would itself grow with the number of pages.
	transport := testkit.MemoryServer(tb, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		n, _ := strconv.Atoi(r.URL.RawQuery)
		page := middle
		if (n+1)*walkPageSize >= results {
			page = last
		}
		answerJSON(strings.ReplaceAll(page, "$PAGE", fmt.Sprintf("%06d", n+1)))(w, r)
	}))
	client, err := fhir.New(fhir.Config{BaseURL: testkit.MemoryURL, HTTP: ehrkit.HTTP{Transport: transport}})
	require.NoError(tb, err)
	return client
}

func reachableHeap() int64 {
	runtime.GC()
	runtime.GC() // a sync.Pool is emptied over two collections
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// heapOfWalk returns the most heap that was reachable at ten points of a search, the last
// result among them.
func heapOfWalk(tb testing.TB, client *fhir.Client, results int) (peak int64) {
	tb.Helper()
	seen := 0
	for _, err := range client.Search(tb.Context(), "Observation") {
		if err != nil {
			tb.Fatal(err)
		}
		if seen++; seen%(results/10) == 0 {
			peak = max(peak, reachableHeap())
		}
	}
	require.Equal(tb, results, seen)
	return peak
}

// Not parallel, since it reads the heap of the whole process.
func TestASearchHoldsOnePageAtATime(t *testing.T) {
	results := 20_000
	if testkit.Long() {
		results = 1_000_000
	}
	client, before := startLongSearch(t, results), reachableHeap()
	// A page is 30 kB, so the 200 of the short run would be 6 MB.
	assert.Less(t, heapOfWalk(t, client, results)-before, int64(1<<20))
}

// BenchmarkSearchMemory walks 100,000 results and then 1,000,000. It reports the live heap of
// the whole process, the server included.
func BenchmarkSearchMemory(b *testing.B) {
	for _, results := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint("results=", results), func(b *testing.B) {
			client := startLongSearch(b, results)
			var peak int64
			for b.Loop() {
				peak = max(peak, heapOfWalk(b, client, results))
			}
			b.ReportMetric(float64(peak)/1024, "live-KiB")
			b.ReportMetric(float64(results*b.N)/b.Elapsed().Seconds(), "results/s")
		})
	}
}
