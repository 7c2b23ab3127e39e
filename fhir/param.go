package fhir

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/ehrkit/ehrkit"
)

// A Param is one condition or option of a search. Params go out in the order
// given, and a resource must meet them all.
//
// Making a Param never fails. One that cannot be sent, such as one with an
// empty value, fails the search with [ehrkit.ErrInvalidInput] before any
// request: a server would ignore it and answer with everyone's records.
type Param struct {
	name   string
	values []string // in FHIR's syntax; each is sent as a name=value pair of its own
	err    error

	post, strict bool
	onWarning    func(OperationOutcome)
}

// Where matches a string, code, number or URI parameter against any of the
// values. Each value is literal text: a comma, bar, dollar sign or backslash
// in it is escaped. The name may carry a modifier or a chain.
//
//	fhir.Where("name", "Test", "Patient") // name=Test,Patient
//	fhir.Where("family:exact", "O'Neil")
func Where(name string, values ...string) Param {
	return anyOf(name, values, func(v string) (string, error) { return escapeValue(v), nil })
}

// Token matches any of the codes or identifier values in one system. An empty
// system matches in every system.
//
//	fhir.Token("type", "http://loinc.org", "34133-9") // type=http://loinc.org|34133-9
func Token(name, system string, codes ...string) Param {
	if system == "" {
		return Where(name, codes...)
	}
	return anyOf(name, codes, func(code string) (string, error) {
		return escapeValue(system) + "|" + escapeValue(code), checkValue(system)
	})
}

// Ref matches references to any of the resources of one type.
//
//	fhir.Ref("encounter", "Encounter", "7") // encounter=Encounter/7
func Ref(name, resourceType string, ids ...string) Param {
	return anyOf(name, ids, func(id string) (string, error) {
		return resourceType + "/" + escapeValue(id), cmp.Or(checkType(resourceType), checkID(id))
	})
}

// ForPatient matches the records of the patient with this resource id, sent
// as patient=ID. For a server that needs patient=Patient/ID, use [Ref].
func ForPatient(id string) Param { return anyID("patient", []string{id}) }

// ByID matches the resources with any of these ids.
func ByID(ids ...string) Param { return anyID("_id", ids) }

// Raw takes a value that is already in FHIR's search syntax and only
// percent-encodes it. Never build that value from text that a user typed.
//
//	fhir.Raw("value-quantity", "gt5.4|http://unitsofmeasure.org|mg")
func Raw(name, value string) Param {
	p := Param{name: name, values: []string{value}}
	for _, alternative := range splitAlternatives(value) {
		if strings.TrimSpace(alternative) == "|" {
			p.err = errEmptyValue
		} else if err := checkValue(alternative); err != nil {
			p.err = err
		}
	}
	return p
}

// Or joins Params of one name into a list of alternatives, for lists that
// [Where] and [Token] cannot write, such as codes from several systems.
func Or(params ...Param) Param {
	if len(params) == 0 {
		return Param{err: errors.New("fhir.Or needs at least one parameter")}
	}
	joined := Param{name: params[0].name}
	alternatives := make([]string, 0, len(params))
	for _, p := range params {
		switch {
		case p.err != nil:
			return p
		case p.name != joined.name || len(p.values) != 1:
			joined.err = errors.New("fhir.Or joins only single conditions that have the same name")
			return joined
		}
		alternatives = append(alternatives, p.values[0])
	}
	joined.values = []string{strings.Join(alternatives, ",")}
	return joined
}

// Include asks for the resources that the matches refer to through a search
// parameter. They arrive in [Page.Included].
//
//	fhir.Include("MedicationRequest", "medication")
func Include(resourceType, parameter string) Param {
	return inclusion("_include", resourceType, parameter)
}

// RevInclude asks for the resources that refer to the matches through a
// search parameter. They arrive in [Page.Included].
//
//	fhir.RevInclude("Provenance", "target")
func RevInclude(resourceType, parameter string) Param {
	return inclusion("_revinclude", resourceType, parameter)
}

// Count asks for pages of n matches. It does not limit the whole search: to
// stop early, leave the loop.
func Count(n int) Param {
	p := Param{name: "_count", values: []string{strconv.Itoa(n)}}
	if n < 1 {
		p.err = errors.New("the page size is less than 1, which would give no results whatever the server holds")
	}
	return p
}

// ViaPOST sends the search as a form to [type]/_search, which keeps its values
// out of the URLs that proxies log. Later pages use the server's own links.
func ViaPOST() Param { return Param{post: true} }

// Strict asks the server to refuse a parameter that it does not know. Otherwise
// FHIR lets it ignore one, so that a misspelt name widens the search in silence.
func Strict() Param { return Param{strict: true} }

// OnWarning has fn called with each OperationOutcome that the server puts
// among the results, before the matches of that page are yielded.
func OnWarning(fn func(OperationOutcome)) Param {
	if fn == nil {
		return Param{err: errors.New("fhir.OnWarning needs a function")}
	}
	return Param{onWarning: fn}
}

// Name returns the search parameter's name, with any modifier. It is empty
// for [ViaPOST], [Strict] and [OnWarning].
func (p Param) Name() string { return p.name }

// Named returns the same condition under another name.
//
//	fhir.Between("2018-01-01", "2018-01-31").Named("period")
//	fhir.Include("PractitionerRole", "practitioner").Named("_include:iterate")
func (p Param) Named(name string) Param {
	p.name = name
	return p
}

// Validate reports why p cannot be sent, for a program that wants to know
// before it searches. The error matches [ehrkit.ErrInvalidInput].
func (p Param) Validate() error {
	if _, err := newQuery([]Param{p}); err != nil {
		return &ehrkit.Error{Kind: ehrkit.ErrInvalidInput, Message: err.Error()}
	}
	return nil
}

// Format prints the name alone, because values are patient data.
func (p Param) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, p.label()) }

// LogValue logs the name alone.
func (p Param) LogValue() slog.Value { return slog.StringValue(p.label()) }

func (p Param) label() string {
	if checkName(p.name) != nil {
		return "fhir.Param"
	}
	return "fhir.Param(" + p.name + ")"
}

var errEmptyValue = errors.New("a value is empty; the server would ignore it and return everyone's records")

func anyOf(name string, values []string, write func(string) (string, error)) Param {
	if len(values) == 0 {
		return Param{name: name, err: errEmptyValue}
	}
	written := make([]string, len(values))
	for i, v := range values {
		err := checkValue(v)
		if err == nil {
			written[i], err = write(v)
		}
		if err != nil {
			return Param{name: name, err: err}
		}
	}
	return Param{name: name, values: []string{strings.Join(written, ",")}}
}

func anyID(name string, ids []string) Param {
	return anyOf(name, ids, func(id string) (string, error) { return escapeValue(id), checkID(id) })
}

func inclusion(name, resourceType, parameter string) Param {
	p := Param{name: name, values: []string{resourceType + ":" + parameter}, err: checkType(resourceType)}
	if p.err == nil && parameter != "*" {
		p.err = checkName(parameter)
	}
	return p
}

func checkValue(v string) error {
	switch {
	case strings.TrimSpace(v) == "", v == "Patient/":
		return errEmptyValue
	case !utf8.ValidString(v):
		return errors.New("a value is not valid UTF-8")
	}
	return nil
}
