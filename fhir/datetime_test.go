package fhir_test

import (
	"encoding/json"
	"regexp"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
)

func TestDateTimeKeepsItsTextAndPrecision(t *testing.T) {
	for _, tt := range []struct {
		text, precision string
		zoned           bool
		start, end      string
	}{
		{"2024", "year", false, "2024-01-01T00:00:00Z", "2025-01-01T00:00:00Z"},
		{"2024-12", "month", false, "2024-12-01T00:00:00Z", "2025-01-01T00:00:00Z"},
		{"2024-02-29", "day", false, "2024-02-29T00:00:00Z", "2024-03-01T00:00:00Z"},
		{"2024-03-09T14:30Z", "minute", true, "2024-03-09T14:30:00Z", "2024-03-09T14:31:00Z"},
		{"2024-03-09 14:30:05", "second", false, "2024-03-09T14:30:05Z", "2024-03-09T14:30:06Z"},
		{"2024-03-09T14:30:05+03:30", "second", true, "2024-03-09T14:30:05+03:30", "2024-03-09T14:30:06+03:30"},
		{"2024-03-09T14:30:05-0030", "second", true, "2024-03-09T14:30:05-00:30", "2024-03-09T14:30:06-00:30"},
		{"2016-12-31T23:59:60Z", "second", true, "2017-01-01T00:00:00Z", "2017-01-01T00:00:01Z"},
		{"2024-03-09T14:30:05.250Z", "fraction", true, "2024-03-09T14:30:05.25Z", "2024-03-09T14:30:05.251Z"},
		{"2024-03-09T14:30:05.1234567891Z", "fraction", true, "2024-03-09T14:30:05.123456789Z", "2024-03-09T14:30:05.12345679Z"},
	} {
		t.Run(tt.text, func(t *testing.T) {
			d, err := fhir.ParseDateTime(tt.text)
			require.NoError(t, err)
			assert.Equal(t, tt.text, d.String())
			assert.Equal(t, tt.precision, d.Precision().String())
			assert.Equal(t, tt.zoned, d.HasZone())
			start, end := d.Bounds(nil)
			assert.Equal(t, tt.start, start.Format(time.RFC3339Nano))
			assert.Equal(t, tt.end, end.Format(time.RFC3339Nano))
			assert.True(t, d.Time().Equal(start))
		})
	}
}

func TestDateTimeRefusesWhatIsNoDateWithoutQuotingIt(t *testing.T) {
	for _, text := range []string{
		"", "0000", "81", "19810704", "07/04/1981", "1981-7-4", "1981-13", "1981-00", "1981-02-29", "1900-02-29", "1981-04-31",
		"1981-", "1981-07-04T", "1981-07-04T14", "1981-07-04T24:00:00Z", "1981-07-04T14:60:00Z", "1981-07-04T14:30:61Z",
		"1981-07-04T14:30:05.Z", "1981-07-04T14:30:05+15:00", "1981-07-04T14:30:05+05", "1981-07-04T14:30:05Z ", "１９８１",
	} {
		d, err := fhir.ParseDateTime(text)
		require.ErrorIs(t, err, ehrkit.ErrInvalidInput, text)
		assert.NotContains(t, err.Error(), "81")
		assert.True(t, d.IsZero())
	}
}

func TestDateTimeWithNoZoneIsTakenInTheGivenOne(t *testing.T) {
	for _, tt := range []struct{ text, zone, start, end string }{
		{"2024-03-10", "America/New_York", "2024-03-10T00:00:00-05:00", "2024-03-11T00:00:00-04:00"},
		{"2024-03-10T12:00:00Z", "America/New_York", "2024-03-10T12:00:00Z", "2024-03-10T12:00:01Z"},
		// Havana's clocks skip midnight.
		{"2024-03-10", "America/Havana", "2024-03-10T01:00:00-04:00", "2024-03-11T00:00:00-04:00"},
		{"2024-03-09", "America/Havana", "2024-03-09T00:00:00-05:00", "2024-03-10T01:00:00-04:00"},
	} {
		zone, err := time.LoadLocation(tt.zone)
		require.NoError(t, err)
		d, err := fhir.ParseDateTime(tt.text)
		require.NoError(t, err)
		start, end := d.Bounds(zone)
		assert.Equal(t, tt.start, start.Format(time.RFC3339))
		assert.Equal(t, tt.end, end.Format(time.RFC3339))
	}
}

func TestAbsentDateTimeStaysAbsent(t *testing.T) {
	var dates []fhir.DateTime
	require.NoError(t, json.Unmarshal([]byte(`[null,"","2024"]`), &dates))
	assert.True(t, dates[0].Time().IsZero())
	assert.Equal(t, "none", dates[1].Precision().String())
	out, err := json.Marshal(dates)
	require.NoError(t, err)
	assert.Equal(t, `[null,null,"2024"]`, string(out))
}

func FuzzParseDateTime(f *testing.F) {
	for _, seed := range []string{"2024", "2024-02", "2024-02-29", "2024-03-09 14:30", "2024-03-09T14:30:05.250-05:00", "2016-12-31T23:59:60Z"} {
		f.Add(seed)
	}
	// The forms that both FHIR and package time define.
	shared := regexp.MustCompile(`^[1-9]\d{3}(-\d\d(-\d\d(T\d\d:\d\d:[0-5]\d(\.\d+)?(Z|[+-](0\d|1[0-3]):[0-5]\d))?)?)?$`)
	f.Fuzz(func(t *testing.T, text string) {
		d, err := fhir.ParseDateTime(text)
		if shared.MatchString(text) {
			layout := time.RFC3339
			if len(text) <= len(time.DateOnly) {
				layout = layout[:len(text)]
			}
			want, wantErr := time.Parse(layout, text)
			require.Equal(t, wantErr == nil, err == nil)
			require.True(t, want.Equal(d.Time()))
		}
		if err == nil {
			start, end := d.Bounds(nil)
			require.True(t, start.Before(end))
			require.Equal(t, text, d.String())
		}
	})
}
