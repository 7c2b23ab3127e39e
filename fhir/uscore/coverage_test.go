package uscore_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/ehrkit/ehrkit/fhir/uscore"
)

func TestCoverageGivesMemberIDAndClasses(t *testing.T) {
	coverage := sampleView[uscore.Coverage](t, "cov1")
	assert.Equal(t, "M-77-02", coverage.MemberID())
	plan, ok := coverage.ClassByType("plan")
	assert.True(t, ok)
	assert.Equal(t, "Silver", plan.Name)
	_, ok = coverage.ClassByType("rxbin")
	assert.False(t, ok)
	assert.Empty(t, uscore.Coverage{SubscriberID: "M-77"}.MemberID())
}
