package fhir_test

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/internal/testkit"
)

// readCorpusFiles returns the files that a pattern matches, by name.
func readCorpusFiles(t *testing.T, pattern ...string) map[string][]byte {
	t.Helper()
	paths, err := filepath.Glob(testkit.Corpus(t, pattern...))
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	files := map[string][]byte{}
	for _, path := range paths {
		files[filepath.Base(path)], err = os.ReadFile(path)
		require.NoError(t, err)
	}
	return files
}

func TestEveryPublishedBundleKeepsAllItsEntries(t *testing.T) {
	t.Parallel()
	for name, data := range readCorpusFiles(t, "r4", "Bundle-*.json") {
		var want struct {
			Entry []struct {
				FullURL  string
				Resource json.RawMessage
			}
		}
		require.NoError(t, json.Unmarshal(data, &want))
		bundle, err := fhir.ParseBundle(data)
		require.NoError(t, err, name)
		assert.Empty(t, bundle.Unread, name)
		require.Len(t, bundle.Entries, len(want.Entry), name)
		for i, entry := range bundle.Entries {
			assert.Equal(t, want.Entry[i].FullURL, entry.FullURL, name)
			assert.Equal(t, string(want.Entry[i].Resource), string(entry.Resource.JSON()), name)
		}
	}
}

func TestFindAgreesWithTheSpecificationsExampleOfReferences(t *testing.T) {
	t.Parallel()
	const name = "Bundle-bundle-references.json"
	bundle, err := fhir.ParseBundle(readCorpusFiles(t, "r4", name)[name])
	require.NoError(t, err)
	// From the entry of each Observation to that of its subject, or -1 where that is outside the Bundle.
	for from, to := range map[int]int{2: 0, 3: 0, 4: 1, 5: -1, 6: -1, 9: 8} {
		var observation struct{ Subject fhir.Reference }
		require.NoError(t, bundle.Entries[from].Resource.Decode(&observation))
		got, ok := bundle.Find(bundle.Entries[from].Resource, observation.Subject)
		if assert.Equal(t, to >= 0, ok, from) && ok {
			assert.Equal(t, bundle.Entries[to].Resource, got, from)
		}
	}
}

func TestABundleFileReadsTheSameHoweverItWasSaved(t *testing.T) {
	t.Parallel()
	const clean = "{\"resourceType\":\"Bundle\",\n\"entry\":[{\"resource\":{\"resourceType\":\"Patient\",\n\"id\":\"é\"}}]}"
	utf16, err := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(clean)
	require.NoError(t, err)
	for _, saved := range []string{"\uFEFF" + clean, " " + strings.ReplaceAll(clean, "\n", "\r\n") + "\r\n", utf16} {
		got, err := fhir.ParseBundle([]byte(saved))
		require.NoError(t, err)
		assert.Equal(t, "é", got.Entries[0].Resource.ID())
		assert.JSONEq(t, clean, string(got.Resource.JSON()))
	}
}

func TestParseBundleNamesWhatIsWrong(t *testing.T) {
	t.Parallel()
	for data, cause := range map[string]string{
		"":                           "found nothing",
		"<Bundle/>":                  "XML",
		`{"resourceType":"Bundle"`:   "cut short",
		bareResource("Patient", "7"): "not a Bundle",
		"[]":                         "not a Bundle",
		"{\n\"id\":\"\xe9\"}":        "line 2",
	} {
		_, err := fhir.ParseBundle([]byte(data))
		assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, data)
		assert.ErrorContains(t, err, cause)
	}
	_, err := fhir.ParseBundle([]byte(strings.Repeat("[", 1001)))
	assert.ErrorIs(t, err, ehrkit.ErrLimitExceeded)
}

func FuzzBundle(f *testing.F) {
	f.Add(searchset("", bareResource("Patient", "a"), issueOutcome("error", "timeout", "x")), "Patient/a")
	f.Add(practiceDirectory, "https://a.example.org/Endpoint/1/_history/2")
	f.Add(`{"resourceType":"Bundle","link":{},"entry":{"resource":[{"resourceType":"Patient"}]}}`, "#")
	f.Fuzz(func(t *testing.T, data, reference string) {
		client := bodySource(func(*http.Request) string { return data }).client(t, ehrkit.Limits{})
		pages, _ := drainPages(client.Pages(t.Context(), "Patient"))
		for _, page := range pages {
			held := 0
			for _, entry := range page.Bundle.Entries {
				if !entry.Resource.IsZero() {
					held++
					assert.Contains(t, data, string(entry.Resource.JSON()))
				}
				_, _ = page.Resolve(t.Context(), entry.Resource, referTo(reference))
			}
			assert.Equal(t, held, len(page.Matches)+len(page.Included)+len(page.Outcomes))
		}
		if bundle, err := fhir.ParseBundle([]byte(data)); err == nil {
			assert.LessOrEqual(t, len(bundle.Endpoints()), len(bundle.Entries))
		}
	})
}
