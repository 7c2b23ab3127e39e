package outcome_test

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/outcome"
	"github.com/ehrkit/ehrkit/internal/testkit"
)

func withIssues(issues string) string {
	return `{"resourceType":"OperationOutcome","issue":` + issues + `}`
}

func TestOneOddMemberDoesNotHideTheReasons(t *testing.T) {
	for issues, want := range map[string][]outcome.Issue{
		`null`:                             {},
		`{"severity":" Error ","code":42}`: {{Severity: "error", Code: "42"}},
		`["plain words"]`:                  {{Diagnostics: "plain words"}},
		`[{"code":{"a":1},"details":"plain","location":"x"}]`:                          {{Details: "plain", Expression: []string{"x"}}},
		`[{"details":{"coding":{"code":59,"display":"shown"}}}]`:                       {{DetailCode: "59", Details: "shown"}},
		`[{"details":{"text":"told","coding":7},"expression":["a"],"location":["b"]}]`: {{Details: "told", Expression: []string{"a"}}},
	} {
		got, ok := outcome.Parse([]byte("\uFEFF" + withIssues(issues)))
		assert.True(t, ok, issues)
		assert.Equal(t, want, got, issues)
	}
}

func TestOtherBodiesAreNoOutcome(t *testing.T) {
	for _, body := range []string{"", "<html>", "[]", `{"issue":[{}]}`, `{"resourceType":"Patient"}`, withIssues("[")} {
		_, ok := outcome.Parse([]byte(body))
		assert.False(t, ok, body)
	}
}

func fetch(t *testing.T, status int, body string) (*httpx.Response, error) {
	t.Helper()
	transport := testkit.MemoryServer(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}))
	client, err := httpx.New(httpx.Config{HTTP: ehrkit.HTTP{Transport: transport}})
	require.NoError(t, err)
	return client.Do(t.Context(), httpx.Request{URL: testkit.MemoryURL, Replay: true, Inspect: outcome.Inspect})
}

func TestInspectKeepsTheKindOfTheStatusAndPrintsOnlyFHIRsCodes(t *testing.T) {
	for code, printed := range map[string]bool{"throttled": true, "Jane Doe": false} {
		_, err := fetch(t, http.StatusForbidden, withIssues(
			`[{"severity":"warning","code":"value","details":{"text":"one"},"diagnostics":"one"},{"severity":"error","code":"`+code+`","diagnostics":"two"}]`))
		var e *ehrkit.Error
		require.ErrorAs(t, err, &e)
		assert.Equal(t, ehrkit.ErrForbidden, e.Kind)
		assert.Equal(t, code, e.Code)
		assert.Equal(t, "one; two", e.Detail.Reveal())
		assert.Equal(t, printed, strings.Contains(e.Error(), code))
	}
}

func TestUnderSuccessTheGravestIssueGivesTheKind(t *testing.T) {
	for issues, want := range map[string]error{
		`[]`:                     ehrkit.ErrUnavailable,
		`[{"severity":"error"}]`: ehrkit.ErrUnavailable,
		`[{"severity":"information","code":"value"},{"code":"expired"}]`:                 ehrkit.ErrUnauthorized,
		`[{"severity":"error","code":"deleted"},{"severity":"fatal","code":"security"}]`: ehrkit.ErrForbidden,
		`[{"severity":"error","code":"required"},{"severity":"error","code":"timeout"}]`: ehrkit.ErrInvalidInput,
	} {
		resp, err := fetch(t, http.StatusOK, withIssues(issues))
		require.NoError(t, err)
		parsed, _ := outcome.Parse(resp.Body)
		assert.Equal(t, want, outcome.Error(resp, parsed, "failed").Kind, issues)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(withIssues(`[{"severity":"error","code":"value","details":{"coding":[{"code":"1"}]},"location":["a"]},"x",null]`))
	f.Fuzz(func(t *testing.T, body string) {
		issues, ok := outcome.Parse([]byte(body))
		assert.True(t, ok || issues == nil)
		for _, issue := range issues {
			assert.Regexp(t, `^[a-z-]{0,20}$`, outcome.Printable(issue.Code))
		}
	})
}
