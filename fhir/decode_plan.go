package fhir

import (
	"encoding"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"sync"
)

// strategy is how values of one Go type are read.
type strategy uint8

const (
	byStandardLibrary strategy = iota
	asScalar
	asPointer
	asList
	asStruct
	asResource
)

// typePlan is what reflection has to say about a type, worked out once.
type typePlan struct {
	strategy     strategy
	resourceType string // from a ResourceType method

	fields     []*fieldPlan
	members    map[string]memberPlan
	untagged   []*fieldPlan
	choices    []*fieldPlan
	primitives []int // index of the Primitives field, if any
	base       []int // index of the embedded Base, if any
}

type fieldPlan struct {
	name   string // for a Choice, without "[x]"
	index  []int
	choice bool
}

// memberPlan leads from a JSON member to its field. A Choice has one for each
// type that it can take.
type memberPlan struct {
	*fieldPlan
	member string
	typ    *choiceType
}

var typePlans sync.Map // reflect.Type to *typePlan

func planFor(t reflect.Type) *typePlan {
	if p, ok := typePlans.Load(t); ok {
		return p.(*typePlan)
	}
	p := newPlan(t)
	typePlans.Store(t, p)
	return p
}

func newPlan(t reflect.Type) *typePlan {
	p := new(typePlan)
	pointer := reflect.PointerTo(t)
	ownDecoder := pointer.Implements(reflect.TypeFor[json.Unmarshaler]()) ||
		pointer.Implements(reflect.TypeFor[encoding.TextUnmarshaler]())

	switch kind := t.Kind(); {
	case t == reflect.TypeFor[Resource]():
		p.strategy = asResource
	case t == reflect.TypeFor[DateTime](), t == reflect.TypeFor[Decimal]():
		p.strategy = asScalar
	case kind == reflect.Struct:
		p.addFields(t)
		// Views and data types have an UnmarshalJSON that leads back here.
		if !ownDecoder || p.primitives != nil {
			p.strategy = asStruct
		}
	case ownDecoder:
	case kind == reflect.Pointer:
		p.strategy = asPointer
	case kind == reflect.Slice && t.Elem().Kind() != reflect.Uint8:
		p.strategy = asList
	case kind == reflect.String, kind >= reflect.Bool && kind <= reflect.Float64:
		p.strategy = asScalar
	}
	return p
}

// addFields goes through embedded structs level by level, so that the
// shallowest field of a name wins, as it does in Go.
func (p *typePlan) addFields(root reflect.Type) {
	type level struct {
		typ   reflect.Type
		index []int
	}
	p.members = map[string]memberPlan{}
	sample := reflect.New(root)
	seen := map[reflect.Type]bool{root: true}
	for queue := []level{{typ: root}}; len(queue) > 0; queue = queue[1:] {
		if queue[0].typ == reflect.TypeFor[Base]() {
			p.base = append([]int{}, queue[0].index...)
		}
		for f := range queue[0].typ.Fields() {
			index := slices.Concat(queue[0].index, f.Index)
			tag := f.Tag.Get("json")
			name, _, _ := strings.Cut(tag, ",")
			inner := f.Type
			if inner.Kind() == reflect.Pointer && f.IsExported() {
				inner = inner.Elem()
			}
			switch {
			case f.Type == reflect.TypeFor[Primitives]() && f.IsExported():
				if p.primitives == nil {
					p.primitives = index
				}
			case tag == "-":
			case f.Anonymous && name == "" && inner.Kind() == reflect.Struct:
				if !seen[inner] {
					seen[inner] = true
					queue = append(queue, level{inner, index})
					// A promoted ResourceType must not meet a nil pointer.
					pointee(fieldAt(sample.Elem(), index))
				}
			case f.IsExported():
				p.addField(f, name, index)
			}
		}
	}
	if typed, ok := sample.Interface().(interface{ ResourceType() string }); ok {
		p.resourceType = typed.ResourceType()
	}
}

func (p *typePlan) addField(f reflect.StructField, name string, index []int) {
	isChoice := f.Type == reflect.TypeFor[Choice]() || f.Type == reflect.TypeFor[*Choice]()
	field := &fieldPlan{name: strings.TrimSuffix(name, "[x]"), index: index, choice: isChoice}
	if name == "" {
		field.name = strings.ToLower(f.Name[:1]) + f.Name[1:]
		p.untagged = append(p.untagged, field)
	}
	// A field for one type of a choice wins over a Choice beside it.
	if m, taken := p.members[field.name]; taken && (m.typ == nil || len(m.index) < len(index)) {
		return
	}
	p.fields = append(p.fields, field)
	p.members[field.name] = memberPlan{fieldPlan: field, member: field.name}
	if !field.choice {
		return
	}
	p.choices = append(p.choices, field)
	for i := range choiceTypes {
		member := field.name + choiceTypes[i].suffix()
		if _, taken := p.members[member]; !taken {
			p.members[member] = memberPlan{field, member, &choiceTypes[i]}
		}
	}
}

func (p *typePlan) lookup(name []byte) (memberPlan, bool) {
	if m, ok := p.members[string(name)]; ok {
		return m, true
	}
	for _, f := range p.untagged {
		if strings.EqualFold(f.name, string(name)) {
			return p.members[f.name], true
		}
	}
	return memberPlan{}, false
}

// choiceLike returns the Choice whose name starts an unknown member's, or nil.
func (p *typePlan) choiceLike(name []byte) *fieldPlan {
	for _, f := range p.choices {
		if len(name) > len(f.name) && string(name[:len(f.name)]) == f.name && namesType(name[len(f.name):]) {
			return f
		}
	}
	return nil
}

// namesType tells the "Integer64" of "valueInteger64" and the "string" of
// "valuestring" from the "ed" of "authored".
func namesType(suffix []byte) bool {
	return isTypeName(string(suffix[:1])) || slices.ContainsFunc(choiceTypes, func(t choiceType) bool {
		return strings.EqualFold(t.name, string(suffix))
	})
}

// fieldAt is FieldByIndex that makes the embedded structs on its way.
func fieldAt(v reflect.Value, index []int) reflect.Value {
	for _, i := range index {
		v = pointee(v).Field(i)
	}
	return v
}

// pointee returns v, or what it points to, made if need be.
func pointee(v reflect.Value) reflect.Value {
	if v.Kind() != reflect.Pointer {
		return v
	}
	if v.IsNil() {
		v.Set(reflect.New(v.Type().Elem()))
	}
	return v.Elem()
}
