package jsonx_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/internal/jsonx"
)

type reply struct {
	S jsonx.String             `json:"s"`
	N jsonx.Int                `json:"n"`
	B jsonx.Bool               `json:"b"`
	L jsonx.List[jsonx.String] `json:"l"`
	F int                      `json:"f"`
}

func TestLenientValues(t *testing.T) {
	hour := jsonx.Int{Value: 3600, Present: true}
	for input, want := range map[string]reply{
		`{"s":1.50}`:                            {S: "1.50"},
		`{"n":"3600"}`:                          {N: hour},
		`{"n":3600.0}`:                          {N: hour},
		`{"n":" 3.6e3 "}`:                       {N: hour},
		`{"n":9007199254740993}`:                {N: jsonx.Int{Value: 9007199254740993, Present: true}},
		`{"n":0,"b":false}`:                     {N: jsonx.Int{Present: true}, B: jsonx.Bool{Present: true}},
		`{"b":"True"}`:                          {B: jsonx.Bool{Value: true, Present: true}},
		`{"n":"","b":""}`:                       {},
		`{"s":null,"n":null,"b":null,"l":null}`: {},
		`{"l":"a"}`:                             {L: []jsonx.String{"a"}},
		`{"l":["a",null,2]}`:                    {L: []jsonx.String{"a", "2"}},
		"\xef\xbb\xbf {\"s\":\"é\"}\r\n":        {S: "é"},
	} {
		var got reply
		require.NoError(t, jsonx.Decode([]byte(input), 10, &got), input)
		assert.Equal(t, want, got, input)
	}
}

func TestErrorsNameTheCauseAndQuoteNothing(t *testing.T) {
	for input, want := range map[string]string{
		``:                 "expected JSON but found nothing",
		`<html>Doe</html>`: "expected JSON but found an HTML or XML page",
		`{"s":"Doe`:        "the JSON is cut short",
		`{"s":Doe}`:        "the JSON is malformed at byte 6",
		`{"n":"Doe"}`:      "the JSON member n is an unexpected string",
		`{"n":1.5}`:        "the JSON member n is an unexpected number",
		`{"n":"NaN"}`:      "the JSON member n is an unexpected string",
		`{"f":123.456}`:    "the JSON member f is an unexpected number",
		`["Doe"]`:          "the JSON is an unexpected array",
	} {
		assert.EqualError(t, jsonx.Decode([]byte(input), 10, new(reply)), want, input)
	}
}

func TestDepthLimitAtItsEdge(t *testing.T) {
	nested := func(n int) []byte { return []byte(strings.Repeat("[", n) + `"[[\"[{"` + strings.Repeat("]", n)) }
	require.NoError(t, jsonx.CheckDepth(nested(1000), 1000))
	assert.ErrorIs(t, jsonx.CheckDepth(nested(1001), 1000), jsonx.ErrTooDeep)
}

// FuzzCheckDepth compares the scanner with the standard tokenizer.
func FuzzCheckDepth(f *testing.F) {
	f.Add(`{"a":[1,{"b":"}\\"}],"n":"3600"}`)
	f.Fuzz(func(t *testing.T, input string) {
		_ = jsonx.Decode([]byte(input), 100, new(reply))
		if !json.Valid([]byte(input)) {
			return
		}
		depth, deepest := 0, 0
		dec := json.NewDecoder(strings.NewReader(input))
		dec.UseNumber()
		for token, err := dec.Token(); err == nil; token, err = dec.Token() {
			switch token {
			case json.Delim('['), json.Delim('{'):
				depth++
				deepest = max(deepest, depth)
			case json.Delim(']'), json.Delim('}'):
				depth--
			}
		}
		require.NoError(t, jsonx.CheckDepth([]byte(input), deepest))
		if deepest > 0 {
			require.ErrorIs(t, jsonx.CheckDepth([]byte(input), deepest-1), jsonx.ErrTooDeep)
		}
	})
}
