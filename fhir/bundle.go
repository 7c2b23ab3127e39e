package fhir

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"unicode/utf8"

	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/jsonx"
	"github.com/ehrkit/ehrkit/internal/textfile"
)

// A Bundle is a list of resources: a page of results, a directory or a document.
// It prints and logs as a count, since its links hold ids and search values.
type Bundle struct {
	// Type is "searchset", "collection" and so on.
	Type string
	// Total is the number of matches that the server claims, or nil. Servers
	// get it wrong, so nothing in this package relies on it.
	Total *int64
	// Links maps a relation, such as "self" or "next", to its URL as written.
	Links   map[string]string
	Entries []BundleEntry
	// Unread lists what is missing from the fields above because of its shape,
	// such as an entry whose resource has no type.
	Unread []Unread
	// Resource is the Bundle as it was written.
	Resource Resource
}

// Format prints how many entries there are.
func (b Bundle) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, b.LogValue().String()) }

// LogValue implements [slog.LogValuer].
func (b Bundle) LogValue() slog.Value {
	return slog.StringValue(fmt.Sprintf("fhir.Bundle(%d entries)", len(b.Entries)))
}

// A BundleEntry is one resource in a [Bundle].
type BundleEntry struct {
	FullURL string
	// Mode is "match", "include" or "outcome", where the server says.
	Mode string
	// Resource is the zero value in an entry that has none.
	Resource Resource
}

// Format prints the resource's type alone.
func (e BundleEntry) Format(f fmt.State, verb rune) { e.Resource.Format(f, verb) }

// LogValue implements [slog.LogValuer].
func (e BundleEntry) LogValue() slog.Value { return e.Resource.LogValue() }

// ParseBundle reads a Bundle from JSON, such as a file or [Resource.JSON].
func ParseBundle(data []byte) (Bundle, error) {
	const op = "parse Bundle"
	var raw json.RawMessage
	if err := decodeFile(op, data, &raw); err != nil {
		return Bundle{}, err
	}
	r, err := newResource(raw)
	if err != nil || r.Type() != "Bundle" {
		return Bundle{}, httpx.Invalid("fhir", op, "the JSON is not a Bundle")
	}
	return newBundle(r), nil
}

func newBundle(r Resource) Bundle {
	var wire struct {
		Type  string `json:"type"`
		Total *int64 `json:"total"`
		Link  []struct {
			Relation string `json:"relation"`
			URL      string `json:"url"`
		} `json:"link"`
		Entry []struct {
			FullURL  string   `json:"fullUrl"`
			Resource Resource `json:"resource"`
			Search   struct {
				Mode string `json:"mode"`
			} `json:"search"`
		} `json:"entry"`
	}
	b := Bundle{Resource: r, Links: map[string]string{}}
	if e, ok := errors.AsType[*DecodeError](r.Decode(&wire)); ok {
		b.Unread = e.Unread
	}
	b.Type, b.Total = wire.Type, wire.Total
	for _, link := range wire.Link {
		relation := strings.ToLower(strings.TrimSpace(link.Relation))
		b.Links[relation] = cmp.Or(b.Links[relation], strings.TrimSpace(link.URL))
	}
	b.Entries = make([]BundleEntry, len(wire.Entry))
	for i, entry := range wire.Entry {
		b.Entries[i] = BundleEntry{FullURL: entry.FullURL, Mode: strings.ToLower(entry.Search.Mode), Resource: entry.Resource}
	}
	return b
}

// loss names a fault that hides a record or the next page, or returns "".
func (b Bundle) loss() string {
	for _, u := range b.Unread {
		if harmless := u.Path == "type" || u.Path == "total" || strings.Contains(u.Path, ".search") || strings.HasSuffix(u.Path, ".fullUrl"); !harmless {
			return u.String()
		}
	}
	for _, entry := range b.Entries {
		if entry.Resource.IsZero() && (entry.FullURL != "" || entry.Mode == "match") {
			return "an entry stands for a resource but holds none"
		}
	}
	return ""
}

// decodeFile reads JSON that a user hands us. It refuses text in a legacy code
// page, whose letters would be replaced in silence.
func decodeFile(op string, data []byte, v any) error {
	text, err := validJSON(op, data)
	if err != nil {
		return err
	}
	if !utf8.Valid(text) {
		_, err = textfile.Decode(data) // names the line
	}
	if err == nil {
		err = jsonx.Redact(json.Unmarshal(text, v))
	}
	if err != nil {
		return httpx.Invalid("fhir", op, "%v", err)
	}
	return nil
}
