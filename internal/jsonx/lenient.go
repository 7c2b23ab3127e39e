package jsonx

import (
	"encoding/json"
	"math"
	"reflect"
	"strconv"
	"strings"
)

// String reads a JSON string, or the literal text of a number or boolean. Null leaves it unchanged.
type String string

// UnmarshalJSON implements [json.Unmarshaler].
func (s *String) UnmarshalJSON(data []byte) error {
	switch kind(data) {
	case "null":
		return nil
	case "string":
		return json.Unmarshal(data, (*string)(s))
	case "number", "bool":
		*s = String(data)
		return nil
	default:
		return mismatch[String](data)
	}
}

// Int reads a whole number written as 3600, 3600.0, 3.6e3 or "3600". Null and "" leave it absent.
type Int struct {
	Value   int64
	Present bool
}

// UnmarshalJSON implements [json.Unmarshaler].
func (n *Int) UnmarshalJSON(data []byte) error {
	text, err := scalar(data)
	if text == "" {
		return err
	}
	value, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		// Above 2^53 a float no longer holds every whole number.
		f, err := strconv.ParseFloat(text, 64)
		if err != nil || f != math.Trunc(f) || math.Abs(f) >= 1<<53 {
			return mismatch[Int](data)
		}
		value = int64(f)
	}
	*n = Int{Value: value, Present: true}
	return nil
}

// Bool reads true, "true", "True" or 1, and their opposites. Null and "" leave it absent.
type Bool struct {
	Value   bool
	Present bool
}

// UnmarshalJSON implements [json.Unmarshaler].
func (b *Bool) UnmarshalJSON(data []byte) error {
	text, err := scalar(data)
	if text == "" {
		return err
	}
	value, err := strconv.ParseBool(text)
	if err != nil {
		return mismatch[Bool](data)
	}
	*b = Bool{Value: value, Present: true}
	return nil
}

// List reads an array, or one value where an array was due. Null elements are left out.
type List[T any] []T

// UnmarshalJSON implements [json.Unmarshaler].
func (l *List[T]) UnmarshalJSON(data []byte) error {
	items := make([]*T, 1)
	var target any = &items[0]
	if kind(data) == "array" {
		target = &items
	}
	if err := json.Unmarshal(data, target); err != nil {
		return err
	}
	*l = nil
	for _, item := range items {
		if item != nil {
			*l = append(*l, *item)
		}
	}
	return nil
}

func scalar(data []byte) (string, error) {
	var s String
	err := s.UnmarshalJSON(data)
	return strings.TrimSpace(string(s)), err
}

func kind(data []byte) string {
	if len(data) == 0 {
		return "null"
	}
	switch data[0] {
	case 'n':
		return "null"
	case '"':
		return "string"
	case 't', 'f':
		return "bool"
	case '{':
		return "object"
	case '[':
		return "array"
	default:
		return "number"
	}
}

// mismatch returns the error type to which encoding/json adds the member's name.
func mismatch[T any](data []byte) error {
	return &json.UnmarshalTypeError{Value: kind(data), Type: reflect.TypeFor[T]()}
}
