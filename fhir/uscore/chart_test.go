package uscore_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/sandbox"
)

func TestAChartHoldsEveryRecordOfThePatientAndNoOther(t *testing.T) {
	t.Parallel()
	want := fullChart(120)
	s := newChartServer(t, append(slices.Clone(want),
		chartRecord("Patient/q"), chartRecord("Goal/q", refMember("subject", "Patient/q")), chartRecord("Practitioner/unrelated"))...)
	chart, err := s.fetch(t)
	require.NoError(t, err)

	var got []string
	for r := range chart.All() {
		got = append(got, string(r.JSON()))
	}
	assert.ElementsMatch(t, want, got)
	assert.Equal(t, "p", chart.Patient.ID)

	types, inLists := []string{"Patient"}, 1
	for field, list := range reflect.ValueOf(*chart).Fields() {
		if field.IsExported() && list.Kind() == reflect.Slice && field.Type.Elem().Implements(reflect.TypeFor[uscore.View]()) {
			require.Positive(t, list.Len(), field.Name)
			types, inLists = append(types, field.Type.Elem().Name()), inLists+list.Len()
		}
	}
	assert.ElementsMatch(t, uscore.Types610(), types)
	assert.Len(t, types, 26)
	assert.Len(t, want, inLists)
	assert.Equal(t, slices.Compact(s.requested("")), s.requested(""), "a request was made twice")
}

func TestAChartIsFetchedConcurrentlyWithinTheLimit(t *testing.T) {
	for concurrency, want := range map[int]int{0: 4, 1: 1, 16: 16} {
		synctest.Test(t, func(t *testing.T) {
			s := newChartServer(t, fullChart(120)...)
			s.latency = 50 * time.Millisecond
			_, err := uscore.FetchChart(t.Context(), s.client(t), "p", uscore.ChartOptions{Concurrency: concurrency})
			require.NoError(t, err)
			assert.Equal(t, want, s.peak)
		})
	}
}

func TestAChartIsTheSameInWhateverOrderRepliesCome(t *testing.T) {
	t.Parallel()
	client := newChartServer(t, fullChart(60)...).client(t)
	var first []string
	for concurrency := range 8 {
		chart, err := uscore.FetchChart(t.Context(), client, "p", uscore.ChartOptions{Concurrency: 1 + 3*concurrency})
		require.NoError(t, err)
		if first == nil {
			first = keysOf(chart)
		}
		assert.Equal(t, first, keysOf(chart))
	}
}

func TestATypeThatFailsIsNamedBesideTheRest(t *testing.T) {
	t.Parallel()
	records := fullChart(60)
	s := newChartServer(t, records...)
	s.intercept = func(path string, query url.Values) (int, string) {
		return map[string]int{"Goal": 403, "Specimen": 404, "Device": 401, "Observation50": 503, "Medication/1": 404}[path+query.Get("offset")], ""
	}
	chart, err := s.fetch(t)
	require.ErrorIs(t, err, fhir.ErrIncomplete)
	assert.ErrorContains(t, err, "Device, Goal, Medication, Observation, Specimen;")
	assert.NotErrorIs(t, err, ehrkit.ErrNotFound, "a missing medication is not a missing patient")

	require.Len(t, chart.Gaps, 5)
	for i, want := range []uscore.Gap{
		{Type: "Device", Err: ehrkit.ErrUnauthorized},
		{Type: "Goal", Err: ehrkit.ErrForbidden},
		{Type: "Medication", Reference: "Medication/1", Err: ehrkit.ErrNotFound},
		{Type: "Observation", Err: ehrkit.ErrUnavailable},
		{Type: "Specimen", Err: ehrkit.ErrNotFound},
	} {
		assert.Equal(t, []string{want.Type, want.Reference}, []string{chart.Gaps[i].Type, chart.Gaps[i].Reference})
		assert.ErrorIs(t, chart.Gaps[i].Err, want.Err)
	}
	assert.Len(t, chart.Observations, 50, "the page before the failure")
	assert.Len(t, keysOf(chart), len(records)-4-10)
}

