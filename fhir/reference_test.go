package fhir_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/ehrkit/ehrkit/fhir"
)

func TestReferenceTargetIsATypeAndAnID(t *testing.T) {
	for _, text := range []string{"Patient/7", "/Patient/7", "Patient/7/_history/2", "https://ehr.example/Patient/7", "https://ehr.example/R4/Patient/7/_history/2"} {
		resourceType, id, ok := fhir.Reference{Reference: text}.Target()
		assert.Equal(t, []any{"Patient", "7", true}, []any{resourceType, id, ok}, text)
	}
	for _, text := range []string{"", "7", "#7", "Patient/", "patient/7", "urn:uuid:7", "Patient?identifier=a/B/7", "Patient/7#a", "https://EHR/7"} {
		resourceType, id, ok := fhir.Reference{Reference: text}.Target()
		assert.Equal(t, []any{"", "", false}, []any{resourceType, id, ok}, text)
	}
}
