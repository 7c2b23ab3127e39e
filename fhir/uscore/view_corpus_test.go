package uscore_test

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/internal/testkit"
)

// eachCorpusResource visits a resource, those that it contains and, in a Bundle, its entries.
func eachCorpusResource(t *testing.T, raw []byte, visit func(resourceType string, raw []byte)) {
	var outer struct {
		ResourceType string
		Contained    []json.RawMessage
		Entry        []struct{ Resource json.RawMessage }
	}
	require.NoError(t, json.Unmarshal(raw, &outer))
	visit(outer.ResourceType, bytes.TrimSpace(raw))
	for _, entry := range outer.Entry {
		if entry.Resource != nil {
			outer.Contained = append(outer.Contained, entry.Resource)
		}
	}
	for _, inner := range outer.Contained {
		eachCorpusResource(t, inner, visit)
	}
}

// Every value in the corpus must be in its view, must-support or not.
func TestViewsHoldExactlyWhatTheCorpusHolds(t *testing.T) {
	for _, folder := range []string{"uscore", "r4", "bulk/synthea"} {
		t.Run(folder, func(t *testing.T) {
			t.Parallel()
			files, err := filepath.Glob(filepath.Join(testkit.Corpus(t, folder), "*json"))
			require.NoError(t, err)
			records, values := 0, 0
			for _, file := range files {
				data, err := os.ReadFile(file)
				require.NoError(t, err)
				data = bytes.TrimPrefix(data, []byte("\uFEFF"))
				documents := [][]byte{data}
				if strings.HasSuffix(file, ".ndjson") {
					documents = bytes.Split(bytes.TrimSpace(data), []byte("\n"))
				}
				for _, document := range documents {
					eachCorpusResource(t, document, func(resourceType string, raw []byte) {
						if viewTypes[resourceType] != nil {
							records++
							values += checkCorpusRecord(t, filepath.Base(file), raw)
						}
					})
				}
			}
			require.Positive(t, records)
			t.Logf("%d records, %d values", records, values)
		})
	}
}

func checkCorpusRecord(t *testing.T, file string, raw []byte) (values int) {
	record, err := fhir.ParseResource(raw)
	require.NoError(t, err, file)
	view, base := viewOfRecord(t, record)
	assert.Equal(t, raw, base.Raw.JSON(), file)
	assert.Empty(t, base.Unread, file)
	diff, values := compareViewWithJSON(t, view, raw)
	assert.Zero(t, diff, file)
	return values
}
