package outcome

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

// kinds holds FHIR's issue types. Only these codes are safe to print: anything
// else in that member is text that the server made up.
var kinds = map[string]error{
	"invalid": ehrkit.ErrInvalidInput, "structure": ehrkit.ErrInvalidInput, "required": ehrkit.ErrInvalidInput,
	"value": ehrkit.ErrInvalidInput, "invariant": ehrkit.ErrInvalidInput, "not-supported": ehrkit.ErrInvalidInput,
	"duplicate": ehrkit.ErrInvalidInput, "multiple-matches": ehrkit.ErrInvalidInput, "too-long": ehrkit.ErrInvalidInput,
	"code-invalid": ehrkit.ErrInvalidInput, "extension": ehrkit.ErrInvalidInput, "too-costly": ehrkit.ErrInvalidInput,
	"business-rule": ehrkit.ErrInvalidInput, "conflict": ehrkit.ErrInvalidInput,

	"login": ehrkit.ErrUnauthorized, "unknown": ehrkit.ErrUnauthorized, "expired": ehrkit.ErrUnauthorized,
	"security": ehrkit.ErrForbidden, "forbidden": ehrkit.ErrForbidden, "suppressed": ehrkit.ErrForbidden,
	"not-found": ehrkit.ErrNotFound, "deleted": ehrkit.ErrNotFound,
	"throttled": ehrkit.ErrRateLimited,

	"processing": ehrkit.ErrUnavailable, "transient": ehrkit.ErrUnavailable, "lock-error": ehrkit.ErrUnavailable,
	"no-store": ehrkit.ErrUnavailable, "exception": ehrkit.ErrUnavailable, "timeout": ehrkit.ErrUnavailable,
	"incomplete": ehrkit.ErrUnavailable, "informational": ehrkit.ErrUnavailable,
}

// Inspect is an httpx.Request.Inspect hook. It adds the reply's
// OperationOutcome, if it has one, to the error. The kind stays that of the
// HTTP status, which servers get right more often than the issue's code.
func Inspect(resp *httpx.Response, e *ehrkit.Error) httpx.Verdict {
	if issues, ok := Parse(resp.Body); ok {
		describe(e, issues)
	}
	return httpx.ByStatus
}

// Error returns the error for issues that came under a status of success.
// Its kind follows the code of the gravest one.
func Error(resp *httpx.Response, issues []Issue, message string) *ehrkit.Error {
	e := resp.Fail(cmp.Or(kinds[gravest(issues).Code], ehrkit.ErrUnavailable), "%s", message)
	describe(e, issues)
	return e
}

// Printable returns code if it is one of FHIR's issue types, and otherwise "".
func Printable(code string) string {
	if kinds[code] == nil {
		return ""
	}
	return code
}

func describe(e *ehrkit.Error, issues []Issue) {
	worst := gravest(issues)
	e.Code = cmp.Or(worst.Code, worst.DetailCode)
	if code := Printable(worst.Code); code != "" {
		e.Message += " (issue type " + code + ")"
	}
	var reasons []string
	for _, issue := range issues {
		for _, reason := range slices.Compact([]string{issue.Details, issue.Diagnostics}) {
			if reason != "" {
				reasons = append(reasons, reason)
			}
		}
	}
	e.Detail = ehrkit.Secret(strings.Join(reasons, "; "))
}

func gravest(issues []Issue) Issue {
	if len(issues) == 0 {
		return Issue{}
	}
	rank := map[string]int{"fatal": 3, "error": 2, "warning": 1, "information": -1}
	return slices.MaxFunc(issues, func(a, b Issue) int { return cmp.Compare(rank[a.Severity], rank[b.Severity]) })
}
