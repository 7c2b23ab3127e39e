package geniusdoc_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
	"github.com/ehrkit/ehrkit/geniusdoc"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/smart"
)

func TestEachListedPatientSearchIsSent(t *testing.T) {
	gd, server := scripted(t)
	for want, query := range map[string]geniusdoc.PatientQuery{
		"_id=1001":                         {ID: "1001"},
		"birthdate=1982-08-23":             {BirthDate: "1982-08-23"},
		"family=O%27Neil":                  {Family: " O'Neil "},
		"gender=female":                    {Gender: "Female"},
		"given=Ana":                        {Given: "Ana"},
		"identifier=123%5C%2C456":          {Identifier: "123,456"},
		"identifier=urn:oid:1.2%7C77":      {IdentifierSystem: "urn:oid:1.2", Identifier: "77"},
		"name=Test%5C%2C%20Patient":        {Name: []string{"Test, Patient"}},
		"family=Test&birthdate=1982-08-23": {Family: "Test", BirthDate: "1982-08-23"},
		"name=A%26gender%3Dx&gender=male":  {Name: []string{"A&gender=x"}, Gender: "male"},
	} {
		require.NoError(t, drain(gd.Patients(t.Context(), query)), want)
		assert.Equal(t, []string{"GET /Patient?" + want}, server.Lines())
	}
}

func TestAPatientSearchThatCouldMatchTheWrongPeopleIsRefused(t *testing.T) {
	gd, server := scripted(t)
	for _, c := range []struct {
		query geniusdoc.PatientQuery
		says  string
	}{
		{geniusdoc.PatientQuery{}, "empty"},
		{geniusdoc.PatientQuery{Family: " ", Gender: "male"}, "empty"},
		{geniusdoc.PatientQuery{Name: []string{"Marker", ""}}, "empty"},
		{geniusdoc.PatientQuery{IdentifierSystem: "urn:oid:1.2"}, "empty"},
		{geniusdoc.PatientQuery{Family: "Marker", Given: "Marker"}, "no search by family+given"},
		{geniusdoc.PatientQuery{Family: "Marker", BirthDate: "1982-08-23", Gender: "male"}, "no search by family+birthdate+gender"},
		{geniusdoc.PatientQuery{Gender: "Marker"}, "Gender must be"},
		{geniusdoc.PatientQuery{BirthDate: "08/23/1982"}, "date is not valid"},
	} {
		err := drain(gd.Patients(t.Context(), c.query))
		require.ErrorIs(t, err, ehrkit.ErrInvalidInput)
		assert.ErrorContains(t, err, c.says)
		assert.NotContains(t, fmt.Sprintf("%v %+v %#v", err, c.query, c.query), "Marker")
	}
	assert.Empty(t, server.Lines())
}

func TestAChartAsksOnlyForWhatWasGrantedAndNamesTheRest(t *testing.T) {
	gd, server := scripted(t)
	server.Reply("/Patient/1001", http.StatusOK, `{"resourceType":"Patient","id":"1001"}`)
	session, err := gd.SMART().Import(t.Context(), smart.Login{
		AccessToken: "token", Scopes: smart.Scopes{"patient/Patient.r", "patient/DocumentReference.rs", "patient/Goal.rs"},
	})
	require.NoError(t, err)

	year := []fhir.Param{fhir.On("2018")}
	chart, err := gd.WithTokens(session).Chart(t.Context(), "1001", uscore.ChartOptions{
		Params: map[string][]fhir.Param{"DocumentReference": year, "Goal": year},
	})
	require.ErrorIs(t, err, fhir.ErrIncomplete)
	assert.ErrorContains(t, err, "Condition")
	assert.Equal(t, "1001", chart.Patient.ID)
	assert.ElementsMatch(t, []string{
		"GET /Patient/1001", "GET /DocumentReference?patient=1001&period=2018", "GET /Goal?patient=1001&date=2018",
	}, server.Lines())
	assert.Equal(t, "date", year[0].Name(), "the caller's parameters are left alone")
}

func TestAllUsersOfAClientShareFourConnections(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var mu sync.Mutex
		var now, peak int
		count := func(n int) {
			mu.Lock()
			defer mu.Unlock()
			now += n
			peak = max(peak, now)
		}
		transport := testkit.MemoryServer(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			count(1)
			time.Sleep(50 * time.Millisecond)
			count(-1)
			if strings.HasPrefix(r.URL.Path, "/Patient/") {
				_, _ = fmt.Fprint(w, `{"resourceType":"Patient","id":"1001"}`)
			} else {
				_, _ = fmt.Fprint(w, emptyBundle)
			}
		}))
		client, err := geniusdoc.New(geniusdoc.Config{BaseURL: testkit.MemoryURL, ClientID: "app", HTTP: ehrkit.HTTP{Transport: transport}})
		require.NoError(t, err)
		var wg sync.WaitGroup
		for range 3 {
			wg.Go(func() {
				_, err := client.WithTokens(ehrkit.StaticToken("token")).Chart(t.Context(), "1001", uscore.ChartOptions{})
				assert.NoError(t, err)
			})
		}
		wg.Wait()
		assert.Equal(t, 4, peak)
	})
}
