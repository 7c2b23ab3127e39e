package fhir_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/ehrkit/ehrkit/fhir"
)

func TestConceptShowsItsBestText(t *testing.T) {
	bare, shown := fhir.Coding{Code: "code"}, fhir.Coding{Display: "display", UserSelected: new(false)}
	chosen := fhir.Coding{Display: "chosen", UserSelected: new(true)}
	for want, concept := range map[string]fhir.CodeableConcept{
		"text":    {Text: "text", Coding: []fhir.Coding{chosen}},
		"chosen":  {Coding: []fhir.Coding{bare, shown, chosen}},
		"display": {Text: " ", Coding: []fhir.Coding{bare, shown}},
		"code":    {Coding: []fhir.Coding{{}, bare}},
		"":        {},
	} {
		assert.Equal(t, want, concept.String())
	}
}

func TestConceptFindsCodesBySystem(t *testing.T) {
	concept := fhir.CodeableConcept{Coding: []fhir.Coding{{System: "a"}, {System: "b", Code: "2"}, {System: "a", Code: "1"}}}
	assert.Equal(t, "1", concept.Code("a"))
	assert.Empty(t, concept.Code("c"))
	list := fhir.CodeableConcepts{{}, concept}
	assert.True(t, list.Has("b", "2"))
	assert.True(t, list.Has("", "2"))
	assert.False(t, list.Has("a", "2"))
	assert.False(t, list.Has("a", ""))
}