func TestWarningsAreKeptAndErrorsAmongResultsAreGaps(t *testing.T) {
	t.Parallel()
	outcome := func(severity, code string) string {
		return chartRecord("OperationOutcome/", fmt.Sprintf(`"issue":[{"severity":%q,"code":%q}]`, severity, code))
	}
	s := newChartServer(t, patientP)
	s.answer(map[string]string{
		"Goal":      pageOf("", outcome("warning", "suppressed"), chartRecord("Goal/1", aboutP)),
		"Condition": pageOf("", outcome("error", "timeout"), chartRecord("Condition/1", aboutP)),
		"Device":    pageOf("", outcome("error", "not-supported")),
	})
	chart, err := s.fetch(t)
	assert.ErrorContains(t, err, "of Condition, Device;")
	assert.Equal(t, []string{"Condition/1", "Goal/1", "Patient/p"}, keysOf(chart))
	assert.Equal(t, "map[Goal:[warning (suppressed)]]", fmt.Sprint(chart.Warnings))
}

type endedSession struct{}

func (endedSession) Token(context.Context, ehrkit.Secret) (ehrkit.Secret, error) {
	return "", &ehrkit.Error{Kind: ehrkit.ErrLoginRequired}
}

func TestThereIsNoChartWhenNothingCanBeShown(t *testing.T) {
	t.Parallel()
	down := newChartServer(t)
	down.refuse(http.StatusServiceUnavailable, func(string, url.Values) bool { return true })
	for want, client := range map[error]*fhir.Client{
		ehrkit.ErrNotFound:      newChartServer(t).client(t),
		ehrkit.ErrUnavailable:   down.client(t),
		ehrkit.ErrLoginRequired: newChartServer(t, patientP).client(t).WithTokens(endedSession{}),
		ehrkit.ErrInvalidInput:  nil,
	} {
		chart, err := uscore.FetchChart(t.Context(), client, "p", uscore.ChartOptions{})
		assert.ErrorIs(t, err, want)
		assert.NotErrorIs(t, err, fhir.ErrIncomplete)
		assert.Nil(t, chart)
		assert.Empty(t, keysOf(chart))
		_, found := chart.Find(fhir.Resource{}, fhir.Reference{Reference: "Patient/p"})
		assert.False(t, found)
	}
}

func TestAnEndedContextStopsTheFetchAndLeavesNoWorker(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newChartServer(t, fullChart(1)...)
		s.latency = time.Second
		ctx, cancel := context.WithTimeout(t.Context(), 1500*time.Millisecond)
		defer cancel()
		chart, err := uscore.FetchChart(ctx, s.client(t), "p", uscore.ChartOptions{})
		assert.ErrorIs(t, err, context.DeadlineExceeded)
		assert.Nil(t, chart)
		assert.Len(t, s.requested(""), 8)
	})
}

func TestBadChartInputIsRefusedUnsent(t *testing.T) {
	t.Parallel()
	s := newChartServer(t, patientP)
	client := s.client(t)
	for _, id := range []string{"", "..", "Patient/p"} {
		_, err := uscore.FetchChart(t.Context(), client, id, uscore.ChartOptions{})
		assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, id)
	}
	for cause, options := range map[string]uscore.ChartOptions{
		"Concurrency":      {Concurrency: -1},
		"MaxReferences":    {MaxReferences: -1},
		"Types[1]":         {Types: []string{"Goal", "condition"}},
		"Params has a key": {Params: map[string][]fhir.Param{"Observations": {fhir.Count(1)}}},
		`Params["Goal"]`:   {Params: map[string][]fhir.Param{"Goal": {fhir.On("soon")}}},
	} {
		_, err := uscore.FetchChart(t.Context(), client, "p", options)
		assert.ErrorIs(t, err, ehrkit.ErrInvalidInput)
		assert.ErrorContains(t, err, cause)
	}
	assert.Empty(t, s.requested(""))
}

