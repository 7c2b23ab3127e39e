package sandbox_test

import (
	"encoding/base64"
	"encoding/xml"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/ehrkit/ehrkit/sandbox"
)

// searchIDs follows the next links, and returns the ids of each page.
func searchIDs(t *testing.T, target, token string) (pages [][]string) {
	t.Helper()
	for {
		page := fhirGet(t, target, token).want(t, 200)
		pages = append(pages, page.texts("entry.resource.id"))
		next := slices.Index(page.texts("link.relation"), "next")
		if next < 0 {
			return pages
		}
		target = page.texts("link.url")[next]
	}
}

func TestSearchFindsExactlyTheMatches(t *testing.T) {
	t.Parallel()
	_, g := geniusDocWith(t, sandbox.GeniusDocOptions{})
	require.NoError(t, g.Put([]byte(`{"resourceType":"Patient","id":"odd","identifier":[{"system":"a|b","value":"123,456"}],"name":[{"family":"X\\y"}]}`)))
	token := g.AccessToken()
	const ccda, a1c = "DocumentReference?patient=1001&type=http://loinc.org|34133-9", "Observation?patient=1001&code=4548-4"
	for query, want := range map[string]string{
		// The searches that GeniusDoc's document shows.
		"Patient?name=Test,Patient&birthdate=1982-08-23":             "1002",
		"Patient?name=Test,Patient&gender=male":                      "1002",
		"Patient?family=Test&gender=male":                            "1002",
		"Patient?_id=1003":                                           "1003",
		"Patient?identifier=MRN-000001":                              "1001",
		"AllergyIntolerance?patient=1001":                            "1001-allergy",
		"Observation?patient=1001&code=72166-2":                      "1001-72166-2",
		"Procedure?patient=1001&date=2018-01-01":                     "1001-implant",
		"Goal?patient=1001&date=2018-01-01":                          "1001-goal",
		"DiagnosticReport?patient=1001&category=LAB&date=2018-01-01": "1001-labs-1",
		ccda: "1001-ccda-1 1001-ccda-2 1001-ccda-3",
		ccda + "&period=ge2018-01-01&period=le2018-01-31": "1001-ccda-1",

		"Patient?family=Test&gender=female":               "",
		"Patient?name=marisol,ZOE":                        "1001 1003",
		"Patient?name=Marisol&name=Test":                  "",
		`Patient?name=Test\,Patient`:                      "",
		"Patient?family=quinon":                           "1001",
		"Patient?family:exact=Quinones":                   "",
		"Patient?family:contains=abara":                   "1003",
		`Patient?family=X\\y`:                             "odd",
		`Patient?identifier=a\|b|123\,456`:                "odd",
		"Patient?identifier=123,456":                      "",
		"Patient?identifier=|MRN-000001":                  "",
		"Goal?patient=Patient/1002,1003":                  "1002-goal 1003-goal",
		"DiagnosticReport?encounter=1002-visit-1":         "1002-labs-1",
		"PractitionerRole?practitioner=Practitioner/dr-1": "family-doctor",
		"PractitionerRole?practitioner=Patient/dr-1":      "",
		"Goal?patient=":                                   "1001-goal 1002-goal 1003-goal",
		"Goal?patient=1001&_lastUpdated=gt2019":           "",
		"CarePlan?patient=1001&date=ge2030":               "1001-plan", // its period has no end
		a1c + "&date=2024":                                "1001-4548-4-2",
		a1c + "&date=ne2024-03":                           "1001-4548-4-1 1001-4548-4-3",
		a1c + "&date=gt2024-03-12":                        "1001-4548-4-3",
		a1c + "&date=ge2024-03-12":                        "1001-4548-4-2 1001-4548-4-3",
		a1c + "&date=lt2024-03-12":                        "1001-4548-4-1",
		a1c + "&date=le2024-03-12":                        "1001-4548-4-1 1001-4548-4-2",
		a1c + "&date=2024-03-12T18:30:00%2B03:30":         "1001-4548-4-2",

		"MedicationRequest?patient=1001&_include=MedicationRequest:medication": "1001-metformin 1001-loratadine metformin",
		"Goal?patient=1002&_revinclude=Provenance:target":                      "1002-goal 1002-provenance",
	} {
		assert.Equal(t, want, strings.Join(slices.Concat(searchIDs(t, g.FHIRURL+"/"+query, token)...), " "), query)
	}
}

