package fhir_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
)

func referTo(text string) fhir.Reference { return fhir.Reference{Reference: text} }

func TestResolveFetchesEachFormOfReference(t *testing.T) {
	t.Parallel()
	doctor := bareResource("Practitioner", "7")
	s := startStub(t, stubRoutes{
		"/r4/Practitioner/7":                        answerJSON(doctor),
		"/r4/Practitioner/7/_history/2":             answerJSON(doctor),
		"/other/Practitioner/7":                     answerJSON(doctor),
		"/r4/Practitioner?identifier=urn:npi%7C123": answerJSON(searchset("", doctor)),
	})
	client := s.client(t)
	npi := fhir.Identifier{System: "urn:npi", Value: "123"}
	for i, tt := range []struct {
		ref            fhir.Reference
		target, prefer string
	}{
		{referTo(" Practitioner/7 "), "/r4/Practitioner/7", ""},
		{referTo("Practitioner/7/_history/2"), "/r4/Practitioner/7/_history/2", ""},
		{referTo(s.URL + "/r4/Practitioner/7"), "/r4/Practitioner/7", ""},
		{referTo(s.URL + "/other/Practitioner/7"), "/other/Practitioner/7", ""},
		{referTo("Practitioner?identifier=urn:npi|123"), "/r4/Practitioner?identifier=urn:npi%7C123", "handling=strict"},
		{fhir.Reference{Type: "Practitioner", Identifier: npi}, "/r4/Practitioner?identifier=urn:npi%7C123", "handling=strict"},
		{fhir.Reference{Type: "http://hl7.org/fhir/StructureDefinition/Practitioner", Identifier: npi}, "/r4/Practitioner?identifier=urn:npi%7C123", "handling=strict"},
	} {
		r, err := client.Resolve(t.Context(), fhir.Resource{}, tt.ref)
		require.NoError(t, err, tt.target)
		assert.Equal(t, "7", r.ID())
		assert.Equal(t, tt.target, s.targets()[i])
		assert.Equal(t, tt.prefer, s.requests()[i].header.Get("Prefer"))
	}
}

func TestResolveWithoutARequest(t *testing.T) {
	t.Parallel()
	holder, err := fhir.ParseResource([]byte(`{"resourceType":"MedicationRequest","id":"holder","contained":[
		{"resourceType":"Medication"},{"resourceType":"Medication","id":"m"},{"resourceType":"Medication","id":"#old"}]}`))
	require.NoError(t, err)
	s, other := startStub(t, nil), startStub(t, nil)
	client := s.client(t)
	for text, want := range map[string]string{"#m": "m", "#old": "#old", "#": "holder"} {
		r, err := client.Resolve(t.Context(), holder, referTo(text))
		require.NoError(t, err, text)
		assert.Equal(t, want, r.ID())
	}
	for text, want := range map[string]error{
		"#absent":                   ehrkit.ErrNotFound,
		"urn:uuid:1":                ehrkit.ErrNotFound,
		"":                          ehrkit.ErrInvalidInput,
		"7":                         ehrkit.ErrInvalidInput,
		"Patient/":                  ehrkit.ErrInvalidInput,
		"Patient/..":                ehrkit.ErrInvalidInput,
		"Patient/7/_history/..":     ehrkit.ErrInvalidInput,
		"Patient/$everything":       ehrkit.ErrInvalidInput,
		"Patient?":                  ehrkit.ErrInvalidInput,
		"Patient?identifier=":       ehrkit.ErrInvalidInput,
		other.URL + "/r4/Patient/7": ehrkit.ErrForbidden,
	} {
		_, err := client.Resolve(t.Context(), holder, referTo(text))
		assert.ErrorIs(t, err, want, text)
	}
	assert.Empty(t, append(s.targets(), other.targets()...))
}

func TestAReferenceBySearchNeedsExactlyOneMatch(t *testing.T) {
	t.Parallel()
	client := startStub(t, stubRoutes{
		"/r4/Patient?identifier=none": patientPage(""),
		"/r4/Patient?identifier=two":  patientPage("?p=2", "a"),
		"/r4/Patient?p=2":             patientPage("", "b"),
		"/r4/Patient?identifier=down": answer(503, "", ""),
	}).client(t)
	for value, want := range map[string]error{"none": ehrkit.ErrNotFound, "two": ehrkit.ErrInvalidInput, "down": ehrkit.ErrUnavailable} {
		_, err := client.Resolve(t.Context(), fhir.Resource{}, referTo("Patient?identifier="+value))
		assert.ErrorIs(t, err, want, value)
	}
}

