package fhir_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
)

// everyKind has a field for each way in which the decoder reads.
type everyKind struct {
	Text     string          `json:"text"`
	Flag     *bool           `json:"flag"`
	Small    *int8           `json:"small"`
	Count    uint64          `json:"count"`
	Float    float32         `json:"float"`
	Decimal  fhir.Decimal    `json:"decimal"`
	Date     fhir.DateTime   `json:"date"`
	List     []string        `json:"list"`
	Names    fhir.HumanNames `json:"names"`
	Child    *everyKind      `json:"child"`
	Value    fhir.Choice     `json:"value[x]"`
	Record   fhir.Resource   `json:"record"`
	Views    []fhir.Base     `json:"views"`
	Time     time.Time       `json:"time"`
	Bytes    []byte          `json:"bytes"`
	Map      map[string]int  `json:"map"`
	Raw      json.RawMessage `json:"raw"`
	Skipped  string          `json:"-"`
	Untagged string
}

func TestDecodeReadsWhatServersBend(t *testing.T) {
	for members, want := range map[string]everyKind{
		`"list":"a"`:                             {List: []string{"a"}},
		`"list":[null,"a","",1.50,["b"]]`:        {List: []string{"a", "1.50", "b"}},
		`"names":{"family":"Li"}`:                {Names: fhir.HumanNames{{Family: "Li"}}},
		`"text":["a"]`:                           {Text: "a"},
		`"text":[null,"","a"]`:                   {Text: "a"},
		`"child":[{"text":"a"}]`:                 {Child: &everyKind{Text: "a"}},
		`"text":1.50`:                            {Text: "1.50"},
		`"text":" a "`:                           {Text: " a "},
		`"te\u0078t":"\"\\\u00e9\ud83d\ude00\\"`: {Text: "\"\\é😀\\"},
		`"flag":false`:                           {Flag: new(false)},
		`"flag":"True"`:                          {Flag: new(true)},
		`"flag":0`:                               {Flag: new(false)},
		`"small":0`:                              {Small: new(int8(0))},
		`"small":" -128 "`:                       {Small: new(int8(-128))},
		`"small":1.20e1`:                         {Small: new(int8(12))},
		`"count":18446744073709551615`:           {Count: 1<<64 - 1},
		`"float":"0.5"`:                          {Float: 0.5},
		`"text":"a","text":null,"text":""`:       {Text: "a"},
		`"UNTAGGED":"a"`:                         {Untagged: "a"},
		`"bytes":"aGk=","map":{"a":1}`:           {Bytes: []byte("hi"), Map: map[string]int{"a": 1}},
		`"raw":{"n": 1.50}`:                      {Raw: json.RawMessage(`{"n": 1.50}`)},
		`"time":"2024-03-09T00:00:00Z"`:          {Time: time.Date(2024, 3, 9, 0, 0, 0, 0, time.UTC)},
		`"other":{"text":"}\"]"},"text":"a"`:     {Text: "a"},
	} {
		var got everyKind
		require.NoError(t, basicWith(t, members).Decode(&got), members)
		assert.Equal(t, want, got, members)
	}
}

func TestDecodeLeavesAbsentAbsent(t *testing.T) {
	for _, members := range []string{
		`"text":null,"flag":null,"list":null,"child":null,"valueBoolean":null,"record":null,"raw":null`,
		`"text":"","flag":"","small":"","date":"","decimal":"","child":"","valueString":"","time":""`,
		`"flag":" ","date":" "`,
		`"list":[],"names":[null],"text":[],"flag":[null]`,
		`"valueQuantity":{"value":null,"extension":[]}`,
		`"TEXT":"a","Skipped":"a","-":"a","_text":{"id":"a"},"values":"a"`,
	} {
		got := everyKind{Text: "left from an earlier record"}
		require.NoError(t, basicWith(t, members).Decode(&got), members)
		assert.Zero(t, got, members)
	}
}

