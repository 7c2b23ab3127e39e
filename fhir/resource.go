package fhir

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"reflect"

	"github.com/ehrkit/ehrkit/internal/httpx"
)

// Resource is one FHIR record, held as the bytes that the server sent. It is
// cheap to copy and safe for concurrent use.
//
// Printing or logging a Resource shows its type and nothing of its content.
type Resource struct {
	typ, id string
	raw     []byte
}

const (
	opParse  = "parse resource"
	opDecode = "decode"
)

// ParseResource reads one resource, such as a file or a line of NDJSON. It keeps
// a copy of data, less any byte order mark and white space around the object.
// UTF-16 is converted to UTF-8.
//
// The error matches [ehrkit.ErrLimitExceeded] if objects and arrays nest more
// than 1,000 deep, and otherwise [ehrkit.ErrInvalidInput]. It never quotes data.
func ParseResource(data []byte) (Resource, error) {
	data, err := validJSON(opParse, data)
	if err != nil {
		return Resource{}, err
	}
	return newResource(bytes.Clone(data))
}

func errNoResourceType() error {
	return httpx.Invalid("fhir", opParse, `the JSON is not a resource: want an object whose "resourceType" is a type's name`)
}

// newResource takes ownership of raw, which is valid JSON.
func newResource(raw []byte) (Resource, error) {
	d := decoder{scanner: scanner{data: raw}}
	if d.peek() != '{' {
		return Resource{}, errNoResourceType()
	}
	var typ, id string
	for d.enter(); (typ == "" || id == "") && d.more(); {
		switch name := d.name(); {
		case typ == "" && string(name) == "resourceType":
			d.value(reflect.ValueOf(&typ).Elem())
		case id == "" && string(name) == "id":
			d.value(reflect.ValueOf(&id).Elem())
		default:
			d.skip()
		}
	}
	if !isTypeName(typ) {
		return Resource{}, errNoResourceType()
	}
	return Resource{typ: typ, id: id, raw: raw}, nil
}

// isTypeName keeps free text out of a value that reaches logs and file names.
func isTypeName(s string) bool {
	for _, c := range []byte(s) {
		if (c < 'A' || c > 'Z') && (c < 'a' || c > 'z') {
			return false
		}
	}
	return s != "" && len(s) <= 64 && s[0] <= 'Z'
}

// Type returns the resource type, such as "Patient".
func (r Resource) Type() string { return r.typ }

// ID returns the logical id, or "" if the record has none.
func (r Resource) ID() string { return r.id }

// JSON returns the record byte for byte. The caller must not change the bytes.
func (r Resource) JSON() []byte { return r.raw[:len(r.raw):len(r.raw)] }

// IsZero reports whether r holds no record.
func (r Resource) IsZero() bool { return r.raw == nil }

// Contained returns the resources that r carries inside itself, which its
// references name as "#id". A view lists an entry that is no resource in
// [Base.Unread].
func (r Resource) Contained() []Resource {
	var parent struct {
		Contained []Resource `json:"contained"`
	}
	_ = r.Decode(&parent) // the usable entries are filled in whatever the error
	return parent.Contained
}

// Decode resets *v, usually a struct, and fills it from the record.
//
// Fields are named by json tags, matched in exact case; a field with no tag
// matches its own name in any case. A [Choice] field is tagged like
// `json:"value[x]"`. Decode accepts one value where a list is due and a list of
// one where a value is due, drops nulls, and reads numbers and booleans written
// as strings, and the reverse. Maps, interfaces and types with their own
// UnmarshalJSON or UnmarshalText are left to encoding/json, except for a struct
// that embeds [Base] or [Element].
//
// An element that does not fit its field is left out and the rest is filled in.
// A struct that embeds [Base] lists such elements in its Unread field; for any
// other, Decode returns them in a [*DecodeError]. If v has a method
// ResourceType() string, a record of another type is refused. Every error
// matches [ehrkit.ErrInvalidInput].
func (r Resource) Decode(v any) error {
	if r.IsZero() {
		return httpx.Invalid("fhir", opDecode, "the Resource is empty")
	}
	if want := wantedType(reflect.TypeOf(v)); want != "" && want != r.typ {
		return httpx.Invalid("fhir", opDecode, "the resource is of type %s, not %s", r.typ, want)
	}
	return decode(r.raw, v)
}

// MarshalJSON returns the record, or null for the zero Resource. Package
// encoding/json goes on to compact it; [Resource.JSON] gives the exact bytes.
func (r Resource) MarshalJSON() ([]byte, error) {
	if r.IsZero() {
		return []byte("null"), nil
	}
	return bytes.Clone(r.raw), nil
}

// UnmarshalJSON is [ParseResource], except that null changes nothing.
func (r *Resource) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	parsed, err := ParseResource(data)
	if err == nil {
		*r = parsed
	}
	return err
}

// Format prints the type alone, whatever the verb.
func (r Resource) Format(f fmt.State, _ rune) {
	_, _ = io.WriteString(f, r.label())
}

// LogValue logs the type alone.
func (r Resource) LogValue() slog.Value { return slog.StringValue(r.label()) }

func (r Resource) label() string { return "fhir.Resource(" + r.typ + ")" }
