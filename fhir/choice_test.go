package fhir_test

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
)

func choiceFrom(t *testing.T, members string) fhir.Choice {
	t.Helper()
	var holder struct{ Value fhir.Choice }
	require.NoError(t, basicWith(t, members).Decode(&holder), members)
	return holder.Value
}

func TestChoiceGivesItsTypeAndText(t *testing.T) {
	for members, want := range map[string][2]string{
		`"id":"none"`:                       {"", ""},
		`"valueBoolean":false`:              {"boolean", "false"},
		`"valueUnsignedInt":0`:              {"unsignedInt", "0"},
		`"valueDecimal":1.50`:               {"decimal", "1.50"},
		`"valueTime":"08:00:00"`:            {"time", "08:00:00"},
		`"valueDate":"2024-03"`:             {"date", "2024-03"},
		`"valueAge":{"value":6,"code":"a"}`: {"Age", "6 a"},
		`"valueQuantity":{"value":0.50,"comparator":"<","unit":"mg/dL"}`:      {"Quantity", "<0.50 mg/dL"},
		`"valueQuantity":{"unit":"mg/dL"}`:                                    {"Quantity", ""},
		`"valueRange":{"low":{"value":1},"high":{"value":2,"unit":"g"}}`:      {"Range", "1 to 2 g"},
		`"valueRange":{"high":{"value":2}}`:                                   {"Range", "up to 2"},
		`"valueRatio":{"numerator":{"value":1},"denominator":{"value":128}}`:  {"Ratio", "1:128"},
		`"valueRatio":{"id":"a"}`:                                             {"Ratio", ""},
		`"valuePeriod":{"start":"2023"}`:                                      {"Period", "from 2023"},
		`"valueCoding":{"code":"c"}`:                                          {"Coding", "c"},
		`"valueReference":{"identifier":{"value":"7"}}`:                       {"Reference", "7"},
		`"valueIdentifier":{"value":"7"}`:                                     {"Identifier", "7"},
		`"valueContactPoint":{"value":"555-0142"}`:                            {"ContactPoint", "555-0142"},
		`"valueAttachment":{"contentType":"text/plain","data":"QQ=="}`:        {"Attachment", "text/plain"},
		`"valueAnnotation":{"text":"Note"}`:                                   {"Annotation", "Note"},
		`"valueDosage":{"text":"Daily"}`:                                      {"Dosage", "Daily"},
		`"valueTiming":{"code":{"text":"BID"}}`:                               {"Timing", "BID"},
		`"valueSampledData":{"data":"1 2"}`:                                   {"SampledData", ""},
		`"valueMoney":{"value":1.50}`:                                         {"Money", ""},
		`"valueAddress":{"line":["1 Elm St"],"state":"NY","postalCode":"01"}`: {"Address", "1 Elm St, NY 01"},
	} {
		c := choiceFrom(t, members)
		assert.Equal(t, want, [2]string{c.Type(), c.String()}, members)
	}
}

func TestChoiceIgnoresEmptyAndUnknownSiblings(t *testing.T) {
	for _, members := range []string{
		`"valueQuantity":{},"valueString":"high"`,
		`"valuePeriod":{"start":null},"valueString":"high","valueBoolean":null,"valueCode":"","valueRange":{"low":{}}`,
		`"valueLabel":"other","valueString":"high"`,
	} {
		assert.Equal(t, "high", choiceFrom(t, members).String(), members)
	}
}

func TestChoiceConvertsNothing(t *testing.T) {
	c := choiceFrom(t, `"valueString":"2024"`)
	_, isInt := c.Int()
	_, isDate := c.DateTime()
	_, isQuantity := c.Quantity()
	assert.False(t, isInt || isDate || isQuantity)
	assert.True(t, c.Start().IsZero())
}

func TestChoiceStartsAtItsDateOrPeriod(t *testing.T) {
	assert.Equal(t, "2024", choiceFrom(t, `"valueDateTime":"2024"`).Start().String())
	assert.Equal(t, "2023", choiceFrom(t, `"valuePeriod":{"start":"2023","end":"2024"}`).Start().String())
	assert.True(t, choiceFrom(t, `"valuePeriod":{"end":"2024"}`).Start().IsZero())
}

func TestChoiceDecodesTypesThatHaveNoAccessor(t *testing.T) {
	var money struct {
		Value    fhir.Decimal
		Currency string
	}
	require.NoError(t, choiceFrom(t, `"valueMoney":{"value":1.50,"currency":"USD"}`).Decode(&money))
	assert.Equal(t, "1.50 USD", money.Value.String()+" "+money.Currency)
	require.ErrorIs(t, fhir.Choice{}.Decode(&money), ehrkit.ErrInvalidInput)
}

func TestChoiceFieldMayBeAPointerOrStandBesideOneOfItsTypes(t *testing.T) {
	var got struct {
		Onset       *fhir.Choice `json:"onset[x]"`
		Due         *fhir.Choice `json:"due[x]"`
		Value       fhir.Choice  `json:"value[x]"`
		ValueString string       `json:"valueString"`
	}
	require.NoError(t, basicWith(t, `"onsetString":"a","valueString":"b"`).Decode(&got))
	require.NotNil(t, got.Onset)
	assert.Equal(t, "a", got.Onset.String())
	assert.Nil(t, got.Due)
	assert.Equal(t, "b", got.ValueString)
}

func TestDataTypesWithAChoicePassThroughEncodingJSON(t *testing.T) {
	for raw, target := range map[string]any{
		`{"extension":[{"url":"b","valueDecimal":1.50}],"url":"a"}`: new(fhir.Extension),
		`{"authorString":"A","time":"2024"}`:                        new(fhir.Annotation),
		`{"valueBoolean":false}`:                                    new(fhir.Choice),
		`{}`:                                                        new(fhir.Choice),
		`{"doseQuantity":{"value":0.50}}`:                           new(fhir.DoseAndRate),
		`{"repeat":{"boundsDuration":{"value":3},"offset":0}}`:      new(fhir.Timing),
		`{"asNeededBoolean":true,"doseAndRate":[{"rateRatio":{"numerator":{"value":1.0}}}]}`: new(fhir.Dosage),
	} {
		require.NoError(t, json.Unmarshal([]byte(raw), target))
		out, err := json.Marshal(target)
		require.NoError(t, err)
		assert.Equal(t, raw, string(out))
	}
}