func TestDecodeNamesWhatDoesNotFitAndQuotesNothing(t *testing.T) {
	const noType = "a choice of types whose name does not end in one of FHIR R4's types"
	for members, want := range map[string]string{
		`"text":{"MARKER":1}`:        "text: an object where a plain value is due",
		`"text":["MARKER","b"]`:      "text: several values where one is due",
		`"flag":"MARKER"`:            "flag: a value that is not true or false",
		`"flag":2`:                   "flag: a value that is not true or false",
		`"small":128`:                "small: a value that is not a whole number in range",
		`"small":1.5`:                "small: a value that is not a whole number in range",
		`"small":1e-400`:             "small: a value that is not a whole number in range",
		`"small":1e999999999`:        "small: a value that is not a whole number in range",
		`"count":-1`:                 "count: a value that is not a whole number in range",
		`"float":1e39`:               "float: a value that is not a number in range",
		`"float":"NaN"`:              "float: a value that is not a number in range",
		`"decimal":"1,5 MARKER"`:     "decimal: a value that is not a decimal",
		`"date":"MARKER"`:            "date: a value that is not a FHIR date or time",
		`"child":true`:               "child: a boolean where an object is due",
		`"names":[null,"MARKER"]`:    "names[1]: a string where an object is due",
		`"time":"MARKER"`:            "time: a value that time.Time does not accept",
		`"map":{"a":1,"MARKER":"b"}`: "map: a value that map[string]int does not accept",
		`"record":{"id":"MARKER"}`:   "record: an object with no resourceType where a resource is due",
		`"views":[{"id":"MARKER"}]`:  "views[0]: an object with no resourceType where a resource is due",
		`"valueQuantity":7`:          "valueQuantity: a number where an object is due",
		`"value":"MARKER"`:           "value: " + noType,
		`"valueMARKER":1`:            "value[x]: " + noType,
		`"valuestring":"MARKER"`:     "value[x]: " + noType,
		`"valueDatetime":"2024"`:     "value[x]: " + noType,
	} {
		var got everyKind
		err := basicWith(t, members+`,"untagged":"kept"`).Decode(&got)
		require.EqualError(t, err, "fhir: cannot decode: "+want, members)
		require.ErrorIs(t, err, ehrkit.ErrInvalidInput)
		assert.NotContains(t, fmt.Sprintf("%+v %#v", err, err), "MARKER")
		assert.Equal(t, everyKind{Untagged: "kept"}, got, members)
	}
}

func TestDecodeKeepsTheFirstOfTwoValuesAndSaysSo(t *testing.T) {
	var got everyKind
	err := basicWith(t, `"child":{"flag":false,"flag":true},"valueInteger":1,"valueString":"b"`).Decode(&got)
	require.EqualError(t, err, "fhir: cannot decode: child.flag: a second value for one element; valueString: a second value for one element")
	assert.Equal(t, new(false), got.Child.Flag)
	assert.Equal(t, "1", got.Value.String())
}

func TestDecodeMarksTextThatIsNotUTF8(t *testing.T) {
	r := basicWith(t, "\"list\":[\"Mu\xf1oz\",\"Mu\xf1oz\\n\"]")
	var got everyKind
	err := r.Decode(&got)
	require.ErrorContains(t, err, "list[0]: text that is not UTF-8")
	require.ErrorContains(t, err, "list[1]: text that is not UTF-8")
	assert.Equal(t, []string{"Mu\uFFFDoz", "Mu\uFFFDoz\n"}, got.List)
	assert.Contains(t, string(r.JSON()), "Mu\xf1oz")
}

func TestDecodeBoundsItsReport(t *testing.T) {
	for faults, listed := range map[int]int{100: 100, 101: 101, 5000: 101} {
		var got everyKind
		err := basicWith(t, `"names":[`+strings.Repeat("1,", faults)+`{"text":"kept"}]`).Decode(&got)
		report, ok := errors.AsType[*fhir.DecodeError](err)
		require.True(t, ok)
		assert.Len(t, report.Unread, listed)
		assert.Less(t, len(err.Error()), 200)
		assert.Equal(t, fhir.HumanNames{{Text: "kept"}}, got.Names)
	}
}

func TestDecodeRefusesATargetThatItCannotFill(t *testing.T) {
	for _, target := range []any{nil, everyKind{}, (*everyKind)(nil), new(int), new(chan int)} {
		require.ErrorIs(t, basicWith(t, `"id":"1"`).Decode(target), ehrkit.ErrInvalidInput, "%T", target)
	}
}

func TestDecodeFollowsGosRulesForEmbedding(t *testing.T) {
	type Inner struct{ Text, Other string }
	var got struct {
		*Inner
		*fhir.Base
		Text int
	}
	require.NoError(t, basicWith(t, `"text":"7","other":"b","id":"c"`).Decode(&got))
	assert.Equal(t, 7, got.Text)
	assert.Equal(t, Inner{Other: "b"}, *got.Inner)
	assert.Equal(t, "c", got.Raw.ID())
}

func TestDecodeGivesANestedViewItsOwnRecordAndReport(t *testing.T) {
	const inner = `{"resourceType":"Device", "meta":1}`
	var got everyKind
	require.NoError(t, basicWith(t, `"views":[`+inner+`],"text":"after"`).Decode(&got))
	require.Len(t, got.Views, 1)
	assert.Equal(t, inner, string(got.Views[0].Raw.JSON()))
	assert.Equal(t, []fhir.Unread{{Path: "meta", Reason: "a number where an object is due"}}, got.Views[0].Unread)
	assert.Equal(t, "after", got.Text)
}

