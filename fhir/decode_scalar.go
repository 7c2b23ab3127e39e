package fhir

import (
	"reflect"
	"strings"
)

// scalar reads a primitive by its text, whether or not the server quoted it.
func (d *decoder) scalar(v reflect.Value) bool {
	raw := d.skip()
	if raw[0] == '{' {
		return d.mismatch(raw, "a plain value")
	}
	text := string(unquote(raw))
	if v.Kind() == reflect.String {
		v.SetString(text)
		return true
	}
	if due, ok := setScalar(v, strings.TrimSpace(text)); !ok {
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
		v.SetBool(strings.EqualFold(text, "true"))
		return "true or false", v.Bool() || strings.EqualFold(text, "false")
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
