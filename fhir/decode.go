package fhir

import (
	"bytes"
	"encoding/json"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/ehrkit/ehrkit/internal/httpx"
)

// maxUnread bounds the report on a record that is wrong throughout.
const maxUnread = 100

const (
	reasonRepeated    = "a second value for one element"
	reasonNoType      = "a choice of types whose name does not end in one of FHIR R4's types"
	reasonNotResource = "an object with no resourceType where a resource is due"
)

// decoder reads valid JSON into Go values in one pass. It is the only place
// that knows how servers bend FHIR's JSON.
type decoder struct {
	scanner
	path   []pathStep
	unread []Unread
}

// pathStep is a member or, with no name, a place in a list. Names come from
// struct tags and never from the record.
type pathStep struct {
	name  string
	index int
}

// decode fills *v from raw, which is valid JSON that nobody will change.
func decode(raw []byte, v any) error {
	target := reflect.ValueOf(v)
	if target.Kind() != reflect.Pointer || target.IsNil() {
		return httpx.Invalid("fhir", opDecode, "cannot fill a %T: want a pointer that is not nil", v)
	}
	target.Elem().SetZero()
	d := decoder{scanner: scanner{data: raw}, path: make([]pathStep, 0, 8)}
	d.value(target.Elem())
	if len(d.unread) > 0 {
		return &DecodeError{Unread: d.unread}
	}
	return nil
}

// value consumes one JSON value and reports whether it gave v, which is zero,
// anything.
func (d *decoder) value(v reflect.Value) bool {
	first := d.peek()
	plan := planFor(v.Type())
	switch {
	case first == 'n':
		d.skip()
		return false
	case plan.strategy == byStandardLibrary:
		return d.standard(v)
	case first == '"' && d.data[d.pos+1] == '"':
		// FHIR forbids the empty string; servers that send it mean "absent".
		d.skip()
		return false
	case plan.strategy == asPointer:
		ok := d.value(pointee(v))
		if !ok {
			v.SetZero()
		}
		return ok
	case plan.strategy == asList:
		return d.list(v)
	case first == '[':
		return d.listOfOne(v)
	case plan.strategy == asScalar:
		return d.scalar(v)
	case first != '{':
		return d.mismatch(d.skip(), "an object")
	case plan.strategy == asResource:
		// A copy, so that one entry does not keep its whole page in memory.
		r, err := newResource(bytes.Clone(d.skip()))
		if err != nil {
			return d.report(reasonNotResource)
		}
		*v.Addr().Interface().(*Resource) = r
		return true
	case plan.base != nil:
		return d.view(v, plan)
	default:
		d.object(v, plan)
		return true
	}
}

func (d *decoder) standard(v reflect.Value) bool {
	raw := d.skip()
	// The error is dropped because it may quote the value.
	if json.Unmarshal(raw, v.Addr().Interface()) == nil {
		return true
	}
	v.SetZero()
	if string(raw) == `""` {
		return false
	}
	return d.report("a value that " + v.Type().String() + " does not accept")
}

// each calls read for every item of a list, or once for a value that stands
// where a list is due.
func (d *decoder) each(read func(index int)) {
	if d.peek() != '[' {
		read(0)
		return
	}
	d.enter()
	for i := 0; d.more(); i++ {
		d.path = append(d.path, pathStep{index: i})
		read(i)
		d.path = d.path[:len(d.path)-1]
	}
}

func (d *decoder) list(v reflect.Value) bool {
	d.each(func(int) {
		n := v.Len()
		v.Grow(1)
		v.SetLen(n + 1)
		if !d.value(v.Index(n)) {
			v.Index(n).SetZero()
			v.SetLen(n)
		}
	})
	if v.Len() == 0 {
		v.SetZero()
	}
	return v.Len() > 0
}

// listOfOne reads a list where one value is due. Of several values it takes
// none: the first would pass for the whole.
func (d *decoder) listOfOne(v reflect.Value) bool {
	ok, count := false, 0
	d.each(func(int) {
		if d.skipAbsent() {
			return
		}
		if count++; count == 1 {
			ok = d.value(v)
		} else {
			d.skip()
		}
	})
	if count > 1 {
		v.SetZero()
		return d.report("several values where one is due")
	}
	return ok
}

