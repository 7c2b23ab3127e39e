package uscore_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
	"github.com/ehrkit/ehrkit/internal/testkit"
)

func TestEverySpellingOfAReferenceLeadsToOneFetchAndOneRecord(t *testing.T) {
	t.Parallel()
	records := []string{patientP, chartRecord("Practitioner/7", `"identifier":[{"system":"npi","value":"123"}]`)}
	for i, text := range []string{
		"Practitioner/7", " Practitioner/7", "Practitioner/7/_history/2", testkit.MemoryURL + "/Practitioner/7", "Practitioner?identifier=npi|123",
	} {
		records = append(records, chartRecord(fmt.Sprint("Goal/", i), aboutP, refMember("expressedBy", text)))
	}
	records = append(records, chartRecord("Goal/escaped", aboutP, `"expressedBy" : { "reference" :`+"\n"+`"Practitioner\/7" }`,
		`"description":{"text":"\"reference\":\"Practitioner/quoted\""}`))
	s := newChartServer(t, records...)
	chart, err := s.fetch(t)
	require.NoError(t, err)
	assert.Equal(t, []string{"Practitioner/7", "Practitioner?identifier=npi|123"}, s.requested("Practitioner"))
	assert.Len(t, chart.Practitioners, 1)
	require.Len(t, chart.Goals, 6)
	for _, goal := range chart.Goals {
		var holder struct{ ExpressedBy fhir.Reference }
		require.NoError(t, goal.Raw.Decode(&holder))
		r, _ := chart.Find(goal.Raw, holder.ExpressedBy)
		assert.Equal(t, "7", r.ID(), goal.ID)
	}
}

func TestContainedAndIncludedRecordsAreNotFetched(t *testing.T) {
	t.Parallel()
	s := newChartServer(t, patientP, chartRecord("Organization/maker"))
	s.answer(map[string]string{"MedicationRequest": pageOf("",
		chartRecord("MedicationRequest/1", aboutP, refMember("medicationReference", "#m"),
			`"contained":[`+chartRecord("Medication/m", refMember("manufacturer", "Organization/maker"))+`]`),
		chartRecord("MedicationRequest/2", aboutP, refMember("medicationReference", "Medication/included")),
		chartRecord("Medication/included"))})
	chart, err := s.fetch(t)
	require.NoError(t, err)
	assert.Empty(t, s.requested("Medication/"))
	assert.Len(t, chart.Organizations, 1, "a contained record's own references are followed")
	for i, text := range []string{"#m", "Medication/included"} {
		r, _ := chart.Find(chart.MedicationRequests[i].Raw, fhir.Reference{Reference: text})
		assert.Equal(t, "Medication", r.Type())
	}
	_, found := chart.Find(chart.MedicationRequests[1].Raw, fhir.Reference{Reference: "#m"})
	assert.False(t, found)
}

func TestTheSameIDOnAnotherServerIsAnotherRecord(t *testing.T) {
	t.Parallel()
	s := newChartServer(t, chartRecord("Organization/1", `"name":"ours"`), chartRecord("Patient/p",
		refMember("managingOrganization", "Organization/1"),
		`"generalPractitioner":[{"reference":"`+otherOrigin+`/far/PractitionerRole/1"},{"reference":"http://127.0.0.1:3/untrusted/Practitioner/1"}]`))
	s.answer(map[string]string{
		"far/PractitionerRole/1": chartRecord("PractitionerRole/1", refMember("organization", "Organization/1")),
		"far/Organization/1":     chartRecord("Organization/1", `"name":"theirs"`),
	})
	chart, _ := s.fetch(t)
	assert.Len(t, chart.Organizations, 2)
	for want, from := range map[string]fhir.Resource{"ours": chart.Patient.Raw, "theirs": chart.PractitionerRoles[0].Raw} {
		r, _ := chart.Find(from, fhir.Reference{Reference: "Organization/1"})
		assert.Contains(t, string(r.JSON()), want)
	}
	require.Len(t, chart.Gaps, 1)
	assert.ErrorContains(t, chart.Gaps[0].Err, "TrustedOrigins")
	assert.Empty(t, s.requested("untrusted"))
}

func TestReferencesLimitAtItsEdge(t *testing.T) {
	t.Parallel()
	// The last organization is part of the first, so a circle is covered too.
	for length, want := range map[int]int{10: 0, 11: 1, 1 << 30: 1} {
		s := newChartServer(t, chartRecord("Patient/p", refMember("managingOrganization", "Organization/0")))
		s.intercept = func(path string, _ url.Values) (int, string) {
			n, err := strconv.Atoi(strings.TrimPrefix(path, "Organization/"))
			if err != nil {
				return 0, ""
			}
			return http.StatusOK, chartRecord(path, refMember("partOf", fmt.Sprint("Organization/", (n+1)%length)))
		}
		chart, _ := uscore.FetchChart(t.Context(), s.client(t), "p", uscore.ChartOptions{MaxReferences: 10})
		assert.Len(t, chart.Organizations, 10)
		require.Len(t, chart.Gaps, want)
		for _, gap := range chart.Gaps {
			assert.ErrorIs(t, gap.Err, ehrkit.ErrLimitExceeded)
		}
	}
}

func FuzzChartReferences(f *testing.F) {
	for _, text := range []string{"Practitioner/7", otherOrigin + "/Location/1/_history/2", "Medication?code=a|b", "#x", `"reference":"`, "../Organization/1"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		quoted, err := json.Marshal(text)
		require.NoError(t, err)
		s := newChartServer(t, chartRecord("Patient/p", `"generalPractitioner":[{"reference":`+string(quoted)+`}]`))
		chart, err := s.fetch(t, "Location", "Medication", "Organization", "Practitioner")
		require.NotNil(t, chart)
		assert.Equal(t, err != nil, len(chart.Gaps) > 0)
		assert.LessOrEqual(t, len(s.requested("")), 2)
		if len(s.requested("")) == 2 && !strings.Contains(text, "Patient/p") {
			assert.Len(t, chart.Gaps, 1, "the server has no such record")
		}
	})
}
