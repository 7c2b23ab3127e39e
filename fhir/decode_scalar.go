package fhir

import (
	"reflect"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/ehrkit/ehrkit/internal/jsonx"
)

// scalar reads a primitive by its text, whether or not the server quoted it.
func (d *decoder) scalar(v reflect.Value) bool {
	raw := d.skip()
	if raw[0] == '{' {
		return d.mismatch(raw, "a plain value")
	}
	text := string(unquote(raw))
	if v.Kind() == reflect.String {
		if !utf8.Valid(raw) {
			// A name with one letter marked as lost serves better than no name.
			text = string([]rune(text))
			d.report("text that is not UTF-8, whose bad bytes now read as U+FFFD")
		}
		v.SetString(text)
		return true
	}
	if text = strings.TrimSpace(text); text == "" {
		return false
	}
	if due, ok := setScalar(v, text); !ok {
		return d.report("a value that is not " + due)
	}
	return true
}

func setScalar(v reflect.Value, text string) (due string, ok bool) {
	var err error
	switch target := v.Addr().Interface().(type) {
	case *DateTime:
		*target, err = ParseDateTime(text)
		return "a FHIR date or time", err == nil
	case *Decimal:
		*target, err = ParseDecimal(text)
		return "a decimal", err == nil
	}
	if v.Kind() == reflect.Bool {
		var b jsonx.Bool
		_ = b.UnmarshalJSON([]byte(strconv.Quote(text))) // b stays absent
		v.SetBool(b.Value)
		return "true or false", b.Present
	}
	number, _ := ParseDecimal(text)
	if v.CanFloat() {
		f, ok := number.Float64()
		if ok = ok && !v.OverflowFloat(f); ok {
			v.SetFloat(f)
		}
		return "a number in range", ok
	}
	exact, ok := number.Rat()
	switch {
	case !ok || !exact.IsInt():
		ok = false
	case v.CanInt() && exact.Num().IsInt64() && !v.OverflowInt(exact.Num().Int64()):
		v.SetInt(exact.Num().Int64())
	case v.CanUint() && exact.Num().IsUint64() && !v.OverflowUint(exact.Num().Uint64()):
		v.SetUint(exact.Num().Uint64())
	default:
		ok = false
	}
	return "a whole number in range", ok
}
