package fhir_test

import (
	"encoding/json"
	"math/big"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
)

func TestDecimalKeepsItsDigits(t *testing.T) {
	for text, want := range map[string]string{
		`1.50`: "1.50", `1.0E-245`: "1.0E-245", `0`: "0", `-0.0`: "-0.0", `1e+2`: "1e+2", `9007199254740993`: "9007199254740993",
		`"1.50"`: "1.50", `"+5"`: "5", `"-.50"`: "-0.50", `"007"`: "7", `null`: "null", `""`: "null",
	} {
		var d fhir.Decimal
		require.NoError(t, json.Unmarshal([]byte(text), &d), text)
		assert.Equal(t, want == "null", d.IsZero(), text)
		out, err := json.Marshal(d)
		require.NoError(t, err)
		assert.Equal(t, want, string(out))
	}
}

func TestDecimalRefusesWhatIsNoNumberWithoutQuotingIt(t *testing.T) {
	for _, text := range []string{"", "-", ".", "7.", "7,5", "1,700", "<7", "7 mg", "7e", "7e+", "e7", "--7", "7.7.7", "0x7", "7_0", "NaN", "Inf", "7/2"} {
		_, err := fhir.ParseDecimal(text)
		require.ErrorIs(t, err, ehrkit.ErrInvalidInput, text)
		assert.NotContains(t, err.Error(), "7")
	}
}

func TestDecimalConvertsOnlyWithinItsLimits(t *testing.T) {
	for text, want := range map[string][2]bool{ // as a float, as a fraction
		"1e308": {true, true}, "1e309": {false, true}, "1e1000": {false, true}, "1e1001": {false, false},
		"1e-1000": {true, true}, "1e-1001": {true, false}, "1e99999999999999999999": {false, false},
		"0." + strings.Repeat("1", 998): {true, true}, "0." + strings.Repeat("1", 999): {true, false},
		"absent": {false, false},
	} {
		d, _ := fhir.ParseDecimal(text)
		_, isFloat := d.Float64()
		_, isExact := d.Rat()
		assert.Equal(t, want, [2]bool{isFloat, isExact}, text)
	}

	d, err := fhir.ParseDecimal("0.10")
	require.NoError(t, err)
	float, _ := d.Float64()
	exact, _ := d.Rat()
	assert.InDelta(t, 0.1, float, 0)
	assert.Equal(t, "1/10", exact.String())
}

func FuzzParseDecimal(f *testing.F) {
	for _, seed := range []string{"1.50", "1.0E-245", "-.5", "+007", "1e999999999", "1."} {
		f.Add(seed)
	}
	number := regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$`)
	f.Fuzz(func(t *testing.T, text string) {
		d, err := fhir.ParseDecimal(text)
		if number.MatchString(text) {
			require.Equal(t, text, d.String())
		}
		if err != nil {
			return
		}
		require.Regexp(t, number, d.String())
		if exact, ok := d.Rat(); ok {
			want, ok := new(big.Rat).SetString(text)
			require.True(t, ok)
			require.Zero(t, want.Cmp(exact))
		}
	})
}
