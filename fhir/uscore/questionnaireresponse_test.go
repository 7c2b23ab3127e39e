package uscore_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/ehrkit/ehrkit/fhir/uscore"
)

func TestAnswersAreFoundUnderGroupsAndOtherAnswers(t *testing.T) {
	response := sampleView[uscore.QuestionnaireResponse](t, "qr1")
	var hours []string
	for _, answer := range response.Answers("hours") {
		hours = append(hours, answer.Value.String())
	}
	assert.Equal(t, []string{"6.50", "0"}, hours)
	assert.Empty(t, response.Answers("sleep"))
}
