package fhir_test

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
)

// basicWith returns a resource with the members.
func basicWith(t testing.TB, members string) fhir.Resource {
	t.Helper()
	r, err := fhir.ParseResource([]byte(`{"resourceType":"Basic",` + members + `}`))
	require.NoError(t, err)
	return r
}

func TestParseResourceKeepsItsOwnCopyOfTheBytes(t *testing.T) {
	const raw = "{\"contained\":[{\"resourceType\":\"Device\",\"id\":\"inner\"}],\r\n \"n\": 1.50, \"id\":\"a\\u0062\", \"resourceType\":\"Patient\"}"
	data := []byte(raw)
	r, err := fhir.ParseResource(data)
	require.NoError(t, err)
	clear(data)
	assert.Equal(t, raw, string(r.JSON()))
	assert.Equal(t, "Patient", r.Type())
	assert.Equal(t, "ab", r.ID())
	require.Len(t, r.Contained(), 1)
	assert.Equal(t, "inner", r.Contained()[0].ID())
}

func TestParseResourceReadsFilesAsPeopleSaveThem(t *testing.T) {
	const clean = `{"resourceType":"Patient","id":"1","name":[{"text":"Inés 𠮷"}]}`
	wide := func(order binary.AppendByteOrder, text string) (out []byte) {
		for _, unit := range utf16.Encode([]rune(text)) {
			out = order.AppendUint16(out, unit)
		}
		return out
	}
	for name, data := range map[string][]byte{
		"mark":             []byte("\uFEFF" + clean),
		"two marks":        []byte("\uFEFF\uFEFF" + clean),
		"spaces and CRLF":  []byte("\r\n \t" + clean + " \r\n\r\n"),
		"UTF-16LE":         wide(binary.LittleEndian, "\uFEFF"+clean+"\r\n"),
		"UTF-16BE":         wide(binary.BigEndian, "\uFEFF"+clean+"\r\n"),
		"UTF-16LE no mark": wide(binary.LittleEndian, "\n"+clean),
	} {
		r, err := fhir.ParseResource(data)
		require.NoError(t, err, name)
		assert.Equal(t, clean, string(r.JSON()), name)
	}
}

func TestParseResourceNamesTheCauseAndQuotesNothing(t *testing.T) {
	for data, cause := range map[string]string{
		``:                                       "found nothing",
		`<Patient id="MARKER">`:                  "XML",
		`{"resourceType":"Patient","id":"MARKER`: "cut short",
		`{"resourceType":"Patient","id":MARKER}`: "malformed at byte 32",
		"{\"resourceType\":\"Patient\"}\n{\"resourceType\":\"MARKER\"}": "one line at a time",
		`[{"resourceType":"Patient"}]`:                                  "resourceType",
		`"MARKER"`:                                                      "resourceType",
		`null`:                                                          "resourceType",
		`{"id":"MARKER"}`:                                               "resourceType",
		`{"resourceType":"Jo MARKER"}`:                                  "resourceType",
		`{"resourceType":"../MARKER"}`:                                  "resourceType",
		`{"resourceType":{"a":"MARKER"}}`:                               "resourceType",
		`{"resourceType":"` + strings.Repeat("MARKER", 11) + `"}`: "resourceType",
		"\xff\xfe\x00\x00{\x00\x00\x00":                           "UTF-32",
	} {
		r, err := fhir.ParseResource([]byte(data))
		require.ErrorIs(t, err, ehrkit.ErrInvalidInput, data)
		assert.ErrorContains(t, err, cause, data)
		assert.NotContains(t, fmt.Sprintf("%v %+v %#v", err, err, err), "MARKER")
		assert.True(t, r.IsZero())
	}
}

func TestResourceNestingIsLimitedToAThousandLevels(t *testing.T) {
	// The record is one level, and each extension one more.
	nested := func(levels int) []byte {
		return []byte(`{"resourceType":"Basic","id":"{[{[",` + strings.Repeat(`"extension":{`, levels-1) + `"url":"last"` + strings.Repeat("}", levels))
	}
	r, err := fhir.ParseResource(nested(1000))
	require.NoError(t, err)
	var view fhir.Base
	require.NoError(t, r.Decode(&view))
	last := view.Extension[0]
	for range 998 {
		last = last.Extension[0]
	}
	assert.Equal(t, "last", last.URL)

	for _, data := range [][]byte{nested(1001), bytes.Repeat([]byte("["), 1<<20)} {
		_, err = fhir.ParseResource(data)
		require.ErrorIs(t, err, ehrkit.ErrLimitExceeded)
		assert.ErrorContains(t, err, "more than 1000 levels")
	}
	require.ErrorIs(t, json.Unmarshal(nested(1001), new(fhir.Resource)), ehrkit.ErrLimitExceeded)
	require.ErrorIs(t, json.Unmarshal(nested(1001), new(fhir.Extension)), ehrkit.ErrLimitExceeded)
}

func TestZeroResourceIsSafe(t *testing.T) {
	var r fhir.Resource
	assert.Empty(t, r.JSON())
	assert.Empty(t, r.Contained())
	require.ErrorIs(t, r.Decode(new(fhir.Base)), ehrkit.ErrInvalidInput)
}

func TestResourcePassesThroughEncodingJSON(t *testing.T) {
	const raw = `{"Some":{"resourceType":"Basic","n":1.50},"None":null}`
	var holder struct{ Some, None fhir.Resource }
	require.NoError(t, json.Unmarshal([]byte(raw), &holder))
	assert.Equal(t, "Basic", holder.Some.Type())
	out, err := json.Marshal(holder)
	require.NoError(t, err)
	assert.Equal(t, raw, string(out))
}

func TestResourcePrintsAndLogsOnlyItsType(t *testing.T) {
	r := basicWith(t, `"id":"MARKER"`)
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%x"} {
		assert.Equal(t, "fhir.Resource(Basic)", fmt.Sprintf(verb, r))
	}
	var log bytes.Buffer
	slog.New(slog.NewJSONHandler(&log, nil)).Info("read", "record", &r)
	assert.Contains(t, log.String(), `"record":"fhir.Resource(Basic)"`)
}
