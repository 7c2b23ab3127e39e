package uscore_test

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/fhir"
)

type requiredElement struct{ path, fhirType string }

func requiredElements(t testing.TB) (elements []requiredElement) {
	t.Helper()
	table, err := os.ReadFile("testdata/required-elements.tsv")
	require.NoError(t, err)
	for line := range strings.Lines(string(table)) {
		if cells := strings.Split(line, "\t"); !strings.HasPrefix(line, "#") {
			elements = append(elements, requiredElement{cells[0], cells[1]})
		}
	}
	require.NotEmpty(t, elements)
	return elements
}

// sampleOfType has a value of each FHIR type, with every element that R4 gives the type.
var sampleOfType = func() map[string]string {
	const (
		extension = `{"url":"https://example.org/x","valueCode":"y"}`
		period    = `{"start":"2023-05","end":"2024-03-09T14:30:05-05:00"}`
		coding    = `{"system":"s","version":"v","code":"c","display":"d","userSelected":false}`
		concept   = `{"id":"e1","extension":[` + extension + `],"coding":[` + coding + `],"text":"t"}`
		quantity  = `{"value":1.50,"comparator":"<","unit":"u","system":"s","code":"c"}`
		span      = `{"low":` + quantity + `,"high":{"value":2.0}}`
		ratio     = `{"numerator":` + quantity + `,"denominator":{"value":128}}`
		id        = `{"use":"old","type":` + concept + `,"system":"s","value":"007","period":` + period + `,"assigner":{"display":"a"}}`
		timing    = `{"event":["2024"],"code":` + concept + `,"repeat":{"boundsRange":` + span + `,"count":1,"countMax":2,"duration":3.0,` +
			`"durationMax":4.0,"durationUnit":"h","frequency":5,"frequencyMax":6,"period":7.0,"periodMax":8.0,"periodUnit":"d",` +
			`"dayOfWeek":["mon"],"timeOfDay":["08:00:00"],"when":["AC"],"offset":0}}`
	)
	samples := map[string]string{
		"boolean": "false", "integer": "0", "unsignedInt": "0", "decimal": "1.50", "time": `"08:00:00"`,
		"date": `"2024-03"`, "dateTime": `"2024-03-09T14:30:05+03:30"`, "instant": `"2024-03-09T14:30:05.250Z"`,
		"Element": `{"extension":[` + extension + `]}`, "BackboneElement": `{"modifierExtension":[` + extension + `]}`,
		"Extension": extension, "Period": period, "Coding": coding, "CodeableConcept": concept, "Identifier": id,
		"Quantity": quantity, "Age": quantity, "Duration": quantity, "Range": span, "Ratio": ratio, "Timing": timing,
		"Narrative":    `{"status":"additional","div":"<div>x</div>"}`,
		"Reference":    `{"reference":"Patient/1","type":"Patient","identifier":` + id + `,"display":"d"}`,
		"HumanName":    `{"use":"old","text":"t","family":"f","given":["g","h"],"prefix":["p"],"suffix":["s"],"period":` + period + `}`,
		"ContactPoint": `{"system":"phone","value":"v","use":"home","rank":1,"period":` + period + `}`,
		"SampledData":  `{"origin":` + quantity + `,"period":1.0,"factor":2.0,"lowerLimit":3.0,"upperLimit":4.0,"dimensions":5,"data":"1 E"}`,
		"Attachment":   `{"contentType":"c","language":"en","data":"QQ==","url":"u","size":0,"hash":"Qg==","title":"t","creation":"2024"}`,
		"Address": `{"use":"home","type":"both","text":"t","line":["l","m"],"city":"c","district":"d","state":"s","postalCode":"01234",` +
			`"country":"US","period":` + period + `}`,
		"Dosage": `{"sequence":1,"text":"t","additionalInstruction":[` + concept + `],"patientInstruction":"p","timing":` + timing +
			`,"asNeededBoolean":false,"site":{"text":"s"},"route":{"text":"r"},"method":{"text":"m"},"doseAndRate":[{"type":{"text":"o"},` +
			`"doseRange":` + span + `,"rateRatio":` + ratio + `}],"maxDosePerPeriod":` + ratio +
			`,"maxDosePerAdministration":{"value":1},"maxDosePerLifetime":{"value":2}}`,
	}
	for name := range strings.FieldsSeq("string code uri url canonical base64Binary xhtml") {
		samples[name] = `"QQ=="`
	}
	return samples
}()

// record returns a resource that has the element and nothing else. Each list has two items.
func (e requiredElement) record(t *testing.T) []byte {
	value := sampleOfType[e.fhirType]
	require.NotEmpty(t, value, "no sample of %s", e.fhirType)
	steps := strings.Split(e.path, ".")
	for _, step := range slices.Backward(steps[1:]) {
		name, repeats := strings.CutSuffix(step, "[]")
		if repeats {
			value = "[" + value + "," + value + "]"
		}
		value = `{"` + name + `":` + value + `}`
	}
	return []byte(`{"resourceType":"` + steps[0] + `",` + value[1:])
}

func TestViewsReachEveryMandatoryAndMustSupportElement(t *testing.T) {
	types := map[string]bool{}
	for _, element := range requiredElements(t) {
		record, err := fhir.ParseResource(element.record(t))
		require.NoError(t, err, element.path)
		types[record.Type()] = true
		view, base := viewOfRecord(t, record)
		diff, _ := compareViewWithJSON(t, view, record.JSON())
		assert.Zero(t, diff, element.path)
		assert.Empty(t, base.Unread, element.path)
	}
	assert.Len(t, types, len(viewTypes))
}
