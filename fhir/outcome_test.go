package fhir_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
)

func refusedWith(t *testing.T, body string) error {
	t.Helper()
	_, err := startStub(t, stubRoutes{"*": answer(400, "application/fhir+json", body)}).client(t).Read(t.Context(), "Patient", "7")
	return err
}

func TestOutcomeOfGivesTheServersAccountThroughAnyWrapping(t *testing.T) {
	t.Parallel()
	const body = `{"resourceType":"OperationOutcome","issue":[{"severity":"warning","code":"made up"},
		{"severity":"error","code":"required","diagnostics":"for developers","expression":["patient"],
		 "details":{"text":"for users","coding":[{"code":"4118"}]}}]}`
	o, ok := fhir.OutcomeOf(fmt.Errorf("nightly job: %w", refusedWith(t, body)))
	require.True(t, ok)
	assert.Equal(t, []fhir.Issue{
		{Severity: "warning", Code: "made up"},
		{Severity: "error", Code: "required", DetailCode: "4118", Details: "for users", Diagnostics: "for developers", Expression: []string{"patient"}},
	}, o.Issues)
	assert.True(t, o.Failed())
	assert.Equal(t, "warning, error (required)", o.String())
	assert.Equal(t, []byte(body), o.Resource.JSON())

	for _, err := range []error{nil, errors.New("other"), &ehrkit.Error{}} {
		_, ok = fhir.OutcomeOf(err)
		assert.False(t, ok)
	}
}

func TestEveryPublishedOutcomeKeepsItsIssues(t *testing.T) {
	t.Parallel()
	for name, data := range readCorpusFiles(t, "r4", "OperationOutcome-*.json") {
		var want struct {
			Issue []struct {
				Severity, Code string
				Details        struct{ Text string }
			}
		}
		require.NoError(t, json.Unmarshal(data, &want))
		o, ok := fhir.OutcomeOf(refusedWith(t, string(data)))
		require.True(t, ok, name)
		require.Len(t, o.Issues, len(want.Issue), name)
		for i, issue := range want.Issue {
			got := o.Issues[i]
			assert.Equal(t, []string{issue.Severity, issue.Code, issue.Details.Text}, []string{got.Severity, got.Code, got.Details}, name)
		}
	}
}