func TestARepeatIsKeptOnceButARecordThatSharesAnIDIsNotLost(t *testing.T) {
	t.Parallel()
	goal := chartRecord("Goal/1", aboutP)
	s := newChartServer(t, patientP)
	s.answer(map[string]string{"Goal": pageOf("",
		goal, strings.ReplaceAll(goal, ",", ",\n "), chartRecord("Goal/1", aboutP, `"description":{"text":"another"}`),
		chartRecord("Goal/", aboutP), chartRecord("Goal/", aboutP, `"description":{"text":"no id either"}`),
		chartRecord("Patient/p", `"meta":{"tag":[{"code":"SUBSETTED"}]}`),
	)})
	chart, err := s.fetch(t, "Goal")
	require.NoError(t, err)
	assert.Equal(t, []string{"Goal/1", "Goal/1", "Goal/", "Goal/", "Patient/p"}, keysOf(chart))
	assert.Equal(t, patientP, string(chart.Patient.Raw.JSON()), "the read outranks a copy that came along")
}

func TestAnotherPatientsRecordsAreKeptOutAndReported(t *testing.T) {
	t.Parallel()
	s := newChartServer(t, patientP)
	s.answer(map[string]string{
		"Goal": pageOf("",
			chartRecord("Goal/mine", aboutP), provenanceOf("mine", "Goal/mine"),
			chartRecord("Goal/theirs", refMember("subject", "Patient/q"), refMember("expressedBy", "Practitioner/theirs")),
			provenanceOf("theirs", "Goal/theirs/_history/1"), chartRecord("Patient/q")),
	})
	chart, err := s.fetch(t, "Goal", "Practitioner", "Provenance")
	assert.ErrorIs(t, err, fhir.ErrIncomplete)
	assert.Equal(t, []string{"Goal/mine", "Patient/p", "Provenance/mine"}, keysOf(chart))
	require.Len(t, chart.Gaps, 1)
	assert.ErrorIs(t, chart.Gaps[0].Err, uscore.ErrOtherPatient)
	assert.Len(t, chart.Gaps[0].Withheld, 3)
	assert.Empty(t, s.requested("Practitioner"))
}

func TestAChartAndItsErrorsPrintNothingOfThePatient(t *testing.T) {
	t.Parallel()
	const marker = "zq7planted"
	about := refMember("subject", "Patient/"+marker)
	s := newChartServer(t, chartRecord("Patient/"+marker), chartRecord("Goal/"+marker, about, refMember("expressedBy", "Practitioner/"+marker)))
	s.answer(map[string]string{"Device": marker, "Condition": pageOf("", chartRecord("Condition/"+marker, aboutP))})
	options := uscore.ChartOptions{Params: map[string][]fhir.Param{"Goal": {fhir.Where("description", marker)}}}
	chart, err := uscore.FetchChart(t.Context(), s.client(t), marker, options)
	require.Len(t, chart.Gaps, 3)

	var out strings.Builder
	for _, v := range []any{chart, *chart, err, options, chart.Gaps[0], chart.Gaps[1], chart.Gaps[2], chart.Gaps[2].Err, chart.Gaps} {
		fmt.Fprintf(&out, "%v %+v %#v %s\n", v, v, v, v)
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "v", v)
	}
	assert.NotContains(t, out.String(), marker)
	assert.Contains(t, out.String(), "uscore.Chart(2 records, 3 gaps)")
}

