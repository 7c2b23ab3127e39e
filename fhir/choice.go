package fhir

import (
	"fmt"
	"reflect"
	"strconv"
	"strings"

	"github.com/ehrkit/ehrkit/internal/httpx"
)

// Choice is an element that can take one of several types, such as an
// observation's value[x]. Each accessor reports whether the value is of its
// kind; none converts one kind into another.
//
//	if q, ok := obs.Value.Quantity(); ok { ... }
type Choice struct {
	typ   string
	value any // points to the choiceType's goType
	raw   []byte
}

type choiceType struct {
	name   string
	goType reflect.Type
}

// suffix is the type's name as it ends a member's name.
func (t choiceType) suffix() string { return strings.ToUpper(t.name[:1]) + t.name[1:] }

// choiceTypes holds every type that R4 allows in a choice.
var choiceTypes = func() (all []choiceType) {
	add := func(sample any, names string) {
		for name := range strings.FieldsSeq(names) {
			all = append(all, choiceType{name, reflect.TypeOf(sample)})
		}
	}
	add("", "string code markdown id uri url canonical oid uuid base64Binary time")
	add(false, "boolean")
	add(0, "integer positiveInt unsignedInt")
	add(Decimal{}, "decimal")
	add(DateTime{}, "date dateTime instant")
	add(Quantity{}, "Quantity Age Count Distance Duration")
	for _, sample := range []any{
		Address{}, Annotation{}, Attachment{}, CodeableConcept{}, Coding{}, ContactPoint{}, Dosage{}, HumanName{},
		Identifier{}, Meta{}, Period{}, Range{}, Ratio{}, Reference{}, SampledData{}, Timing{},
	} {
		add(sample, reflect.TypeOf(sample).Name())
	}
	// These have no struct here, and are read with Choice.Decode.
	add(struct{}{}, "Money Signature ContactDetail Contributor DataRequirement Expression "+
		"ParameterDefinition RelatedArtifact TriggerDefinition UsageContext")
	return all
}()

func choiceAs[T any](c Choice) (value T, ok bool) {
	if p, ok := c.value.(*T); ok {
		return *p, true
	}
	return value, false
}

// Type returns FHIR's name for the value's type, such as "Quantity" or
// "dateTime", or "" if the element is absent.
func (c Choice) Type() string { return c.typ }

// IsZero reports whether the element is absent.
func (c Choice) IsZero() bool { return c.typ == "" }

// Text returns a string, code, markdown, id, time of day, base64Binary or URI
// of any kind.
func (c Choice) Text() (string, bool) { return choiceAs[string](c) }

// Bool returns a boolean.
func (c Choice) Bool() (value, ok bool) { return choiceAs[bool](c) }

// Int returns an integer, positiveInt or unsignedInt.
func (c Choice) Int() (int, bool) { return choiceAs[int](c) }

// Decimal returns a decimal.
func (c Choice) Decimal() (Decimal, bool) { return choiceAs[Decimal](c) }

// DateTime returns a date, dateTime or instant.
func (c Choice) DateTime() (DateTime, bool) { return choiceAs[DateTime](c) }

// Quantity returns a Quantity, Age, Count, Distance or Duration.
func (c Choice) Quantity() (Quantity, bool) { return choiceAs[Quantity](c) }

// Attachment returns an Attachment.
func (c Choice) Attachment() (Attachment, bool) { return choiceAs[Attachment](c) }

// CodeableConcept returns a CodeableConcept.
func (c Choice) CodeableConcept() (CodeableConcept, bool) { return choiceAs[CodeableConcept](c) }

// Coding returns a Coding.
func (c Choice) Coding() (Coding, bool) { return choiceAs[Coding](c) }

// Identifier returns an Identifier.
func (c Choice) Identifier() (Identifier, bool) { return choiceAs[Identifier](c) }

// Period returns a Period.
func (c Choice) Period() (Period, bool) { return choiceAs[Period](c) }

// Range returns a Range.
func (c Choice) Range() (Range, bool) { return choiceAs[Range](c) }

// Ratio returns a Ratio.
func (c Choice) Ratio() (Ratio, bool) { return choiceAs[Ratio](c) }

// Reference returns a Reference.
func (c Choice) Reference() (Reference, bool) { return choiceAs[Reference](c) }

// SampledData returns a SampledData.
func (c Choice) SampledData() (SampledData, bool) { return choiceAs[SampledData](c) }

// Timing returns a Timing.
func (c Choice) Timing() (Timing, bool) { return choiceAs[Timing](c) }

// Start returns when something began, for elements such as onset[x] and
// performed[x]: a date itself, or the start of a Period. It is zero for any
// other type.
func (c Choice) Start() DateTime {
	if period, ok := c.Period(); ok {
		return period.Start
	}
	date, _ := c.DateTime()
	return date
}

// Decode fills *v from the value by the rules of [Resource.Decode]. It reaches
// the types that have no accessor, such as an Address or Money.
func (c Choice) Decode(v any) error {
	if c.IsZero() {
		return httpx.Invalid("fhir", opDecode, "the element is absent")
	}
	return decode(c.raw, v)
}

// String returns the value as text for people, such as "6.30 mmol/L" or
// "Never smoker". It is "" for an absent element, and for a type that has no
// short form, such as SampledData.
func (c Choice) String() string {
	switch v := c.value.(type) {
	case *string:
		return *v
	case *bool:
		return strconv.FormatBool(*v)
	case *int:
		return strconv.Itoa(*v)
	case fmt.Stringer:
		return v.String()
	default:
		return ""
	}
}

// MarshalJSON writes an object such as {"valueBoolean":true}, because a Choice
// does not know the name of the element that holds it.
func (c Choice) MarshalJSON() ([]byte, error) { return marshalElement(Extension{Value: c}) }

// UnmarshalJSON reads what MarshalJSON writes.
func (c *Choice) UnmarshalJSON(data []byte) error {
	holder := Extension{Value: *c}
	err := unmarshalElement(data, &holder)
	*c = holder.Value
	return err
}
