package uscore_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/ehrkit/ehrkit/fhir/uscore"
)

func TestAssertedDateComesFromItsExtension(t *testing.T) {
	assert.Equal(t, "2020-02-29", sampleView[uscore.Condition](t, "c1").AssertedDate().String())
	assert.True(t, sampleView[uscore.Condition](t, "c3").AssertedDate().IsZero())
}
