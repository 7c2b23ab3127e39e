package uscore_test

import (
	"net/http"
	"net/url"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
)

func TestOptionsChooseTheTypesAndNarrowTheSearches(t *testing.T) {
	t.Parallel()
	s := newChartServer(t, append(fullChart(1), chartRecord("Appointment/1", aboutP))...)
	chart, err := uscore.FetchChart(t.Context(), s.client(t), "p", uscore.ChartOptions{
		Types:  []string{"Observation", "Appointment", "Observation"},
		Params: map[string][]fhir.Param{"Observation": {fhir.Between("2024", ""), fhir.Count(200)}},
	})
	require.NoError(t, err)
	assert.Equal(t, []string{"Appointment?patient=p", "Observation?patient=p&date=ge2024&_count=200", "Patient/p"}, s.requested(""))
	require.Len(t, chart.Others, 1)
	assert.Equal(t, "Appointment", chart.Others[0].Type())
}

func TestWhatWasNotGrantedIsNamedAndNeverAskedFor(t *testing.T) {
	t.Parallel()
	s := newChartServer(t, patientP, chartRecord("Organization/1"),
		chartRecord("Condition/lab", aboutP, categoryMember("a"), refMember("recorder", "Practitioner/1")),
		chartRecord("Condition/both", aboutP, `"category":[{"coding":[{"code":"a"},{"code":"b"}]}]`, refMember("asserter", "Organization/1")),
		chartRecord("Condition/other", aboutP, categoryMember("c")))
	chart, err := uscore.FetchChart(t.Context(), s.client(t), "p", uscore.ChartOptions{
		Types: []string{"Condition", "Goal", "Practitioner", "Organization", "Location", "Provenance"},
		Granted: func(resourceType, permission string) ([]string, bool) {
			if resourceType == "Condition" {
				return []string{"category=a", "category=b"}, true
			}
			return nil, slices.Contains([]string{"Patient.r", "Organization.s"}, resourceType+"."+permission)
		},
	})
	assert.ErrorIs(t, err, fhir.ErrIncomplete)
	assert.ErrorIs(t, err, ehrkit.ErrForbidden)
	assert.ErrorContains(t, err, "Condition (not granted), Goal (not granted), Practitioner (not granted), Provenance (not granted);")
	assert.Equal(t, []string{"Condition?patient=p&category=a", "Condition?patient=p&category=b", "Organization?_id=1", "Patient/p"}, s.requested(""))
	assert.Equal(t, []string{"Condition/lab", "Condition/both", "Organization/1", "Patient/p"}, keysOf(chart))
	for _, gap := range chart.Gaps {
		assert.ErrorIs(t, gap.Err, uscore.ErrNotGranted)
	}
}

func TestAServerWithOnlyTheSearchesThatUSCoreDemands(t *testing.T) {
	t.Parallel()
	s := newChartServer(t, patientP, provenanceOf("1", "Patient/p"),
		chartRecord("MedicationRequest/1", aboutP), chartRecord("CareTeam/1", aboutP), chartRecord("CarePlan/1", aboutP, categoryMember("assess-plan")),
		chartRecord("Observation/lab", aboutP, categoryMember("laboratory")), chartRecord("Observation/sdoh", aboutP, categoryMember("sdoh")),
		chartRecord("Observation/local", aboutP, categoryMember("local")))
	needs := map[string]string{"MedicationRequest": "intent", "CareTeam": "status", "CarePlan": "category", "Observation": "category", "Provenance": "_id"}
	s.refuse(http.StatusBadRequest, func(path string, query url.Values) bool {
		return needs[path] != "" && !query.Has(needs[path]) || query.Get("category") == "therapy"
	})
	chart, err := s.fetch(t)
	assert.ErrorContains(t, err, "of CarePlan, Observation;", "a search by category cannot be known to be whole")
	assert.Equal(t, []string{
		"CarePlan/1", "CareTeam/1", "MedicationRequest/1", "Observation/lab", "Observation/sdoh", "Patient/p", "Provenance/1",
	}, keysOf(chart))
}

func TestProvenanceNeverCostsTheRecordsThemselves(t *testing.T) {
	t.Parallel()
	for _, status := range []int{400, 403, 500, 501} {
		s := newChartServer(t, patientP, chartRecord("Goal/1", aboutP), provenanceOf("1", "Goal/1"))
		s.refuse(status, func(_ string, query url.Values) bool { return query.Has("_revinclude") })
		chart, err := s.fetch(t)
		assert.ErrorContains(t, err, "of Provenance;", status)
		assert.Equal(t, []string{"Goal/1", "Patient/p"}, keysOf(chart), status)
		assert.Len(t, chart.Gaps, 1, "a type with no records has no provenance to miss")
	}
}
