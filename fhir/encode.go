package fhir

import (
	"bytes"
	"encoding/json"
	"reflect"
)

// marshalElement writes a data type that holds a Choice, whose member's name
// depends on its value and so is beyond a struct tag.
func marshalElement(element any) ([]byte, error) {
	v := reflect.ValueOf(element)
	members := map[string]any{}
	for _, f := range planFor(v.Type()).fields {
		field := v.FieldByIndex(f.index)
		if field.IsZero() {
			continue
		}
		if c, ok := field.Interface().(Choice); ok {
			members[f.name+choiceType{name: c.typ}.suffix()] = json.RawMessage(c.raw)
		} else {
			members[f.name] = field.Interface()
		}
	}
	return json.Marshal(members)
}

// unmarshalElement lets encoding/json read what its own rules cannot.
func unmarshalElement(data []byte, element any) error {
	data, err := validJSON(opDecode, data)
	if err != nil || string(data) == "null" {
		return err
	}
	return decode(bytes.Clone(data), element)
}
