package geniusdoc_test

import (
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
	"github.com/ehrkit/ehrkit/geniusdoc"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/sandbox"
	"github.com/ehrkit/ehrkit/smart"
)

// launched returns a client with the session of a user who struck out some scopes.
func launched(t *testing.T, sb *sandbox.Sandbox, options smart.LaunchOptions, strike ...string) *geniusdoc.Client {
	t.Helper()
	sim := sb.GeniusDoc
	client := newClient(t, geniusdoc.Config{
		BaseURL: sim.FHIRURL, OAuthURL: sim.OAuthURL, ClientID: sim.ClientID, ClientSecret: ehrkit.Secret(sim.ClientSecret),
		RedirectURL: sim.RedirectURL, Now: sb.Now,
	})
	launch, err := client.SMART().Begin(t.Context(), options)
	require.NoError(t, err)
	session, err := client.SMART().Finish(t.Context(), must(url.Parse(must(sim.Approve(launch.URL, strike...)))).Query(), launch.Binding)
	require.NoError(t, err)
	return client.WithTokens(session)
}

func TestAChartHoldsEveryRecordOfAllTwentySixTypes(t *testing.T) {
	sb := sandbox.New(t)
	// A role belongs to a chart only where a record refers to it.
	require.NoError(t, sb.GeniusDoc.Put([]byte(`{"resourceType":"ServiceRequest","id":"referral","subject":{"reference":"Patient/`+
		sb.GeniusDoc.PatientID+`"},"requester":{"reference":"PractitionerRole/`+sb.GeniusDoc.Records("PractitionerRole")[0].ID+`"}}`)))
	gd := launched(t, sb, smart.LaunchOptions{})
	sb.Advance(3 * time.Hour)
	chart, err := gd.Chart(t.Context(), sb.GeniusDoc.PatientID, uscore.ChartOptions{})
	require.NoError(t, err)
	assert.Equal(t, 1, sb.GeniusDoc.Refreshes())

	got, types := map[string]int{}, map[string]bool{}
	for r := range chart.All() {
		got[string(r.JSON())]++
		types[r.Type()] = true
	}
	for _, r := range sb.GeniusDoc.Records() {
		if r.PatientID == sb.GeniusDoc.PatientID {
			assert.Equal(t, 1, got[string(r.JSON)], "%s/%s", r.Type, r.ID)
		}
	}
	for _, name := range uscore.Types610() {
		assert.True(t, types[name], name)
	}
}

func TestStruckScopesAreReportedBesideTheRest(t *testing.T) {
	sb := sandbox.New(t)
	const labs = "patient/Observation.rs?category=http://terminology.hl7.org/CodeSystem/observation-category|laboratory"
	gd := launched(t, sb, smart.LaunchOptions{
		Scopes: smart.Scopes{"launch/patient", "offline_access", "patient/Patient.rs", "patient/Goal.rs", labs},
	}, "offline_access", "patient/Goal.rs")
	patientID := sb.GeniusDoc.PatientID

	chart, err := gd.Chart(t.Context(), patientID, uscore.ChartOptions{Types: []string{"Goal", "Observation"}})
	require.ErrorIs(t, err, fhir.ErrIncomplete)
	require.Len(t, chart.Gaps, 2)
	assert.ErrorIs(t, chart.Gaps[0].Err, uscore.ErrNotGranted)
	results, err := testkit.Collect(gd.LabResults(t.Context(), patientID))
	require.NoError(t, err)
	require.NotEmpty(t, results)
	assert.Len(t, chart.Observations, len(results))
	require.ErrorIs(t, drain(gd.Goals(t.Context(), patientID)), ehrkit.ErrForbidden)

	sb.Advance(3 * time.Hour)
	assert.ErrorIs(t, drain(gd.LabResults(t.Context(), patientID)), ehrkit.ErrLoginRequired)
}

func TestAProviderLaunchesFromTheEHRAndFetchesAPeriodsCCDA(t *testing.T) {
	for _, form := range []sandbox.CCDAForm{sandbox.CCDARawLink, sandbox.CCDABinaryLink, sandbox.CCDAInline} {
		sb := sandbox.New(t, sandbox.Config{GeniusDoc: sandbox.GeniusDocOptions{CCDA: form, FHIR: sandbox.FHIROptions{NoWellKnown: true, NoOAuthURIs: true}}})
		fromEHR := must(url.Parse(sb.GeniusDoc.LaunchURL("https://app.example/launch"))).Query()
		gd := launched(t, sb, smart.LaunchOptions{Launch: fromEHR.Get("launch"), Scopes: smart.Scopes{"user/*.rs"}})
		document, err := gd.CCDA(t.Context(), sb.GeniusDoc.PatientID, fhir.Between("2024-03-01", "2024-03-31"))
		require.NoError(t, err)
		assert.Contains(t, document.Reference.Context.Period.Start.String(), "2024-03-12")
		assert.Contains(t, string(document.XML), "</ClinicalDocument>")
	}
}

func TestABackendServiceExportsAGroup(t *testing.T) {
	sim := sandbox.New(t).GeniusDoc
	gd := newClient(t, geniusdoc.Config{BaseURL: sim.FHIRURL, ClientID: sim.BackendClientID, Key: must(smart.NewKey(sim.Key()))})
	result, err := gd.Export(t.Context(), sim.GroupID, bulk.Options{Dir: t.TempDir(), Types: []string{"Patient", "Specimen"}})
	require.NoError(t, err)
	assert.Equal(t, map[string]int64{"Patient": 3, "Specimen": int64(len(sim.Records("Specimen")))}, result.Resources)

	_, err = gd.Bulk().KickOff(t.Context(), bulk.System(), bulk.Params{})
	assert.ErrorIs(t, err, ehrkit.ErrInvalidInput)
}
