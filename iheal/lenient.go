package iheal

import (
	"encoding/json"

	"github.com/ehrkit/ehrkit/internal/jsonx"
)

// lenient reads a member that only describes something. One of a shape that does not fit counts as absent and is
// left to Raw, because failing the reply would throw away a login, a single-use token or a whole list.
type lenient[T any] struct{ value T }

func (l *lenient[T]) UnmarshalJSON(data []byte) error {
	var value T
	if json.Unmarshal(data, &value) == nil {
		l.value = value
	}
	return nil
}

// label is a string that only describes something.
type label string

func (l *label) UnmarshalJSON(data []byte) error {
	var s lenient[jsonx.String]
	err := s.UnmarshalJSON(data)
	*l = label(s.value)
	return err
}

func optionalInt(n lenient[jsonx.Int]) *int64 { return optional(n.value.Value, n.value.Present) }

func optional[T any](value T, present bool) *T {
	if !present {
		return nil
	}
	return &value
}
