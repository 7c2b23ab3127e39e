package uscore_test

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
)

func TestReadGivesAViewOfVendorDataWithNothingInvented(t *testing.T) {
	t.Parallel()
	record := chartRecord("Patient/p", `"gender":"U","address":{"city":"Auburn"},"name":[null,{"family":"Test"}],"unknown":[1.50,1.0E-245]`)
	client := newChartServer(t, record).client(t)

	patient, err := uscore.Read[uscore.Patient](t.Context(), client, "p")
	require.NoError(t, err)
	assert.Equal(t, []byte(record), patient.Raw.JSON())
	assert.Equal(t, []string{"U", "Auburn", "Test"}, []string{patient.Gender, patient.Address[0].City, patient.Name[0].Family})
	assert.Nil(t, patient.Active)

	_, err = uscore.Read[*uscore.Patient](t.Context(), client, "absent")
	assert.ErrorIs(t, err, ehrkit.ErrNotFound)
}

func TestSearchYieldsViewsOfEveryPageAndThenAnyError(t *testing.T) {
	t.Parallel()
	s := newChartServer(t, fullChart(5)...)
	s.pageSize = 2
	s.refuse(http.StatusServiceUnavailable, func(_ string, query url.Values) bool { return query.Get("offset") == "4" })
	results := uscore.Search[uscore.Observation](t.Context(), s.client(t), fhir.ForPatient("p"))
	for _, err := range results {
		require.NoError(t, err)
		break
	}
	assert.Len(t, s.requested(""), 1)

	var ids []string
	var last error
	for observation, err := range results {
		ids, last = append(ids, observation.ID), err
	}
	assert.Equal(t, []string{"0", "1", "2", "3", ""}, ids)
	assert.ErrorIs(t, last, ehrkit.ErrUnavailable)
}
