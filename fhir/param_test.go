package fhir_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
)

func TestValuesGetFHIREscapingAndThenPercentEncoding(t *testing.T) {
	t.Parallel()
	tehran := time.FixedZone("", 3*3600+1800)
	month, err := fhir.ParseDateTime("2018-02")
	require.NoError(t, err)
	s := startStub(t, stubRoutes{"*": patientPage("")})
	client := s.client(t)
	for i, tt := range []struct {
		param fhir.Param
		want  string
	}{
		{fhir.Token("identifier", "urn:mrn", "123,456"), "identifier=urn:mrn%7C123%5C%2C456"},
		{fhir.Where("name", `O'Neil\x`), "name=O%27Neil%5C%5Cx"},
		{fhir.On(time.Date(2018, 1, 1, 9, 30, 0, 0, tehran)), "date=2018-01-01T09:30:00%2B03:30"},

		{fhir.Where("name", "Test", "Patient"), "name=Test,Patient"},
		{fhir.Where("name", `a\`, "b"), "name=a%5C%5C,b"},
		{fhir.Where("name:exact", "a|b$c"), "name:exact=a%5C%7Cb%5C%24c"},
		{fhir.Where("subject:Patient.name", "A&b=c #%;é\n"), "subject:Patient.name=A%26b%3Dc%20%23%25%3B%C3%A9%0A"},
		{fhir.Token("type", "http://loinc.org", "34133-9"), "type=http://loinc.org%7C34133-9"},
		{fhir.Token("code", "a|b", "1", "2"), "code=a%5C%7Cb%7C1,a%5C%7Cb%7C2"},
		{fhir.Token("code", "", "1"), "code=1"},
		{fhir.Or(fhir.Token("code", "a", "1"), fhir.Where("code", "2", "3")), "code=a%7C1,2,3"},
		{fhir.Ref("encounter", "Encounter", "7", "8"), "encounter=Encounter/7,Encounter/8"},
		{fhir.ForPatient("1,2"), "patient=1%5C%2C2"},
		{fhir.ForPatient(strings.Repeat("e", 65)), "patient=" + strings.Repeat("e", 65)},
		{fhir.ByID("1", "2"), "_id=1,2"},
		{fhir.Raw("code", `a|1\,2,|3,b|`), "code=a%7C1%5C%2C2,%7C3,b%7C"},
		{fhir.Include("MedicationRequest", "medication"), "_include=MedicationRequest:medication"},
		{fhir.Include("Encounter", "*").Named("_include:iterate"), "_include:iterate=Encounter:%2A"},
		{fhir.RevInclude("Provenance", "target"), "_revinclude=Provenance:target"},
		{fhir.Count(1), "_count=1"},

		{fhir.On("2018"), "date=2018"},
		{fhir.On(month).Named("birthdate"), "birthdate=2018-02"},
		{fhir.On(fhir.Day(time.Date(2018, 1, 1, 0, 30, 0, 0, tehran))), "date=2018-01-01"},
		{fhir.On(time.Date(2018, 1, 1, 0, 0, 0, 120_000_001, time.UTC)), "date=2018-01-01T00:00:00.120Z"},
		{fhir.On(time.Date(1900, 1, 1, 0, 19, 32, 0, time.FixedZone("", 19*60+32))), "date=1900-01-01T00:00:00Z"},
		{fhir.Dated(fhir.Eq, "2018-01-01"), "date=eq2018-01-01"},
		{fhir.Dated(fhir.Ne, "2018-01-01"), "date=ne2018-01-01"},
		{fhir.Dated(fhir.Gt, "2018-01-01"), "date=gt2018-01-01"},
		{fhir.Dated(fhir.Ge, "2018-01-01"), "date=ge2018-01-01"},
		{fhir.Dated(fhir.Lt, "2018-01-01"), "date=lt2018-01-01"},
		{fhir.Dated(fhir.Le, "2018-01-01"), "date=le2018-01-01"},
		{fhir.Between("2018-01-01", "2018-01-31").Named("period"), "period=ge2018-01-01&period=le2018-01-31"},
		{fhir.Between("2018-06-01", "2018"), "date=ge2018-06-01&date=le2018"},
		{fhir.Between("2018-01-01T23:00:00-08:00", "2018-01-01"), "date=ge2018-01-01T23:00:00-08:00&date=le2018-01-01"},
		{fhir.Between("", "2018"), "date=le2018"},
		{fhir.Between(time.Date(2018, 1, 1, 0, 0, 0, 0, time.UTC), time.Time{}), "date=ge2018-01-01T00:00:00Z"},
	} {
		_, err := drainIDs(t, client.Search(t.Context(), "Patient", tt.param))
		require.NoError(t, err, tt.want)
		assert.Equal(t, "/r4/Patient?"+tt.want, s.targets()[i])
	}
}

func TestAParameterThatWouldWidenOrEmptyTheSearchIsRefusedUnsent(t *testing.T) {
	t.Parallel()
	s := startStub(t, nil)
	client := s.client(t)
	for cause, params := range map[string][]fhir.Param{
		"a value is empty": {
			fhir.Where("name"), fhir.Where("name", ""), fhir.Where("name", "a", " "), fhir.ByID(), fhir.ForPatient(""),
			fhir.Token("identifier", "urn:mrn", ""), fhir.Token("identifier", "urn:mrn"), fhir.Token("identifier", " ", "1"),
			fhir.Raw("patient", ""), fhir.Raw("patient", "1,"), fhir.Raw("code", "|"), fhir.Raw("patient", "Patient/"),
			fhir.On(""), fhir.On(time.Time{}), fhir.Dated(fhir.Ge, fhir.DateTime{}), fhir.Or(fhir.ByID("1"), fhir.ByID("")),
		},
		"not valid UTF-8":        {fhir.Where("name", "\xff"), fhir.Token("code", "\xff", "1")},
		"not a search parameter": {{}, fhir.Where("", "a"), fhir.Where("a=b&c", "d"), fhir.ByID("1").Named("a b"), fhir.Include("Patient", "")},
		"resource type":          {fhir.Ref("subject", "patient", "1"), fhir.RevInclude("", "target")},
		"date is not valid": {
			fhir.On("01/02/2018"), fhir.On("2018-02-30"), fhir.On("2018-1-1"), fhir.On("ge2018"), fhir.Between("2018", "soon"),
			fhir.On(time.Date(10000, 1, 1, 0, 0, 0, 0, time.UTC)),
		},
		"prefix is unknown":     {fhir.Dated("", "2018"), fhir.Dated(">", "2018")},
		"neither a start":       {fhir.Between("", "")},
		"ends before it starts": {fhir.Between("2018-01-02", "2018-01-01"), fhir.Between(time.Unix(2, 0), time.Unix(1, 0))},
		"page size":             {fhir.Count(0), fhir.Count(-1)},
		"fhir.Or":               {fhir.Or(), fhir.Or(fhir.ByID("1"), fhir.ForPatient("1")), fhir.Or(fhir.Between("2018", "2019")), fhir.Or(fhir.ViaPOST())},
		"needs a function":      {fhir.OnWarning(nil)},
	} {
		for i, p := range params {
			_, err := drainIDs(t, client.Search(t.Context(), "Patient", fhir.Count(1), p))
			assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, "%s, case %d", cause, i)
			assert.ErrorContains(t, err, cause, "case %d", i)
			assert.ErrorIs(t, p.Validate(), ehrkit.ErrInvalidInput, "%s, case %d", cause, i)
		}
	}
	assert.Empty(t, s.targets())
}

// queryOf returns the query that a search sends.
func queryOf(t testing.TB, params ...fhir.Param) (query string, err error) {
	t.Helper()
	client := bodySource(func(r *http.Request) string {
		query = r.URL.RawQuery
		return searchset("")
	}).client(t, ehrkit.Limits{})
	_, err = drainIDs(t, client.Search(t.Context(), "Patient", params...))
	return query, err
}

func TestParseQueryGivesBackTheSameConditions(t *testing.T) {
	t.Parallel()
	for query, want := range map[string]string{
		"category=http://a|lab,b&date=ge2018": "category=http://a%7Clab,b&date=ge2018",
		"?name%3Aexact=a%5C%2Cb%20c":          "name:exact=a%5C%2Cb%20c",
		"date=2018-01-01T09:30:00+03:30":      "date=2018-01-01T09:30:00%2B03:30",
		"name=100%=x":                         "name=100%25%3Dx",
		"":                                    "",
		"patient=&code=1":                     "",
	} {
		got, err := queryOf(t, fhir.ParseQuery(query)...)
		assert.Equal(t, want, got)
		assert.Equal(t, want == "", err != nil, query)
	}
}

// readTokens reads a query as FHIR tells a server to: the parts of each alternative of its one value.
func readTokens(t *testing.T, query string) [][]string {
	t.Helper()
	form, err := url.ParseQuery(query)
	require.NoError(t, err)
	require.Len(t, form, 1)
	require.Len(t, form["code"], 1)
	tokens, escaped := [][]string{{""}}, false
	for _, c := range form.Get("code") {
		parts := &tokens[len(tokens)-1]
		switch {
		case escaped, !strings.ContainsRune(`\,|$`, c):
			(*parts)[len(*parts)-1] += string(c)
		case c == ',':
			tokens = append(tokens, []string{""})
		case c == '|', c == '$':
			*parts = append(*parts, "")
		}
		escaped = c == '\\' && !escaped
	}
	return tokens
}

func TestAnyTextReachesTheServerAsThatText(t *testing.T) {
	t.Parallel()
	text := rapid.StringOfN(rapid.RuneFrom([]rune(`\,|$&=+%#;?/:aé李`)), 1, 6, -1)
	for seed := range 200 {
		system, codes := text.Example(1000+seed), rapid.SliceOfN(text, 1, 3).Example(seed)
		query, err := queryOf(t, fhir.Token("code", system, codes...))
		require.NoError(t, err)
		var want [][]string
		for _, code := range codes {
			want = append(want, []string{system, code})
		}
		require.Equal(t, want, readTokens(t, query))
	}
}

func FuzzSearchValue(f *testing.F) {
	for _, value := range []string{"123,456", `O'Neil\x`, "a=1&b=%zz", "2018-01-01T09:30:00+03:30", " ", "\xff"} {
		f.Add(value)
	}
	f.Fuzz(func(t *testing.T, value string) {
		if query, err := queryOf(t, fhir.Where("code", value)); err == nil {
			assert.Equal(t, [][]string{{value}}, readTokens(t, query))
		} else {
			assert.True(t, strings.TrimSpace(value) == "" || value == "Patient/" || !utf8.ValidString(value))
		}
		if query, err := queryOf(t, fhir.On(value).Named("code")); err == nil {
			assert.Equal(t, [][]string{{value}}, readTokens(t, query))
		}
		if query, err := queryOf(t, fhir.ParseQuery(value)...); err == nil {
			again, err := queryOf(t, fhir.ParseQuery(query)...)
			require.NoError(t, err)
			assert.Equal(t, query, again)
		}
	})
}
