package fhir

import (
	"fmt"
	"log/slog"
	"reflect"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

// Base holds what every resource has. A struct that embeds it is a view:
// [Resource.Decode] keeps the record in Raw and reports unusable elements in
// Unread, not as an error. Views only read: changing a field changes neither
// Raw nor what MarshalJSON returns.
//
// Printing or logging a view shows its type and nothing of its content. Its
// fields print what they hold.
type Base struct {
	ID            string     `json:"id,omitzero"`
	Meta          Meta       `json:"meta,omitzero"`
	ImplicitRules string     `json:"implicitRules,omitzero"`
	Language      string     `json:"language,omitzero"`
	Text          Narrative  `json:"text,omitzero"`
	Contained     []Resource `json:"contained,omitzero"`
	Extension     Extensions `json:"extension,omitzero"`
	// ModifierExtension can reverse the meaning of the record: do not act on a
	// record that has one that you do not know.
	ModifierExtension Extensions `json:"modifierExtension,omitzero"`
	Primitives        Primitives `json:"-"`

	// Raw is the record that the view was read from.
	Raw Resource `json:"-"`
	// Unread lists the elements that are in Raw but, because of their shape,
	// are not whole in the view. It is empty for a record that conforms to FHIR.
	Unread []Unread `json:"-"`
}

// MarshalJSON returns the record that the view was read from. A view that was
// filled in by hand has none, which is an error unless its Base is zero.
func (b Base) MarshalJSON() ([]byte, error) {
	if b.Raw.IsZero() && !isZero(b) {
		return nil, httpx.Invalid("fhir", "marshal", "the view was not decoded from a record, and views only read")
	}
	return b.Raw.MarshalJSON()
}

// Format prints the resource type alone, whatever the verb.
func (b Base) Format(f fmt.State, verb rune) { b.Raw.Format(f, verb) }

// LogValue logs the resource type alone, to keep patient data out of logs.
func (b Base) LogValue() slog.Value { return b.Raw.LogValue() }

// Meta is the server's bookkeeping about a record.
type Meta struct {
	Element
	VersionID   string   `json:"versionId,omitzero"`
	LastUpdated DateTime `json:"lastUpdated,omitzero"`
	Source      string   `json:"source,omitzero"`
	Profile     []string `json:"profile,omitzero"`
	Security    []Coding `json:"security,omitzero"`
	Tag         []Coding `json:"tag,omitzero"`
}

// Narrative is a record's summary for people.
type Narrative struct {
	Element
	Status string `json:"status,omitzero"`
	// Div is XHTML as the server wrote it. Sanitize it before showing it.
	Div string `json:"div,omitzero"`
}

// Unread names an element that could not be read into its field. It holds no
// data from the record, so it is safe to log.
type Unread struct {
	// Path is the element's place in the record, such as "name[0].period.start".
	Path string
	// Reason says what was wrong, such as "a string where an object is due".
	Reason string
}

// String returns the path and the reason.
func (u Unread) String() string {
	if u.Path == "" {
		return u.Reason
	}
	return u.Path + ": " + u.Reason
}

// DecodeError lists the elements that did not fit a struct. All the others
// were filled in.
type DecodeError struct {
	Unread []Unread
}

// Error names the first few elements.
func (e *DecodeError) Error() string {
	const shown = 3
	var parts []string
	for _, u := range e.Unread[:min(shown, len(e.Unread))] {
		parts = append(parts, u.String())
	}
	if rest := len(e.Unread) - shown; rest > 0 {
		parts = append(parts, fmt.Sprintf("and %d more", rest))
	}
	return "fhir: cannot decode: " + strings.Join(parts, "; ")
}

// Is reports whether target is [ehrkit.ErrInvalidInput].
func (e *DecodeError) Is(target error) bool { return target == ehrkit.ErrInvalidInput }

// wantedType returns the resource type that t, or what it points to, is a view
// of, or "" if t takes any.
func wantedType(t reflect.Type) string {
	for t != nil && t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if t == nil {
		return ""
	}
	return planFor(t).resourceType
}
