package uscore_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/ehrkit/ehrkit/fhir/uscore"
)

func TestDisplayNames(t *testing.T) {
	assert.Equal(t, "Inés R. Tallis PhD", sampleView[uscore.Patient](t, "p1").DisplayName())
	assert.Equal(t, "Jo Quill", sampleView[uscore.Patient](t, "p3").DisplayName())
	assert.Equal(t, "Dr. Ben Okoro", sampleView[uscore.Practitioner](t, "dr1").DisplayName())
	assert.Equal(t, "Mara Varga", sampleView[uscore.RelatedPerson](t, "rp1").DisplayName())
	assert.Empty(t, uscore.Patient{}.DisplayName())
}

func TestIsDeceasedReadsBothFormsAndKnowsWhenNeitherIsGiven(t *testing.T) {
	for member, want := range map[string][2]bool{
		`"deceasedBoolean":true`:    {true, true},
		`"deceasedBoolean":false`:   {false, true},
		`"deceasedDateTime":"2020"`: {true, true},
		`"active":false`:            {false, false},
	} {
		deceased, known := viewFromJSON[uscore.Patient](t, `{"resourceType":"Patient",`+member+`}`).IsDeceased()
		assert.Equal(t, want, [2]bool{deceased, known}, member)
	}
}
