package uscore_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/ehrkit/ehrkit/fhir/uscore"
)

func TestNPIIsFoundBySystem(t *testing.T) {
	assert.Equal(t, "9990000025", sampleView[uscore.Practitioner](t, "dr1").NPI())
	assert.Equal(t, "9990000017", sampleView[uscore.Organization](t, "org1").NPI())
	assert.Empty(t, viewFromJSON[uscore.Practitioner](t, `{"resourceType":"Practitioner","identifier":[{"value":"9990000025"}]}`).NPI())
}
