package geniusdoc_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/geniusdoc"
)

func second[T any](_ T, err error) error { return err }

// The URLs are the examples in sections 3.2 to 3.5 of the vendor's document, with the bar that
// separates a system from a code percent-encoded.
func TestEachDocumentedURLComesFromAPublicCall(t *testing.T) {
	gd, server := scripted(t)
	server.Reply("/Patient/1001", http.StatusOK, `{"resourceType":"Patient","id":"1001"}`)
	ctx, day, names := t.Context(), fhir.On("2018-01-01"), []string{"Test", "Patient"}
	expect := func(target string, err error) {
		t.Helper()
		require.NoError(t, err, target)
		got := server.Take()
		require.Len(t, got, 1, target)
		assert.Equal(t, "GET "+target, got[0].Line)
		assert.Equal(t, "Bearer token", got[0].Header.Get("Authorization"))
	}

	expect("/Patient?name=Test,Patient&birthdate=1982-08-23", drain(gd.Patients(ctx, geniusdoc.PatientQuery{Name: names, BirthDate: "1982-08-23"})))
	expect("/Patient?name=Test,Patient&gender=male", drain(gd.Patients(ctx, geniusdoc.PatientQuery{Name: names, Gender: "male"})))
	expect("/Patient?family=Test&gender=male", drain(gd.Patients(ctx, geniusdoc.PatientQuery{Family: "Test", Gender: "male"})))

	expect("/Patient/1001", second(gd.Patient(ctx, "1001")))
	expect("/AllergyIntolerance?patient=1001", drain(gd.Allergies(ctx, "1001")))
	expect("/Procedure?patient=1001", drain(gd.Procedures(ctx, "1001")))
	expect("/Immunization?patient=1001", drain(gd.Immunizations(ctx, "1001")))
	expect("/Device?patient=1001", drain(gd.Devices(ctx, "1001")))
	expect("/Goal?patient=1001", drain(gd.Goals(ctx, "1001")))
	expect("/Observation?patient=1001&code=72166-2", drain(gd.SmokingStatus(ctx, "1001")))
	expect("/Observation?patient=1001&category=vital-signs", drain(gd.VitalSigns(ctx, "1001")))
	expect("/DiagnosticReport?patient=1001&category=LAB", drain(gd.LabReports(ctx, "1001")))
	expect("/Observation?patient=1001&category=laboratory", drain(gd.LabResults(ctx, "1001")))

	expect("/DocumentReference?patient=1001&type=http://loinc.org%7C34133-9", drain(gd.CCDAs(ctx, "1001")))

	expect("/Observation?patient=1001&category=vital-signs&date=2018-01-01", drain(gd.VitalSigns(ctx, "1001", day)))
	expect("/Procedure?patient=1001&date=2018-01-01", drain(gd.Procedures(ctx, "1001", day)))
	expect("/Goal?patient=1001&date=2018-01-01", drain(gd.Goals(ctx, "1001", day)))
	expect("/DiagnosticReport?patient=1001&category=LAB&date=2018-01-01", drain(gd.LabReports(ctx, "1001", day)))
	expect("/Observation?patient=1001&category=laboratory&date=2018-01-01", drain(gd.LabResults(ctx, "1001", day)))
	expect("/DocumentReference?patient=1001&type=http://loinc.org%7C34133-9&period=ge2018-01-01&period=le2018-01-31",
		drain(gd.CCDAs(ctx, "1001", fhir.Between("2018-01-01", "2018-01-31"))))
	for _, prefix := range []string{"eq", "ne", "ge", "gt", "le", "lt"} {
		expect("/DocumentReference?patient=1001&period="+prefix+"2018-01-01", drain(gd.Documents(ctx, "1001", fhir.Dated(fhir.Prefix(prefix), "2018-01-01"))))
	}
}

