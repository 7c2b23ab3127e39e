package scope_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/sandbox/internal/scope"
)

func FuzzNarrowNeverWidens(f *testing.F) {
	f.Add("patient/*.read", "system/Goal.r")
	f.Add("user/Condition.rs?category=http://a/b|c", "user/*.*")
	f.Add("system/*.cruds", "patient/Observation.s?category=laboratory")
	f.Fuzz(func(t *testing.T, asked, limit string) {
		want, askedOK := scope.Parse(asked)
		ceiling, limitOK := scope.Parse(limit)
		if !askedOK || !limitOK {
			return
		}
		ceiling.Level = want.Level
		for _, text := range (scope.Set{ceiling}).Narrow([]string{asked}) {
			got, ok := scope.Parse(text)
			require.True(t, ok, text)
			require.True(t, scope.Set{want}.Covers(got), text)
			require.True(t, scope.Set{ceiling}.Covers(got), text)
		}
	})
}