func TestSearchRefusalsNameTheCause(t *testing.T) {
	t.Parallel()
	_, g := geniusDocWith(t, sandbox.GeniusDocOptions{})
	for query, cause := range map[string]string{
		"Practitioner?patient=1001":                  "no search parameter",
		"Medication?patient=1001":                    "no search parameter",
		"Patient?gender:not=male":                    "modifier",
		`Patient?name=O'Neil\x`:                      "backslash",
		"Patient?name=a,":                            "empty item",
		"Patient?name=%zz":                           "percent-encoding",
		"Patient?identifier=a|b|c":                   "bar",
		"Observation?date=2024-03-12T18:30:00+03:30": "plus sign",
		"Observation?date=2024-02-30":                "not a FHIR date",
		"Observation?date=sa2024":                    "prefix",
		"Observation?_count=-1":                      "_count",
		"Observation?_include=Observation:code":      "_include",
	} {
		assert.Contains(t, fhirGet(t, g.FHIRURL+"/"+query, g.AccessToken()).want(t, 400).text("issue.diagnostics"), cause)
	}
	fhirGet(t, g.FHIRURL+"/Claim?patient=1001", g.AccessToken()).want(t, 404)
	fhirGet(t, g.FHIRURL+"/Patient/9", g.AccessToken()).want(t, 404)
	fhirDo(t, http.MethodDelete, g.FHIRURL+"/Patient/1001", "").want(t, 405)
}

func TestSearchIsPaged(t *testing.T) {
	t.Parallel()
	_, g := geniusDocWith(t, sandbox.GeniusDocOptions{})
	token, labs := g.AccessToken(), g.FHIRURL+"/Observation?patient=1001&category=laboratory"
	all := slices.Concat(searchIDs(t, labs, token)...)
	require.Len(t, slices.Compact(slices.Sorted(slices.Values(all))), 24)
	for query, size := range map[string]int{"": 20, "&_count=8": 8, "&_count=500": 20} {
		assert.Equal(t, slices.Collect(slices.Chunk(all, size)), searchIDs(t, labs+query, token), query)
	}
	posted := fhirPostForm(t, g.FHIRURL+"/Observation/_search?patient=1001", url.Values{"category": {"laboratory"}}, "Authorization", "Bearer "+token)
	assert.Equal(t, fhirGet(t, labs, token).body, posted.body)
}

func TestScopesAreEnforced(t *testing.T) {
	t.Parallel()
	_, g := geniusDocWith(t, sandbox.GeniusDocOptions{})
	const concerns = "patient/Condition.rs?category=http://hl7.org/fhir/us/core/CodeSystem/condition-category|health-concern"
	for _, tc := range []struct {
		scope, path string
		status      int
		ids         string
	}{
		{"patient/Goal.r", "Goal?patient=1001", 403, ""},
		{"patient/Goal.s", "Goal/1001-goal", 403, ""},
		{"patient/Goal.rs", "Device?patient=1001", 403, ""},
		{"patient/Goal.rs", "Goal?patient=1001&_revinclude=Provenance:target", 200, "1001-goal"},
		{"patient/*.rs", "Goal?patient=1002", 403, ""},
		{"patient/*.rs", "Goal/1002-goal", 403, ""},
		{"patient/*.rs", "Patient", 200, "1001"},
		{"patient/*.rs", "Group/2", 403, ""},
		{"patient/*.rs", "Practitioner/dr-1", 200, ""},
		{"patient/*.rs", "Binary/1002-ccda-1", 403, ""},
		{"user/*.rs", "Patient", 200, "1001 1002 1003"},
		{concerns, "Condition?patient=1001", 200, "1001-concern"},
		{concerns, "Condition/1001-problem", 403, ""},
		{concerns + " patient/Condition.rs?category=encounter-diagnosis", "Condition", 200, "1001-concern 1001-diagnosis"},
		{"patient/DocumentReference.r", "documents/1001-ccda-1", 200, ""},
		{"patient/DocumentReference.r?category=other", "documents/1001-ccda-1", 403, ""},
		{"patient/Goal.rs", "documents/1001-ccda-1", 403, ""},
	} {
		got := fhirGet(t, g.FHIRURL+"/"+tc.path, geniusDocLogin(t, g, geniusDocURL(g, tc.scope)).text("access_token"))
		assert.Equal(t, tc.status, got.status, tc)
		assert.Equal(t, tc.ids, strings.Join(got.texts("entry.resource.id"), " "), tc)
	}
}