func TestAnIncludedResourceCostsNoRequest(t *testing.T) {
	t.Parallel()
	s := startStub(t, stubRoutes{
		"/r4/Medication/absent": answerJSON(`{"resourceType":"Medication","id":"absent","status":"fetched"}`),
		"*": answerJSON(`{"resourceType":"Bundle","entry":[
			{"resource":{"resourceType":"MedicationRequest","id":"1"}},
			{"fullUrl":"https://other.example.org/Medication/a","resource":{"resourceType":"Medication","id":"a","status":"foreign"}},
			{"fullUrl":"$ORIGIN/r4/Medication/a","resource":{"resourceType":"Medication","id":"a","status":"ours"}},
			{"resource":{"resourceType":"Medication","id":"b","status":"no URL"}},
			{"fullUrl":"https://behind-a-proxy.example.org/Medication/c","resource":{"resourceType":"Medication","id":"c","status":"proxied"}},
			{"fullUrl":"urn:uuid:d","resource":{"resourceType":"Medication","status":"by URN"}}]}`),
	})
	pages, err := drainPages(s.client(t).Pages(t.Context(), "MedicationRequest", fhir.Include("MedicationRequest", "medication")))
	require.NoError(t, err)
	for text, want := range map[string]string{
		"Medication/a":                           "ours",
		"https://other.example.org/Medication/a": "foreign",
		"Medication/b":                           "no URL",
		s.URL + "/r4/Medication/b":               "no URL",
		"Medication/c":                           "proxied",
		"urn:uuid:d":                             "by URN",
		"Medication/absent":                      "fetched",
	} {
		r, err := pages[0].Resolve(t.Context(), pages[0].Matches[0], referTo(text))
		require.NoError(t, err, text)
		assert.Contains(t, string(r.JSON()), want)
	}
	assert.Len(t, s.targets(), 2)
}

func TestFindNeverTakesAnotherServersRecordOrVersion(t *testing.T) {
	t.Parallel()
	bundle, err := fhir.ParseBundle([]byte(`{"resourceType":"Bundle","entry":[
		{"fullUrl":"https://a.example.org/Observation/1","resource":{"resourceType":"Observation","id":"1","status":"a"}},
		{"fullUrl":"https://b.example.org/Observation/1","resource":{"resourceType":"Observation","id":"1","status":"b"}},
		{"fullUrl":"https://a.example.org/Patient/both","resource":{"resourceType":"Patient","id":"both","gender":"a"}},
		{"fullUrl":"https://b.example.org/Patient/both","resource":{"resourceType":"Patient","id":"both","gender":"b"}},
		{"fullUrl":"https://a.example.org/Patient/v","resource":{"resourceType":"Patient","id":"v","meta":{"versionId":"1"}}},
		{"fullUrl":"https://a.example.org/Patient/v","resource":{"resourceType":"Patient","id":"v","meta":{"versionId":"2"}}},
		{"resource":{"resourceType":"Patient","id":"bare"}}]}`))
	require.NoError(t, err)
	onA, onB := bundle.Entries[0].Resource, bundle.Entries[1].Resource
	const none = -1
	for _, tt := range []struct {
		from  fhir.Resource
		text  string
		entry int
	}{
		{onA, "Patient/both", 2},
		{onB, "Patient/both", 3},
		{fhir.Resource{}, "Patient/both", none},
		{onA, "https://b.example.org/Patient/both", 3},
		{onB, "Patient/v", none},
		{onA, "Patient/v/_history/2", 5},
		{onB, "https://a.example.org/Patient/v/_history/2", 5},
		{onA, "Patient/v/_history/3", none},
		{onA, "Patient/bare", 6},
		{onA, "https://c.example.org/Patient/bare", none},
		{onA, "Device/both", none},
		{onA, "", none},
	} {
		var want fhir.Resource
		if tt.entry != none {
			want = bundle.Entries[tt.entry].Resource
		}
		got, ok := bundle.Find(tt.from, referTo(tt.text))
		assert.Equal(t, tt.entry != none, ok, tt.text)
		assert.Equal(t, string(want.JSON()), string(got.JSON()), tt.text)
	}
}
