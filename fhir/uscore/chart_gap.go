package uscore

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
)

// The causes of a [Gap] that are not a failed request.
var (
	// ErrNotGranted means that the token's scopes leave out the type, or allow
	// only some of its categories. It also matches [ehrkit.ErrForbidden].
	ErrNotGranted = errors.New("not granted")
	// ErrOtherPatient means that the server sent records that name another
	// patient: it ignored the search's condition, or has merged two patients.
	ErrOtherPatient = errors.New("records of another patient")
)

// A Gap is something missing from a [Chart]. Records of its type that did
// arrive, such as the pages before a failure, are in the chart all the same.
// It prints and logs without an id.
type Gap struct {
	// Type is the resource type.
	Type string
	// Reference is the one record that could not be fetched, such as
	// "Practitioner/7". It is empty when the gap concerns the type.
	Reference string
	// Err is the cause.
	Err error
	// Withheld holds the records that were kept out of the chart for [ErrOtherPatient].
	Withheld []fhir.Resource
}

// String returns the type and the cause.
func (g Gap) String() string { return fmt.Sprintf("%s: %v", g.Type, g.Err) }

// Format writes [Gap.String] for every verb.
func (g Gap) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, g.String()) }

// LogValue implements [slog.LogValuer].
func (g Gap) LogValue() slog.Value { return slog.StringValue(g.String()) }

// MarshalText returns [Gap.String], so that a list of gaps is safe in a JSON log too.
func (g Gap) MarshalText() ([]byte, error) { return []byte(g.String()), nil }

// gapsError names the types. It does not wrap their causes: a missing
// practitioner must not make the chart look like a patient who was not found.
func gapsError(vendor string, gaps []Gap) error {
	if len(gaps) == 0 {
		return nil
	}
	var names []string
	kind := ehrkit.ErrForbidden
	for _, gap := range gaps {
		name := gap.Type
		if errors.Is(gap.Err, ErrNotGranted) {
			name += " (not granted)"
		}
		if !errors.Is(gap.Err, ehrkit.ErrForbidden) {
			kind = ehrkit.ErrUnavailable
		}
		names = append(names, name)
	}
	return &ehrkit.Error{
		Vendor: vendor, Op: opChart, Kind: kind, Err: fhir.ErrIncomplete,
		Message: "the chart lacks some or all of " + strings.Join(slices.Compact(slices.Sorted(slices.Values(names))), ", ") + "; see Chart.Gaps",
	}
}
