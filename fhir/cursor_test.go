package fhir_test

import (
	"encoding/json"
	"net/http"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
)

// afterRestart returns a cursor as a later process would have it.
func afterRestart(t *testing.T, cursor fhir.Cursor) fhir.Cursor {
	t.Helper()
	saved, err := cursor.MarshalBinary()
	require.NoError(t, err)
	assert.NotContains(t, string(saved), stubToken)
	var loaded fhir.Cursor
	require.NoError(t, loaded.UnmarshalBinary(saved))
	return loaded
}

func TestASearchResumesAfterAnyPage(t *testing.T) {
	t.Parallel()
	s := startStub(t, stubRoutes{
		"/r4/Patient":     patientPage("?p=2", "a"),
		"/r4/Patient?p=2": patientPage("?p=3", "b"),
		"/r4/Patient?p=3": patientPage("", "c"),
	})
	pages, err := drainPages(s.client(t).Pages(t.Context(), "Patient"))
	require.NoError(t, err)
	for i, want := range [][]string{{"b", "c"}, {"c"}, nil} {
		cursor := afterRestart(t, pages[i].Next)
		assert.Equal(t, want == nil, cursor.Done())
		rest, err := drainPages(s.client(t).Resume(t.Context(), cursor))
		require.NoError(t, err)
		var ids []string
		for _, page := range rest {
			ids = append(ids, idsOf(page.Matches)...)
		}
		assert.Equal(t, want, ids)
	}
}

func TestAResumedSearchRemembersThatRecordsWereMissing(t *testing.T) {
	t.Parallel()
	s := startStub(t, stubRoutes{
		"/r4/Patient":     answerJSON(searchset("?p=2", issueOutcome("error", "timeout", "one source is down"))),
		"/r4/Patient?p=2": patientPage("", "b"),
	})
	client := s.client(t)
	pages, _ := drainPages(client.Pages(t.Context(), "Patient"))

	rest, err := drainPages(client.Resume(t.Context(), afterRestart(t, pages[0].Next)))
	assert.ErrorIs(t, err, fhir.ErrIncomplete)
	require.Len(t, rest, 1)

	rest, err = drainPages(client.Resume(t.Context(), afterRestart(t, rest[0].Next)))
	assert.ErrorIs(t, err, fhir.ErrIncomplete)
	assert.Empty(t, rest)
}

func TestResumeRefusesACursorThatIsNotThisServers(t *testing.T) {
	t.Parallel()
	s, other := startStub(t, stubRoutes{"/r4/Patient": patientPage("?p=2", "a")}), startStub(t, nil)
	pages, err := drainPages(s.client(t).Pages(t.Context(), "Patient"))
	require.ErrorIs(t, err, ehrkit.ErrNotFound)

	for _, cursor := range []fhir.Cursor{{}, pages[0].Next} {
		_, err = drainPages(other.client(t).Resume(t.Context(), cursor))
		assert.ErrorIs(t, err, ehrkit.ErrInvalidInput)
	}
	var edited fhir.Cursor
	require.NoError(t, edited.UnmarshalBinary([]byte(`{"version":1,"base":"`+s.URL+`/r4","type":"Patient","next":"`+other.URL+`"}`)))
	_, err = drainPages(s.client(t).Resume(t.Context(), edited))
	assert.ErrorIs(t, err, ehrkit.ErrForbidden)
	assert.Empty(t, other.targets())
}

func TestTheFrozenCursorOpensHoweverItWasSaved(t *testing.T) {
	t.Parallel()
	frozen, err := os.ReadFile("testdata/cursor-v1.json")
	require.NoError(t, err)
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(frozen)
	require.NoError(t, err)
	client := bodySource(func(r *http.Request) string {
		assert.Equal(t, "/Patient?_getpages=a%2Bb&p=2", r.URL.RequestURI())
		return searchset("", bareResource("Patient", "b"))
	}).client(t, ehrkit.Limits{})

	for _, data := range [][]byte{frozen, []byte("\uFEFF " + string(frozen) + "\r\n"), utf16} {
		var cursor fhir.Cursor
		require.NoError(t, cursor.UnmarshalBinary(data))
		pages, err := drainPages(client.Resume(t.Context(), cursor))
		assert.ErrorIs(t, err, fhir.ErrIncomplete)
		assert.Equal(t, []string{"b"}, idsOf(pages[0].Matches))
		saved, err := cursor.MarshalBinary()
		require.NoError(t, err)
		assert.Equal(t, frozen, saved)
	}
}

func TestADamagedOrNewerCursorIsRefused(t *testing.T) {
	t.Parallel()
	for data, cause := range map[string]string{
		``:                             "found nothing",
		`{"version":1,"base":`:         "cut short",
		`{"version":2,"next":{"a":1}}`: "newer release",
		`{}`:                           "not a saved cursor",
		`{"version":1,"base":"https://ehr.example.org","type":"Patient"}`: "not a saved cursor",
	} {
		err := new(fhir.Cursor).UnmarshalBinary([]byte(data))
		assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, data)
		assert.ErrorContains(t, err, cause)
	}
}

func TestACursorCannotBeSavedAsNothing(t *testing.T) {
	t.Parallel()
	_, err := fhir.Cursor{}.MarshalBinary()
	assert.ErrorIs(t, err, ehrkit.ErrInvalidInput)
	_, err = json.Marshal(struct{ Next fhir.Cursor }{})
	assert.ErrorContains(t, err, "MarshalBinary")
	assert.False(t, fhir.Cursor{}.Done())
}

func FuzzCursor(f *testing.F) {
	f.Add([]byte(`{"version":1,"base":"https://ehr.example.org","type":"Patient","next":"x","incomplete":true}`))
	f.Add([]byte("\xff\xfe{\x00}\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var cursor fhir.Cursor
		if cursor.UnmarshalBinary(data) == nil {
			assert.Equal(t, cursor, afterRestart(t, cursor))
		}
	})
}
