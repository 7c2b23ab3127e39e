package uscore_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
)

// patientWithExtensions expands "~" to the start of US Core's extension URLs.
func patientWithExtensions(t *testing.T, extensions string) uscore.Patient {
	t.Helper()
	extensions = strings.ReplaceAll(extensions, "~", "http://hl7.org/fhir/us/core/StructureDefinition/us-core-")
	return viewFromJSON[uscore.Patient](t, `{"resourceType":"Patient","gender":"male","extension":[`+extensions+`]}`)
}

func TestDemographicsOfBothVersions(t *testing.T) {
	const omb = "urn:oid:2.16.840.1.113883.6.238"
	for id, birthSex := range map[string]string{"p1": "F", "p3": "UNK"} {
		patient := sampleView[uscore.Patient](t, id)
		race, ok := patient.Race()
		assert.True(t, ok)
		assert.Equal(t, uscore.RaceOrEthnicity{
			Categories: []fhir.Coding{
				{System: omb, Code: "1002-5", Display: "American Indian or Alaska Native"},
				{System: omb, Code: "2028-9", Display: "Asian"},
			},
			Detailed: []fhir.Coding{{System: omb, Code: "2036-2", Display: "Filipino"}},
			Text:     "Native and Filipino",
		}, race)
		ethnicity, _ := patient.Ethnicity()
		assert.Equal(t, "Not Hispanic", ethnicity.String())
		assert.Equal(t, birthSex, patient.BirthSex())
	}

	patient := sampleView[uscore.Patient](t, "p1")
	assert.Equal(t, "248152002", patient.Sex())
	require.Len(t, patient.GenderIdentity(), 1)
	assert.Equal(t, "Nonbinary", patient.GenderIdentity()[0].Text)
	assert.Equal(t, []uscore.TribalAffiliation{{Tribe: fhir.CodeableConcept{Text: "Example Band"}, Enrolled: new(false)}},
		patient.TribalAffiliations())
}

func TestDemographicsAreNeverTakenFromGender(t *testing.T) {
	patient := patientWithExtensions(t, "")
	_, ok := patient.Race()
	assert.False(t, ok)
	_, ok = patient.Ethnicity()
	assert.False(t, ok)
	assert.Empty(t, patient.BirthSex())
	assert.Empty(t, patient.Sex())
	assert.Empty(t, patient.GenderIdentity())
	assert.Empty(t, patient.TribalAffiliations())
}

func TestRaceInTheFormsThatServersWrite(t *testing.T) {
	const asian = `{"url":"~race","extension":{"url":"ombCategory","valueCoding":{"code":"2028-9","display":"Asian"}}}`
	for _, tt := range []struct{ name, extensions, want string }{
		{"no text", asian, "Asian"},
		{"one extension for each race", asian + `,{"url":"~race","extension":[{"url":"detailed","valueCode":"2036-2"}]}`, "Asian, 2036-2"},
		{"a concept for a coding", `{"url":"~race","extension":[{"url":"ombCategory","valueCodeableConcept":{"coding":[{"code":"ASKU"}]}}]}`, "ASKU"},
		{"no parts", `{"url":"~race","valueCodeableConcept":{"text":"Asian"}}`, "Asian"},
	} {
		race, ok := patientWithExtensions(t, tt.extensions).Race()
		assert.True(t, ok, tt.name)
		assert.Equal(t, tt.want, race.String(), tt.name)
	}
}

func TestBirthSexInTheFormsThatServersWrite(t *testing.T) {
	for _, value := range []string{`"valueCode":"F"`, `"valueString":"F"`, `"valueCoding":{"code":"F"}`, `"valueCodeableConcept":{"coding":[{},{"code":"F"}]}`} {
		assert.Equal(t, "F", patientWithExtensions(t, `{"url":"~birthsex",`+value+`}`).BirthSex(), value)
	}
}
