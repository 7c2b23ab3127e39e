package hardening

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/ehrkit/ehrkit"
)

const (
	stem = "zqxjkv"
	// secret is planted as every credential, and private as every id, name, link and document.
	secret  = stem + "secret"
	private = stem + "private"
	// prose is what a server writes where a code, a type or an id was due.
	prose = "Mrs " + private + ", born 1970"
)

// spellings returns the ways in which fmt, slog and the encoders write the bytes of marker, in lower case.
func spellings(marker string) []string {
	raw := []byte(marker)
	all := []string{
		marker, hex.EncodeToString(raw), strings.Trim(fmt.Sprintf("%d", raw), "[]"),
		strings.TrimSuffix(strings.TrimPrefix(fmt.Sprintf("%#v", raw), "[]byte{"), "}"),
	}
	for shift := range 3 {
		// The characters at either end depend on the neighbouring bytes.
		encoded := base64.RawStdEncoding.EncodeToString(append(make([]byte, shift), raw...))
		all = append(all, strings.ToLower(encoded[(shift*8+5)/6:(shift+len(raw))*8/6]))
	}
	return all
}

var anyMarker, secretMarker = spellings(stem), spellings(secret)

// find returns the text around the first of the spellings that is in text, or "".
func find(text string, spelled []string) string {
	text = strings.ToLower(text)
	for _, s := range spelled {
		if i := strings.Index(text, s); i >= 0 {
			return text[max(i-80, 0):min(i+60, len(text))]
		}
	}
	return ""
}

// journal collects a debug-level log in both of slog's formats.
type journal struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (j *journal) Write(p []byte) (int, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.Write(p)
}

func (j *journal) String() string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.String()
}

func (j *journal) logger() *slog.Logger {
	options := &slog.HandlerOptions{Level: slog.LevelDebug}
	return slog.New(slog.NewMultiHandler(slog.NewTextHandler(j, options), slog.NewJSONHandler(j, options)))
}

// leaksIn prints and logs v, by value and by pointer, and describes each way that shows a marker.
// It goes through the whole tree of an error, and the elements of a slice.
func leaksIn(v any) (leaks []string) {
	value := reflect.ValueOf(v)
	if !value.IsValid() || value.Kind() == reflect.Pointer && value.IsNil() {
		return nil
	}
	check := func(how string, form any, text string) {
		if around := find(text, anyMarker); around != "" {
			leaks = append(leaks, fmt.Sprintf("%s of %T shows %q", how, form, around))
		}
	}
	other := reflect.New(value.Type())
	other.Elem().Set(value)
	if value.Kind() == reflect.Pointer {
		other = value.Elem()
	}
	for _, form := range []any{v, other.Interface()} {
		for _, verb := range []string{"%v", "%+v", "%#v"} {
			check(verb, form, fmt.Sprintf(verb, form))
		}
		// The JSON handler encodes a slice without asking its elements; see docs/security.md.
		if value.Kind() != reflect.Slice {
			var log journal
			log.logger().Debug("", "value", form)
			check("slog", form, log.String())
		}
	}
	if value.Kind() == reflect.Slice {
		for _, element := range value.Seq2() {
			leaks = append(leaks, leaksIn(element.Interface())...)
		}
	}
	if err, ok := v.(error); ok {
		check("Error", err, err.Error())
		causes := []error{errors.Unwrap(err)}
		if joined, ok := v.(interface{ Unwrap() []error }); ok {
			causes = joined.Unwrap()
		}
		for _, cause := range causes {
			leaks = append(leaks, leaksIn(cause)...)
		}
	}
	return leaks
}

type (
	quietError    struct{ cause error }
	quietPointer  struct{ Name string }
	quietInFormat struct{ Name []byte }
	quietAsString struct{ name string }
)

func (quietError) Error() string                 { return "failed" }
func (quietError) Format(fmt.State, rune)        {}
func (e quietError) Unwrap() error               { return e.cause }
func (*quietPointer) Format(fmt.State, rune)     {}
func (*quietPointer) LogValue() slog.Value       { return slog.Value{} }
func (quietInFormat) Format(_ fmt.State, _ rune) {}
func (quietAsString) String() string             { return "hidden" }

func TestTheSearchFindsEachKindOfLeak(t *testing.T) {
	for name, leaky := range map[string]any{
		"error text":               errors.New("no patient " + private),
		"upper case":               errors.New(strings.ToUpper(private)),
		"deep in the tree":         quietError{errors.Join(errors.New("a"), quietError{errors.New(private)})},
		"unexported Secret":        struct{ token ehrkit.Secret }{secret},
		"bytes":                    struct{ body []byte }{[]byte(private)},
		"only by value":            &quietPointer{private},
		"only in the JSON handler": quietInFormat{[]byte("x" + private)},
		"only with %#v":            quietAsString{private},
		"an element":               []any{quietInFormat{[]byte(private)}},
		"basic authentication":     base64.StdEncoding.EncodeToString([]byte("a:" + secret)),
	} {
		assert.NotEmpty(t, leaksIn(leaky), name)
	}
	assert.Empty(t, leaksIn(struct{ Token ehrkit.Secret }{secret}))
}