func TestTheOtherCategoriesFollowUSCore(t *testing.T) {
	gd, server := scripted(t)
	ctx := t.Context()
	expect := func(target string, err error) {
		t.Helper()
		require.NoError(t, err, target)
		assert.Equal(t, []string{"GET " + target}, server.Lines())
	}
	expect("/CarePlan?patient=7", drain(gd.CarePlans(ctx, "7")))
	expect("/CareTeam?patient=7", drain(gd.CareTeams(ctx, "7")))
	expect("/Condition?patient=7", drain(gd.Conditions(ctx, "7")))
	expect("/Condition?patient=7&category=problem-list-item", drain(gd.Problems(ctx, "7")))
	expect("/Condition?patient=7&category=health-concern", drain(gd.HealthConcerns(ctx, "7")))
	expect("/Condition?patient=7&category=encounter-diagnosis", drain(gd.EncounterDiagnoses(ctx, "7")))
	expect("/Coverage?patient=7", drain(gd.Coverages(ctx, "7")))
	expect("/DiagnosticReport?patient=7", drain(gd.DiagnosticReports(ctx, "7")))
	expect("/Encounter?patient=7", drain(gd.Encounters(ctx, "7")))
	expect("/MedicationDispense?patient=7", drain(gd.MedicationDispenses(ctx, "7")))
	expect("/MedicationRequest?patient=7", drain(gd.MedicationRequests(ctx, "7")))
	expect("/Observation?patient=7", drain(gd.Observations(ctx, "7")))
	expect("/Observation?patient=7&code=11341-5", drain(gd.Occupation(ctx, "7")))
	expect("/Observation?patient=7&code=82810-3", drain(gd.PregnancyStatus(ctx, "7")))
	expect("/Observation?patient=7&code=86645-9", drain(gd.PregnancyIntent(ctx, "7")))
	expect("/Observation?patient=7&code=76690-7", drain(gd.SexualOrientation(ctx, "7")))
	expect("/Observation?patient=7&category=survey", drain(gd.ScreeningAssessments(ctx, "7")))
	expect("/Observation?patient=7&category=vital-signs&code=85354-9", drain(gd.Measurements(ctx, "7", geniusdoc.BloodPressure)))
	expect("/Provenance?patient=7", drain(gd.Provenances(ctx, "7")))
	expect("/QuestionnaireResponse?patient=7", drain(gd.QuestionnaireResponses(ctx, "7")))
	expect("/RelatedPerson?patient=7", drain(gd.RelatedPersons(ctx, "7")))
	expect("/ServiceRequest?patient=7", drain(gd.ServiceRequests(ctx, "7")))
	expect("/Specimen?patient=7", drain(gd.Specimens(ctx, "7")))

	for _, name := range []string{"Location", "Medication", "Organization", "Practitioner", "PractitionerRole"} {
		server.Reply("/"+name+"/3", http.StatusOK, `{"resourceType":"`+name+`","id":"3"}`)
	}
	expect("/Location/3", second(gd.Location(ctx, "3")))
	expect("/Medication/3", second(gd.Medication(ctx, "3")))
	expect("/Organization/3", second(gd.Organization(ctx, "3")))
	expect("/Practitioner/3", second(gd.Practitioner(ctx, "3")))
	expect("/PractitionerRole/3", second(gd.PractitionerRole(ctx, "3")))
}

func TestAnUnusablePatientIDIsRefusedBeforeSending(t *testing.T) {
	gd, server := scripted(t)
	for _, id := range []string{"", " ", "..", "a/b"} {
		require.ErrorIs(t, drain(gd.LabResults(t.Context(), id)), ehrkit.ErrInvalidInput, id)
		require.ErrorIs(t, second(gd.CCDA(t.Context(), id)), ehrkit.ErrInvalidInput, id)
		require.ErrorIs(t, second(gd.Patient(t.Context(), id)), ehrkit.ErrInvalidInput, id)
	}
	assert.Empty(t, server.Lines())
}

func TestEachDocumentedStatusHasItsKind(t *testing.T) {
	for status, kind := range map[int]error{401: ehrkit.ErrUnauthorized, 403: ehrkit.ErrForbidden, 404: ehrkit.ErrNotFound, 500: ehrkit.ErrUnavailable} {
		gd, server := scripted(t)
		server.Reply("*", status, `{"Message":"no"}`)
		err := drain(gd.Allergies(t.Context(), "1001"))
		require.ErrorIs(t, err, kind)
		assert.ErrorContains(t, err, "geniusdoc: search AllergyIntolerance")
	}
}

func TestMeasurementsAreOfOneKindThoughTheServerIgnoresTheCode(t *testing.T) {
	gd, server := scripted(t)
	server.Reply("/Observation", http.StatusOK, `{"resourceType":"Bundle","entry":[
		{"resource":{"resourceType":"Observation","id":"weight","code":{"coding":[{"code":"29463-7"}]}}},
		{"resource":{"resourceType":"Observation","id":"oxygen","code":{"coding":[{"code":"2708-6"},{"code":"59408-5"}]}}}]}`)
	var ids []string
	for observation, err := range gd.Measurements(t.Context(), "7", geniusdoc.PulseOximetry) {
		require.NoError(t, err)
		ids = append(ids, observation.ID)
	}
	assert.Equal(t, []string{"oxygen"}, ids)
}