// Synthea refers to practitioners, organizations and locations by a search for their identifier.
func TestEverySyntheaPatientsChartIsWhole(t *testing.T) {
	t.Parallel()
	paths, err := filepath.Glob(testkit.Corpus(t, "bulk", "synthea", "*.000.ndjson"))
	require.NoError(t, err)
	var records []string
	for _, path := range paths {
		data, err := os.ReadFile(path)
		require.NoError(t, err)
		records = append(records, strings.Split(strings.TrimSpace(string(data)), "\n")...)
	}
	s := newChartServer(t, records...)
	client, patients := s.client(t), 0
	for _, patient := range s.records {
		if patient.ResourceType != "Patient" {
			continue
		}
		patients++
		chart, err := uscore.FetchChart(t.Context(), client, patient.ID, uscore.ChartOptions{Types: []string{
			"AllergyIntolerance", "Condition", "Device", "DocumentReference", "Encounter", "Immunization",
			"Location", "MedicationRequest", "Organization", "Practitioner", "Procedure",
		}})
		require.NoError(t, err)
		want := []string{patient.key()}
		for _, r := range s.records {
			if r.isAbout(patient.key()) {
				want = append(want, r.key())
			}
		}
		got := slices.DeleteFunc(keysOf(chart), func(key string) bool {
			return strings.HasPrefix(key, "Location/") || strings.HasPrefix(key, "Organization/") || strings.HasPrefix(key, "Practitioner/")
		})
		assert.Equal(t, slices.Sorted(slices.Values(want)), slices.Sorted(slices.Values(got)))
		for _, e := range chart.Encounters {
			for _, ref := range []fhir.Reference{e.ServiceProvider, e.Participant[0].Individual, e.Location[0].Location} {
				_, found := chart.Find(e.Raw, ref)
				require.True(t, found, ref.Reference)
			}
		}
	}
	assert.Equal(t, 13, patients)
}

func TestAChartFromEachSimulatorIsWhatItHolds(t *testing.T) {
	t.Parallel()
	sb := sandbox.New(t)
	for server, types := range map[*sandbox.FHIRServer][]string{
		sb.GeniusDoc.FHIRServer: uscore.Types610(), sb.Medent.Practices[0].FHIRServer: uscore.Types311(),
	} {
		client, err := fhir.New(fhir.Config{BaseURL: server.FHIRURL, Tokens: ehrkit.StaticToken(ehrkit.Secret(server.AccessToken()))})
		require.NoError(t, err)
		chart, err := uscore.FetchChart(t.Context(), client, server.PatientID, uscore.ChartOptions{Types: types})
		require.NoError(t, err)
		got := keysOf(chart)
		for _, r := range server.Records(types...) {
			if r.PatientID != "" {
				assert.Equal(t, r.PatientID == server.PatientID, slices.Contains(got, r.Type+"/"+r.ID), r.Type)
			}
		}
		assert.NotEmpty(t, chart.Practitioners)
	}
}

// BenchmarkChart fetches a chart at 50 ms of latency, and then makes the very same
// requests in turn, over the same transport but without decoding the replies.
func BenchmarkChart(b *testing.B) {
	for _, concurrency := range []int{4, 16} {
		b.Run(fmt.Sprint("connections=", concurrency), func(b *testing.B) {
			s := newChartServer(b, fullChart(200)...)
			s.latency = 50 * time.Millisecond
			transport := testkit.MemoryServer(b, s)
			client, err := fhir.New(fhir.Config{BaseURL: testkit.MemoryURL, HTTP: ehrkit.HTTP{Transport: transport}})
			require.NoError(b, err)
			var together, inTurn time.Duration
			var targets []string
			for b.Loop() {
				s.targets = nil
				start := time.Now()
				_, err := uscore.FetchChart(b.Context(), client, "p", uscore.ChartOptions{Concurrency: concurrency})
				together += time.Since(start)
				require.NoError(b, err)

				targets, start = s.requested(""), time.Now()
				for _, target := range targets {
					resp, err := (&http.Client{Transport: transport}).Get(testkit.MemoryURL + "/" + target)
					require.NoError(b, err)
					require.Equal(b, http.StatusOK, resp.StatusCode)
					_, err = io.Copy(io.Discard, resp.Body)
					require.NoError(b, errors.Join(err, resp.Body.Close()))
				}
				inTurn += time.Since(start)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(len(targets)), "requests")
			b.ReportMetric(float64(together.Milliseconds())/float64(b.N), "chart-ms")
			b.ReportMetric(float64(inTurn.Milliseconds())/float64(b.N), "in-turn-ms")
			b.ReportMetric(together.Seconds()/inTurn.Seconds(), "chart/in-turn")
		})
	}
}
