// Package jsonx reads JSON as servers really write it, and reports faults without quoting it.
package jsonx

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
)

// ErrTooDeep reports nesting beyond the limit given to [Decode] or [CheckDepth].
var ErrTooDeep = errors.New("the JSON is nested too deeply")

// Trim removes a UTF-8 byte-order mark and surrounding white space.
func Trim(data []byte) []byte {
	return bytes.TrimSpace(bytes.TrimPrefix(bytes.TrimSpace(data), []byte("\xef\xbb\xbf")))
}

// Decode unmarshals data into v. Its errors name the cause and hold nothing from data.
func Decode(data []byte, maxDepth int, v any) error {
	data = Trim(data)
	switch {
	case len(data) == 0:
		return errors.New("expected JSON but found nothing")
	case data[0] == '<':
		return errors.New("expected JSON but found an HTML or XML page")
	}
	if err := CheckDepth(data, maxDepth); err != nil {
		return err
	}
	return Redact(json.Unmarshal(data, v))
}

// Redact rewrites an error from encoding/json, whose own text quotes the input. Other errors pass
// through unchanged.
func Redact(err error) error {
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		if strings.HasPrefix(syntax.Error(), "unexpected end") {
			return errors.New("the JSON is cut short")
		}
		return fmt.Errorf("the JSON is malformed at byte %d", syntax.Offset)
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		found, _, _ := strings.Cut(mismatch.Value, " ") // "number 12" quotes the value
		if mismatch.Field == "" {
			return fmt.Errorf("the JSON is an unexpected %s", found)
		}
		return fmt.Errorf("the JSON member %s is an unexpected %s", mismatch.Field, found)
	}
	return err
}

// CheckDepth returns [ErrTooDeep] if data nests objects and arrays more than limit deep. It does
// not check that data is valid JSON.
func CheckDepth(data []byte, limit int) error {
	if bytes.Count(data, []byte{'{'})+bytes.Count(data, []byte{'['}) <= limit {
		return nil
	}
	depth, quoted := 0, false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case c == '"':
			quoted = !quoted
		case quoted:
			if c == '\\' {
				i++
			}
		case c == '{' || c == '[':
			if depth++; depth > limit {
				return fmt.Errorf("%w (over %d levels; see Limits.Depth)", ErrTooDeep, limit)
			}
		case c == '}' || c == ']':
			depth--
		}
	}
	return nil
}