func TestChartsAreFullAndEveryReferenceResolves(t *testing.T) {
	t.Parallel()
	sb := fhirSandbox(t, sandbox.Config{})
	reference := regexp.MustCompile(`"reference":"([^"]*)"`)
	for typeCount, s := range map[int]*sandbox.FHIRServer{26: sb.GeniusDoc.FHIRServer, 20: sb.Medent.Practices[0].FHIRServer} {
		held, inChart := map[string]bool{}, map[string][]string{}
		for _, r := range s.Records() {
			held[r.Type+"/"+r.ID] = true
			if r.Type != "Group" && (r.PatientID == "" || r.PatientID == s.PatientID) {
				inChart[r.Type] = append(inChart[r.Type], r.ID)
			}
		}
		require.Len(t, inChart, typeCount)
		for _, r := range s.Records() {
			assert.NotContains(t, string(r.JSON), "null")
			assert.LessOrEqual(t, len(r.ID), 64)
			for _, match := range reference.FindAllSubmatch(r.JSON, -1) {
				assert.True(t, held[string(match[1])], "%s/%s refers to %s", r.Type, r.ID, match[1])
			}
		}
		for resourceType, ids := range inChart {
			query := "?patient=" + s.PatientID
			if s.Records(resourceType)[0].PatientID == "" || resourceType == "Patient" {
				query = "?_id=" + strings.Join(ids, ",")
			}
			assert.Equal(t, ids, slices.Concat(searchIDs(t, s.FHIRURL+"/"+resourceType+query, s.AccessToken())...))
			read := fhirGet(t, s.FHIRURL+"/"+resourceType+"/"+ids[0], s.AccessToken())
			assert.Equal(t, string(s.Records(resourceType)[0].JSON)+"\n", read.body)
		}
	}
}

func TestCCDAComesInThreeForms(t *testing.T) {
	t.Parallel()
	var documents []string
	for _, form := range []sandbox.CCDAForm{sandbox.CCDARawLink, sandbox.CCDABinaryLink, sandbox.CCDAInline} {
		_, g := geniusDocWith(t, sandbox.GeniusDocOptions{CCDA: form})
		reference := fhirGet(t, g.FHIRURL+"/DocumentReference/1003-ccda-2", g.AccessToken()).want(t, 200)
		link, encoded := reference.text("content.attachment.url"), reference.text("content.attachment.data")
		require.Equal(t, form == sandbox.CCDAInline, link == "")
		if link != "" {
			fhirDo(t, http.MethodGet, link, "").want(t, 401)
			got := fhirGet(t, link, g.AccessToken(), "Accept", "application/xml").want(t, 200)
			if form == sandbox.CCDARawLink {
				documents = append(documents, got.body)
				continue
			}
			encoded = got.text("data")
		}
		document, err := base64.StdEncoding.DecodeString(encoded)
		require.NoError(t, err)
		documents = append(documents, string(document))
	}
	require.Len(t, slices.Compact(documents), 1)
	var parsed struct {
		XMLName xml.Name `xml:"urn:hl7-org:v3 ClinicalDocument"`
		Family  string   `xml:"recordTarget>patientRole>patient>name>family"`
	}
	require.NoError(t, xml.Unmarshal([]byte(documents[0]), &parsed))
	assert.Equal(t, "O'Neil-Abara", parsed.Family)
}

func TestPutReadsFilesAsPeopleSaveThem(t *testing.T) {
	t.Parallel()
	_, g := geniusDocWith(t, sandbox.GeniusDocOptions{})
	const want = `{"resourceType":"Goal","id":"1001-goal","subject":{"reference":"Patient/1002"},"note":[{"text":"é <1.50"}],"x":1.50}`
	spaced := " " + strings.ReplaceAll(want, ",", ",\r\n\t") + "\r\n"
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(spaced)
	require.NoError(t, err)
	for _, saved := range []string{spaced, "\uFEFF" + want, wide} {
		require.NoError(t, g.Put([]byte(saved)))
		goals := g.Records("Goal")
		require.Len(t, goals, 3)
		assert.Equal(t, sandbox.Record{Type: "Goal", ID: "1001-goal", PatientID: "1002", JSON: []byte(want)}, goals[0])
	}
	for saved, cause := range map[string]string{
		"":                                    "JSON",
		strings.Replace(want, "é", "\xe9", 1): "UTF-8",
		`{"resourceType":"Goal","id":".."}`:   "an id",
		`{"resourceType":"Claim","id":"1"}`:   "Claim",
	} {
		assert.ErrorContains(t, g.Put([]byte(saved)), cause)
	}
}
