package uscore_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
)

// leaves maps the lower-case path of each primitive value to its text.
type leaves map[string]string

// leavesOfJSON reads a record with encoding/json, so that it shares nothing with our decoder.
func leavesOfJSON(t testing.TB, path string, raw []byte, into leaves) leaves {
	t.Helper()
	decoder := json.NewDecoder(bytes.NewReader(raw))
	decoder.UseNumber()
	var tree any
	require.NoError(t, decoder.Decode(&tree))
	into.addTree(path, tree)
	return into
}

func (l leaves) addTree(path string, tree any) {
	switch node := tree.(type) {
	case nil:
	case map[string]any:
		for name, child := range node {
			l.addTree(path+"."+strings.ToLower(name), child)
		}
	case []any:
		// Nulls only pad a list, and its "_name" twin keeps the record's positions.
		if !strings.HasPrefix(path[strings.LastIndex(path, ".")+1:], "_") {
			node = slices.DeleteFunc(node, func(child any) bool { return child == nil })
		}
		for i, child := range node {
			l.addTree(fmt.Sprintf("%s[%d]", path, i), child)
		}
	default:
		l[path] = fmt.Sprint(node)
	}
}

// addValue walks a view as a user would: by Go's field names, never by tags,
// and through the accessors of a choice.
func (l leaves) addValue(t testing.TB, path string, v reflect.Value) {
	if v.IsZero() {
		return
	}
	switch value := v.Interface().(type) {
	case fhir.DateTime, fhir.Decimal:
		l[path] = fmt.Sprint(value)
	case fhir.Resource:
		leavesOfJSON(t, path, value.JSON(), l)
	case fhir.Choice:
		l.addValue(t, path+strings.ToLower(value.Type()), reflect.ValueOf(contentOfChoice(t, value)))
	default:
		l.addByKind(t, path, v)
	}
}

func (l leaves) addByKind(t testing.TB, path string, v reflect.Value) {
	switch v.Kind() {
	case reflect.Pointer:
		if kind := v.Elem().Kind(); kind == reflect.Struct {
			l.addValue(t, path, v.Elem())
		} else {
			l[path] = fmt.Sprint(v.Elem())
		}
	case reflect.Slice:
		for i := range v.Len() {
			l.addValue(t, fmt.Sprintf("%s[%d]", path, i), v.Index(i))
		}
	case reflect.Struct:
		for field, value := range v.Fields() {
			switch {
			case field.Anonymous:
				l.addValue(t, path, value)
			case field.Name == "Raw", field.Name == "Unread":
			case field.Name == "ElementID":
				l.addValue(t, path+".id", value)
			case field.Name == "Primitives":
				for name, element := range value.Interface().(fhir.Primitives) {
					l.addValue(t, path+"._"+strings.ToLower(name), reflect.ValueOf(element))
				}
			default:
				l.addValue(t, path+"."+strings.ToLower(field.Name), value)
			}
		}
	default:
		l[path] = fmt.Sprint(v)
	}
}

func pointerIfOK[T any](value T, ok bool) any {
	if !ok {
		return nil
	}
	return &value
}

func contentOfChoice(t testing.TB, c fhir.Choice) any {
	found := slices.DeleteFunc([]any{
		pointerIfOK(c.Text()), pointerIfOK(c.Bool()), pointerIfOK(c.Int()), pointerIfOK(c.Decimal()),
		pointerIfOK(c.DateTime()), pointerIfOK(c.Quantity()), pointerIfOK(c.Attachment()),
		pointerIfOK(c.CodeableConcept()), pointerIfOK(c.Coding()), pointerIfOK(c.Identifier()),
		pointerIfOK(c.Period()), pointerIfOK(c.Range()), pointerIfOK(c.Ratio()), pointerIfOK(c.Reference()),
		pointerIfOK(c.SampledData()), pointerIfOK(c.Timing()),
	}, func(v any) bool { return v == nil })
	if c.Type() == "Address" {
		var address fhir.Address
		require.NoError(t, c.Decode(&address))
		found = append(found, &address)
	}
	require.Len(t, found, 1, "accessors that answer for a %s", c.Type())
	return found[0]
}

// viewDifferences is where a view and its record disagree, by path.
type viewDifferences struct{ changed, invented, unreached []string }

func compareViewWithJSON(t testing.TB, view uscore.View, raw []byte) (diff viewDifferences, compared int) {
	t.Helper()
	root := strings.ToLower(view.ResourceType())
	want, got := leavesOfJSON(t, root, raw, leaves{}), leaves{root + ".resourcetype": view.ResourceType()}
	got.addValue(t, root, reflect.ValueOf(view))
	for _, path := range slices.Sorted(maps.Keys(got)) {
		if text, present := want[path]; !present {
			diff.invented = append(diff.invented, path)
		} else if text != got[path] {
			diff.changed = append(diff.changed, path)
		}
	}
	for _, path := range slices.Sorted(maps.Keys(want)) {
		if _, reached := got[path]; !reached {
			diff.unreached = append(diff.unreached, path)
		}
	}
	return diff, len(got)
}

func TestViewComparisonSeesEachKindOfFault(t *testing.T) {
	raw := `{"resourceType":"Patient","gender":"male","active":false,"name":[{"given":["A","B"]}],"deceasedBoolean":false}`
	patient := viewFromJSON[uscore.Patient](t, raw)
	patient.Name[0].Given[1] = "C"
	patient.Language = "en"
	patient.Active, patient.Deceased = nil, fhir.Choice{}

	diff, _ := compareViewWithJSON(t, patient, []byte(raw))
	assert.Equal(t, viewDifferences{
		changed:   []string{"patient.name[0].given[1]"},
		invented:  []string{"patient.language"},
		unreached: []string{"patient.active", "patient.deceasedboolean"},
	}, diff)
}
