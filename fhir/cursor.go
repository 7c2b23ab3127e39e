package fhir

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"

	"github.com/ehrkit/ehrkit/internal/httpx"
)

const cursorVersion = 1

// A Cursor is a position in a search, between two pages: see [Page.Next] and
// [Client.Resume]. Its saved form holds the server's link, which may repeat the
// search's values, so store it as you would patient data. It holds no token.
type Cursor struct {
	// A pointer, so that fmt cannot print the link through a struct of the user's.
	at *position
}

type position struct {
	Version int    `json:"version"`
	Base    string `json:"base"`
	Type    string `json:"type"`
	Next    string `json:"next"`
	// Incomplete carries the news of missing records across a restart.
	Incomplete bool `json:"incomplete,omitzero"`
}

func newCursor(at position) Cursor {
	at.Version = cursorVersion
	return Cursor{at: &at}
}

func (c Cursor) position() position {
	if c.at == nil {
		return position{}
	}
	return *c.at
}

// Done reports whether the search has no more pages.
func (c Cursor) Done() bool { return c.at != nil && c.at.Next == "" }

// MarshalBinary returns the cursor's saved form, which later releases will read.
func (c Cursor) MarshalBinary() ([]byte, error) {
	if c.at == nil {
		return nil, httpx.Invalid("fhir", "save cursor", "the cursor is empty; take one from Page.Next")
	}
	return json.Marshal(c.at)
}

// UnmarshalBinary restores a cursor that [Cursor.MarshalBinary] saved.
func (c *Cursor) UnmarshalBinary(data []byte) error {
	const op = "load cursor"
	var header struct {
		Version int `json:"version"`
	}
	if err := decodeFile(op, data, &header); err != nil {
		return err
	}
	if header.Version > cursorVersion {
		return httpx.Invalid("fhir", op, "the cursor has format %d, which needs a newer release of ehrkit", header.Version)
	}
	var saved struct {
		Base, Type string
		Incomplete bool
		// A missing link must not pass for the end of the search.
		Next *string
	}
	if err := decodeFile(op, data, &saved); err != nil {
		return err
	}
	if header.Version < 1 || saved.Base == "" || saved.Next == nil || checkType(saved.Type) != nil {
		return httpx.Invalid("fhir", op, "the data is not a saved cursor")
	}
	*c = newCursor(position{Base: saved.Base, Type: saved.Type, Next: *saved.Next, Incomplete: saved.Incomplete})
	return nil
}

// MarshalJSON fails, so that a cursor is neither lost as {} nor logged by an encoder.
func (Cursor) MarshalJSON() ([]byte, error) {
	return nil, errors.New("fhir: save a Cursor with MarshalBinary")
}

// Format prints nothing of the position.
func (Cursor) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "fhir.Cursor") }

// LogValue implements [slog.LogValuer].
func (Cursor) LogValue() slog.Value { return slog.StringValue("fhir.Cursor") }
