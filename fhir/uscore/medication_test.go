package uscore_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/ehrkit/ehrkit/fhir/uscore"
)

func TestMedicationCodeIsFoundInPlaceOrContained(t *testing.T) {
	code, ok := sampleView[uscore.MedicationRequest](t, "mr1").MedicationCode()
	assert.True(t, ok)
	assert.Equal(t, "314076", code.Code(uscore.SystemRxNorm))
	code, ok = sampleView[uscore.MedicationDispense](t, "md1").MedicationCode()
	assert.True(t, ok)
	assert.Equal(t, "314076", code.Code(uscore.SystemRxNorm))
}

func TestMedicationCodeIsNeverAnotherResourcesCode(t *testing.T) {
	const contained = `"contained":[{"resourceType":"Medication","id":"m1","code":{"text":"A"}},{"resourceType":"Medication","code":{"text":"B"}},` +
		`{"resourceType":"Substance","id":"s","code":{"text":"C"}},{"resourceType":"Medication","id":"bare"}]`
	for _, reference := range []string{"Medication/m1", "#m2", "#", "#s", "#bare", ""} {
		code, ok := viewFromJSON[uscore.MedicationRequest](t,
			`{"resourceType":"MedicationRequest",`+contained+`,"medicationReference":{"reference":"`+reference+`"}}`).MedicationCode()
		assert.False(t, ok, reference)
		assert.Zero(t, code, reference)
	}
}