// view reads a struct that embeds Base, which keeps its own report.
func (d *decoder) view(v reflect.Value, plan *typePlan) bool {
	raw := d.data
	if d.pos == 0 {
		d.pos = len(raw)
	} else {
		raw = bytes.Clone(d.skip())
	}
	r, err := newResource(raw)
	if err != nil {
		return d.report(reasonNotResource)
	}
	if plan.resourceType != "" && plan.resourceType != r.typ {
		return d.report("a resource of type " + r.typ + " where " + plan.resourceType + " is due")
	}
	inner := decoder{scanner: scanner{data: raw}, path: d.path[len(d.path):]}
	inner.object(v, plan)
	base := pointee(fieldAt(v, plan.base)).Addr().Interface().(*Base)
	base.Raw, base.Unread = r, inner.unread
	return true
}

func (d *decoder) object(v reflect.Value, plan *typePlan) {
	var mistyped []*fieldPlan
	for d.enter(); d.more(); {
		name := d.name()
		m, known := plan.lookup(name)
		if known {
			d.path = append(d.path, pathStep{name: m.member})
			d.member(fieldAt(v, m.index), m)
			d.path = d.path[:len(d.path)-1]
		} else if f := plan.choiceLike(name); f == nil {
			d.unknownMember(v, plan, name)
		} else if !d.skipAbsent() {
			d.skip()
			if !slices.Contains(mistyped, f) {
				mistyped = append(mistyped, f)
			}
		}
	}
	// Left unreported, a result under "valueDatetime" would pass for no result.
	for _, f := range mistyped {
		if fieldAt(v, f.index).IsZero() {
			d.path = append(d.path, pathStep{name: f.name + "[x]"})
			d.report(reasonNoType)
			d.path = d.path[:len(d.path)-1]
		}
	}
}

func (d *decoder) member(field reflect.Value, m memberPlan) {
	switch taken := !field.IsZero(); {
	case (taken || m.choice) && d.skipAbsent():
		// Some servers write every type of a choice, all but one of them empty.
	case taken:
		d.skip()
		d.report(reasonRepeated)
	case m.choice:
		d.choice(field, m.typ)
	default:
		d.value(field)
	}
}

// unknownMember skips a member, unless it is "_name": FHIR's place for the id
// and extensions of the primitive "name".
func (d *decoder) unknownMember(v reflect.Value, plan *typePlan, name []byte) {
	name, underscore := bytes.CutPrefix(name, []byte("_"))
	m, known := plan.lookup(name)
	if !underscore || !known || plan.primitives == nil {
		d.skip()
		return
	}
	repeats := fieldAt(v, m.index).Kind() == reflect.Slice
	primitives := fieldAt(v, plan.primitives).Addr().Interface().(*Primitives)
	d.path = append(d.path, pathStep{name: "_" + m.member})
	d.each(func(i int) {
		var e Element
		if !d.value(reflect.ValueOf(&e).Elem()) {
			return
		}
		key := m.member
		if repeats {
			key += "[" + strconv.Itoa(i) + "]"
		}
		if _, taken := (*primitives)[key]; taken {
			d.report(reasonRepeated)
			return
		}
		if *primitives == nil {
			*primitives = Primitives{}
		}
		(*primitives)[key] = e
	})
	d.path = d.path[:len(d.path)-1]
}

func (d *decoder) choice(field reflect.Value, typ *choiceType) {
	if typ == nil {
		d.skip()
		d.report(reasonNoType)
		return
	}
	d.peek() // steps over the colon
	start := d.pos
	if v := reflect.New(typ.goType); d.value(v.Elem()) {
		*pointee(field).Addr().Interface().(*Choice) = Choice{typ: typ.name, value: v.Interface(), raw: d.data[start:d.pos:d.pos]}
	}
}

func (d *decoder) mismatch(raw []byte, due string) bool {
	found := "a number"
	switch raw[0] {
	case '{':
		found = "an object"
	case '"':
		found = "a string"
	case 't', 'f':
		found = "a boolean"
	}
	return d.report(found + " where " + due + " is due")
}

// report records the current element as unread. It returns false, for value.
func (d *decoder) report(reason string) bool {
	if len(d.unread) == maxUnread {
		d.unread = append(d.unread, Unread{Reason: "further elements, too many to list"})
	}
	if len(d.unread) > maxUnread {
		return false
	}
	var path strings.Builder
	for i, step := range d.path {
		switch {
		case step.name == "":
			path.WriteString("[" + strconv.Itoa(step.index) + "]")
		case i > 0:
			path.WriteString("." + step.name)
		default:
			path.WriteString(step.name)
		}
	}
	d.unread = append(d.unread, Unread{Path: path.String(), Reason: reason})
	return false
}
