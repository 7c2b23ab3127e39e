package search_test

import (
	"encoding/json"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/sandbox/internal/record"
	"github.com/ehrkit/ehrkit/sandbox/internal/search"
)

func FuzzEscapedValueFindsItself(f *testing.F) {
	for _, seed := range []string{"123,456", `O'Neil\x`, "a|b$c", `\`} {
		f.Add(seed)
	}
	escape := strings.NewReplacer(`\`, `\\`, ",", `\,`, "|", `\|`, "$", `\$`)
	f.Fuzz(func(t *testing.T, value string) {
		if value == "" || !utf8.ValidString(value) {
			return
		}
		q, err := search.Parse("", "Patient", url.Values{"identifier": {"s|" + escape.Replace(value)}})
		require.NoError(t, err)
		require.True(t, q.Matches(patientWith(t, value)))
		require.False(t, q.Matches(patientWith(t, value+"x")))
	})
}

func FuzzEqAndNeAreOpposites(f *testing.F) {
	for _, seed := range []string{"1982", "1982-08-23T10:00:00.5+03:30", "1982-08-24", "1982-08-23T10:00"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, date string) {
		eq, eqErr := search.Parse("", "Patient", url.Values{"birthdate": {"eq" + date}})
		ne, neErr := search.Parse("", "Patient", url.Values{"birthdate": {"ne" + date}})
		require.Equal(t, eqErr == nil, neErr == nil)
		if patient := patientWith(t, "1"); eqErr == nil && !strings.Contains(date, ",") {
			require.NotEqual(t, eq.Matches(patient), ne.Matches(patient))
		}
	})
}

func patientWith(t *testing.T, identifier string) *record.Record {
	t.Helper()
	quoted, err := json.Marshal(identifier)
	require.NoError(t, err)
	r, err := record.Parse(fmt.Appendf(nil,
		`{"resourceType":"Patient","id":"1","birthDate":"1982-08-23","identifier":[{"system":"s","value":%s}]}`, quoted), time.Time{})
	require.NoError(t, err)
	return r
}