func TestDecodeKeepsTheExtensionsOfPrimitives(t *testing.T) {
	const masked = `{"extension":[{"url":"http://hl7.org/fhir/StructureDefinition/data-absent-reason","valueCode":"masked"}]}`
	var got everyKind
	require.NoError(t, basicWith(t, `"names":[{"_family":`+masked+`,"given":["Jo",null],"_given":[null,`+masked+`]}]`).Decode(&got))
	name := got.Names[0]
	assert.Equal(t, []string{"Jo"}, name.Given)
	assert.Len(t, name.Primitives, 2)
	assert.Equal(t, "masked", name.Primitives["family"].AbsentReason())
	assert.Equal(t, "masked", name.Primitives["given[1]"].AbsentReason())
}

func TestDecodeAgreesWithEncodingJSONOnWellShapedRecords(t *testing.T) {
	type node struct {
		Text     string   `json:"text,omitzero"`
		Number   *int64   `json:"number,omitzero"`
		List     []string `json:"list,omitempty"`
		Children []node   `json:"children,omitempty"`
	}
	text := rapid.OneOf(rapid.StringN(1, 8, -1), rapid.StringMatching(`[\\"{}\[\],: ]{1,6}`))
	var draw func(t *rapid.T, depth int) node
	draw = func(t *rapid.T, depth int) node {
		n := node{Text: text.Draw(t, "text"), Number: rapid.Ptr(rapid.Int64(), true).Draw(t, "number"), List: rapid.SliceOfN(text, 0, 3).Draw(t, "list")}
		for range rapid.IntRange(0, depth).Draw(t, "children") {
			n.Children = append(n.Children, draw(t, depth-1))
		}
		return n
	}
	rapid.Check(t, func(t *rapid.T) {
		raw, err := json.MarshalIndent(map[string]any{"resourceType": "Basic", "a": draw(t, 2), "children": []node{draw(t, 3)}},
			"", rapid.SampledFrom([]string{"", "\t", " \r"}).Draw(t, "indent"))
		require.NoError(t, err)
		var want, got node
		require.NoError(t, json.Unmarshal(raw, &want))
		r, err := fhir.ParseResource(raw)
		require.NoError(t, err)
		require.NoError(t, r.Decode(&got))
		require.Equal(t, want, got)
	})
}

func FuzzResourceDecode(f *testing.F) {
	for _, members := range []string{
		`"text":"a\\\"","list":[null,1,["b"]],"flag":"true","small":1e1,"decimal":1.50,"date":"2024-03"`,
		`"valueQuantity":{},"valueTiming":{"repeat":{"boundsPeriod":{"_start":{"id":"a"}}}},"valueX":1`,
		`"child":[{"names":{"given":["a"],"_given":[null,{}]}}],"map":{"a":1},"raw":[],"time":""`,
		`"record":{"resourceType":"Device"},"views":[{"resourceType":"Device","extension":{"valueMoney":{"value":1}}}]`,
	} {
		f.Add([]byte(`{"resourceType":"Basic",` + members + `}`))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := fhir.ParseResource(data)
		if err != nil {
			require.True(t, errors.Is(err, ehrkit.ErrInvalidInput) || errors.Is(err, ehrkit.ErrLimitExceeded))
			return
		}
		require.True(t, json.Valid(r.JSON()))
		before := bytes.Clone(r.JSON())

		var got everyKind
		if err := r.Decode(&got); err != nil {
			require.IsType(t, new(fhir.DecodeError), err)
		}
		require.Equal(t, before, r.JSON())

		// What a choice holds survives being written and read again.
		written, err := json.Marshal(got.Value)
		require.NoError(t, err)
		var again fhir.Choice
		_ = json.Unmarshal(written, &again) // it reports what Decode did
		require.Equal(t, got.Value.Type(), again.Type())
		require.Equal(t, got.Value.String(), again.String())

		// Indenting changes no meaning, so any difference is the scanner losing its place.
		var indented bytes.Buffer
		require.NoError(t, json.Indent(&indented, before, "", ""))
		spaced, err := fhir.ParseResource(indented.Bytes())
		require.NoError(t, err)
		var same everyKind
		_ = spaced.Decode(&same)
		require.Equal(t, []any{r.ID(), got.Text, got.List, got.Flag, got.Decimal, got.Value.String()},
			[]any{spaced.ID(), same.Text, same.List, same.Flag, same.Decimal, same.Value.String()})
	})
}
