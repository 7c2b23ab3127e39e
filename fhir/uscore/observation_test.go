package uscore_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/ehrkit/ehrkit/fhir/uscore"
)

func TestObservationValueAndDate(t *testing.T) {
	for id, want := range map[string][2]string{
		"glucose":  {"6.30 mmol/L", "2024-03-09"},
		"bp":       {"", "2024-03-09T07:55:00-05:00"},
		"smoking":  {"Never smoker", ""},
		"oximetry": {"97.0 %", "2019-10-01T09:05:00Z"},
		"masked":   {"", ""},
	} {
		obs := sampleView[uscore.Observation](t, id)
		assert.Equal(t, want, [2]string{obs.Value.String(), obs.EffectiveDate().String()}, id)
	}
}

func TestAbsentReasonsAreReachable(t *testing.T) {
	obs := sampleView[uscore.Observation](t, "masked")
	assert.Equal(t, "masked", obs.Subject.AbsentReason())
	assert.Equal(t, "unknown", obs.Primitives["effectiveDateTime"].AbsentReason())
	assert.Empty(t, obs.Code.AbsentReason())
}

func TestBloodPressureIsFoundByCodeNotPosition(t *testing.T) {
	systolic, diastolic, ok := sampleView[uscore.Observation](t, "bp").BloodPressure()
	assert.True(t, ok)
	assert.Equal(t, "121 mmHg", systolic.String())
	assert.Equal(t, "78 mmHg", diastolic.String())

	_, _, ok = sampleView[uscore.Observation](t, "oximetry").BloodPressure()
	assert.False(t, ok)
}

func TestBloodPressureWithOneReadingInventsNoOther(t *testing.T) {
	systolic, diastolic, ok := viewFromJSON[uscore.Observation](t, `{"resourceType":"Observation","component":[
		{"code":{"coding":[{"system":"http://loinc.org","code":"8480-6"}]},"valueQuantity":{"value":90}},
		{"code":{"coding":[{"system":"http://loinc.org","code":"8462-4"}]},"dataAbsentReason":{"text":"palpated"}}]}`).BloodPressure()
	assert.False(t, ok)
	assert.Equal(t, "90", systolic.String())
	assert.True(t, diastolic.IsZero())
}
