// Package medplum_test checks the fhir package's query encoding against a
// search engine written by others. Run `npm ci` in this folder, then
// `EHRKIT_TEST_INTEROP=1 go test`.
package medplum_test

import (
	"bytes"
	"encoding/json"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/internal/testkit"
)

const (
	mrn   = "http://example.org/mrn"
	loinc = "http://loinc.org"
)

type object = map[string]any

func store(t *testing.T, base, resourceType, id string, resource object) {
	t.Helper()
	resource["resourceType"], resource["id"] = resourceType, id
	body, err := json.Marshal(resource)
	require.NoError(t, err)
	req, err := http.NewRequestWithContext(t.Context(), http.MethodPut, base+"/"+resourceType+"/"+id, bytes.NewReader(body))
	require.NoError(t, err)
	resp, err := http.DefaultClient.Do(req)
	require.NoError(t, err)
	require.NoError(t, resp.Body.Close())
	require.Less(t, resp.StatusCode, 300)
}

// seed stores, beside each awkward value, the records that a wrong encoding of it would find.
func seed(t *testing.T, base string) {
	t.Helper()
	for _, p := range []struct{ id, system, mrn, family, born string }{
		{"comma", mrn, "123,456", "Smith, Jr", "1982-08-23"},
		{"left", mrn, "123", "Smith", "1982-08-24"},
		{"right", mrn, "456", "Jones Jr", "1990-01-01"},
		{"elsewhere", "http://example.org/other", "123", "Okafor", "1990-01-01"},
		{"backslash", mrn, `a\b`, `O'Neil\x`, "1990-01-01"},
		{"no-backslash", mrn, "ab", "O'Neilx", "1990-01-01"},
		{"plus", mrn, "a+b", "Müller-李", "1990-01-01"},
		{"space", mrn, "a b", "Muller", "1990-01-01"},
		{"ampersand", mrn, "123&gender=male#%41?$", "A&B", "1990-01-01"},
	} {
		store(t, base, "Patient", p.id, object{
			"identifier": []object{{"system": p.system, "value": p.mrn}},
			"name":       []object{{"family": p.family}},
			"birthDate":  p.born,
		})
	}
	for _, o := range []struct{ id, patient, system, code, at string }{
		{"dec31", "left", loinc, "72166-2", "2017-12-31T12:00:00Z"},
		{"jan01", "left", loinc, "8867-4", "2018-01-01T06:00:00Z"},
		{"jan31", "left", "http://example.org/local", "8867-4", "2018-01-31T18:00:00Z"},
		{"feb01", "right", loinc, "8310-5", "2018-02-01T12:00:00Z"},
	} {
		store(t, base, "Observation", o.id, object{
			"status":            "final",
			"subject":           object{"reference": "Patient/" + o.patient},
			"code":              object{"coding": []object{{"system": o.system, "code": o.code}}},
			"effectiveDateTime": o.at,
		})
	}
	for id, period := range map[string]object{
		"january": {"start": "2018-01-10T00:00:00Z", "end": "2018-01-11T00:00:00Z"},
		"march":   {"start": "2018-03-10T00:00:00Z", "end": "2018-03-11T00:00:00Z"},
	} {
		store(t, base, "DocumentReference", id, object{"status": "current", "context": object{"period": period}})
	}
}

func TestMedplumUnderstandsOurQueries(t *testing.T) {
	base := testkit.NodeServer(t)
	seed(t, base)
	client, err := fhir.New(fhir.Config{BaseURL: base})
	require.NoError(t, err)

	tehran := time.FixedZone("", 3*3600+1800)
	for _, tt := range []struct {
		name, resourceType string
		param              fhir.Param
		want               string
	}{
		{"comma in an identifier", "Patient", fhir.Token("identifier", mrn, "123,456"), "comma"},
		{"OR of identifiers", "Patient", fhir.Token("identifier", mrn, "123", "456"), "left right"},
		{"identifier in any system", "Patient", fhir.Token("identifier", "", "123"), "left elsewhere"},
		{"backslash in an identifier", "Patient", fhir.Token("identifier", mrn, `a\b`), "backslash"},
		{"plus", "Patient", fhir.Token("identifier", mrn, "a+b"), "plus"},
		{"space", "Patient", fhir.Token("identifier", mrn, "a b"), "space"},
		{"URL syntax in a value", "Patient", fhir.Token("identifier", mrn, "123&gender=male#%41?$"), "ampersand"},
		{"quote and backslash in a name", "Patient", fhir.Where("family", `O'Neil\x`), "backslash"},
		{"comma in a name", "Patient", fhir.Where("family", "Smith, Jr"), "comma"},
		{"OR of names", "Patient", fhir.Where("family", "Okafor", "Jones"), "elsewhere right"},
		{"non-ASCII name", "Patient", fhir.Where("family", "Müller-李"), "plus"},
		{"raw syntax", "Patient", fhir.Raw("identifier", mrn+`|123\,456,`+mrn+"|456"), "comma right"},
		{"ids", "Patient", fhir.ByID("left", "plus"), "left plus"},
		{"birth date", "Patient", fhir.On("1982-08-23").Named("birthdate"), "comma"},
		{"reference", "Observation", fhir.Ref("patient", "Patient", "left"), "dec31 jan01 jan31"},
		{"bare code", "Observation", fhir.Where("code", "8867-4"), "jan01 jan31"},
		{"code in a system", "Observation", fhir.Token("code", loinc, "8867-4"), "jan01"},
		{"codes in two systems", "Observation", fhir.Or(fhir.Token("code", loinc, "8310-5"), fhir.Token("code", "http://example.org/local", "8867-4")), "feb01 jan31"},
		{"modifier", "Observation", fhir.Where("code:not", "8867-4"), "dec31 feb01"},
		{"one day", "Observation", fhir.On("2018-01-01"), "jan01"},
		{"eq", "Observation", fhir.Dated(fhir.Eq, "2018-01-31"), "jan31"},
		{"ne", "Observation", fhir.Dated(fhir.Ne, "2018-01-31"), "dec31 jan01 feb01"},
		{"gt", "Observation", fhir.Dated(fhir.Gt, "2018-01-31"), "feb01"},
		{"ge", "Observation", fhir.Dated(fhir.Ge, "2018-01-31"), "jan31 feb01"},
		{"lt", "Observation", fhir.Dated(fhir.Lt, "2018-01-01"), "dec31"},
		{"le", "Observation", fhir.Dated(fhir.Le, "2018-01-01"), "dec31 jan01"},
		{"range of days holds its last evening", "Observation", fhir.Between("2018-01-01", "2018-01-31"), "jan01 jan31"},
		{"open range", "Observation", fhir.Between("2018-01-02", ""), "jan31 feb01"},
		{"instants east of Greenwich", "Observation", fhir.Between(time.Date(2018, 1, 1, 9, 29, 0, 0, tehran), time.Date(2018, 1, 1, 9, 31, 0, 0, tehran)), "jan01"},
		{"range as a period", "DocumentReference", fhir.Between("2018-01-01", "2018-01-31").Named("period"), "january"},
	} {
		for method, params := range map[string][]fhir.Param{"GET": {tt.param}, "POST": {tt.param, fhir.ViaPOST()}} {
			t.Run(tt.name+" by "+method, func(t *testing.T) {
				var got []string
				for r, err := range client.Search(t.Context(), tt.resourceType, params...) {
					require.NoError(t, err)
					got = append(got, r.ID())
				}
				assert.ElementsMatch(t, strings.Fields(tt.want), got)
			})
		}
	}
}
