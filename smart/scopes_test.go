package smart_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/smart"
)

func scopes(list string) smart.Scopes { return must(smart.ParseScopes(list)) }

func TestResourceScopesAreTakenApart(t *testing.T) {
	const rs = smart.Read | smart.Search
	for scope, want := range map[smart.Scope]smart.ResourceScope{
		"patient/Observation.read":            {Level: smart.PatientLevel, Type: "Observation", Permissions: rs},
		"user/*.write":                        {Level: smart.UserLevel, Type: "*", Permissions: smart.Create | smart.Update | smart.Delete},
		"system/*.*":                          {Level: smart.SystemLevel, Type: "*", Permissions: 31},
		"user/Condition.s?category=a.b/c|d?e": {Level: smart.UserLevel, Type: "Condition", Permissions: smart.Search, Filter: "category=a.b/c|d?e"},
		"launch/patient":                      {},
		"http://smarthealthit.org/fhir/scopes/patient/*.rs": {Level: smart.PatientLevel, Type: "*", Permissions: rs},
	} {
		got, ok := scope.Resource()
		assert.Equal(t, want, got)
		assert.Equal(t, want.Type != "", ok)
	}
}

func TestMalformedScopesAreRefusedWithTheirCause(t *testing.T) {
	for scope, want := range map[smart.Scope]string{
		"": "is empty", "openid launch": "holds a space", "patient/observation.rs": "resource type", "patient/.rs": "resource type",
		"patient/*": "must end in", "patient/*.sr": "in that order", "patient/*.rr": "in that order",
		"patient/*.read?a=marker": "needs v2", "patient/*.rs?marker": "name=value", "patient/*.rs?": "name=value",
	} {
		err := smart.Scopes{"openid", scope}.Validate()
		require.ErrorIs(t, err, ehrkit.ErrInvalidInput, scope)
		assert.Regexp(t, "scope 2 .*"+want, err.Error())
		assert.NotContains(t, err.Error(), "marker")
	}
}

func TestAListIsSplitAtAnyWhiteSpace(t *testing.T) {
	assert.Equal(t, smart.Scopes{"openid", "vendor.custom", "user/*.rs"}, scopes("\ufeff openid\r\n\tvendor.custom\u00a0openid  user/*.rs\n"))
}

func TestCovers(t *testing.T) {
	for _, c := range []struct {
		granted, wanted string
		want            bool
	}{
		{"patient/*.read", "patient/Observation.rs", true},
		{"patient/*.rs", "patient/Observation.read", true},
		{"patient/Observation.r patient/*.s", "patient/Observation.rs", true},
		{"patient/Observation.rs", "patient/*.rs", false},
		{"patient/*.r", "patient/Observation.rs", false},
		{"patient/*.write", "patient/Observation.r", false},
		{"user/*.*", "patient/Observation.r", false},
		{"user/Goal.rs", "user/Goal.rs?c=a", true},
		{"user/Goal.rs?c=a", "user/Goal.rs", false},
		{"user/Goal.rs?c=a", "user/Goal.rs?c=b", false},
		{"user/Goal.rs?c=a", "user/Goal.rs?s=x&c=a", true},
		{"user/Goal.rs?c=a&s=x", "user/Goal.rs?c=a", false},
		{"user/Goal.rs?c=a,b", "user/Goal.rs?c=b", true},
		{"user/Goal.rs?c=a user/Goal.rs?c=b", "user/Goal.rs?c=a,b", true},
		{"user/Goal.rs?c=a", "user/Goal.rs?c=a,b", false},
		{"user/Goal.rs?c=s%7Ca", "user/Goal.rs?c=s|a", true},
		{"user/Goal.rs?c:not=a,b", "user/Goal.rs?c:not=a", false},
		{"openid launch/patient", "launch/patient openid", true},
		{"launch/patient", "launch", false},
		{"", "", true},
	} {
		assert.Equal(t, c.want, scopes(c.granted).Covers(scopes(c.wanted)...), c)
	}
}

func TestConversionNeverWidensOrNarrows(t *testing.T) {
	assert.Equal(t, "openid user/*.rs user/Goal.cud system/*.cruds", scopes("openid user/*.read user/*.rs user/Goal.write system/*.*").V2().String())
	assert.Equal(t, "openid user/*.read system/*.*", must(scopes("openid user/*.r user/*.s system/*.cruds").V1()).String())
	for _, list := range []string{"user/*.r", "user/Goal.rs?c=a", "user/*.crus"} {
		_, err := scopes(list).V1()
		assert.ErrorContains(t, err, "no equal in SMART v1", list)
	}
}

// The model lists every single thing that scopes allow, for two types and two categories.
func TestCoversAgreesWithAModel(t *testing.T) {
	type right struct {
		level          smart.Level
		kind, category string
		permission     smart.Permissions
	}
	scope := rapid.Custom(func(t *rapid.T) smart.ResourceScope {
		return smart.ResourceScope{
			Level:       rapid.SampledFrom([]smart.Level{smart.PatientLevel, smart.UserLevel}).Draw(t, "level"),
			Type:        rapid.SampledFrom([]string{"*", "Goal", "Condition"}).Draw(t, "type"),
			Permissions: smart.Permissions(rapid.IntRange(1, 31).Draw(t, "permissions")),
			Filter:      rapid.SampledFrom([]string{"", "c=a", "c=b", "c=a,b"}).Draw(t, "filter"),
		}
	})
	rights := func(list ...smart.ResourceScope) (all map[right]bool, written smart.Scopes) {
		all = map[right]bool{}
		for _, s := range list {
			written = append(written, s.Scope())
			for _, kind := range []string{"Goal", "Condition", "any other"} {
				for _, category := range []string{"a", "b", "any other"} {
					for p := smart.Create; p <= smart.Search; p <<= 1 {
						if s.Permissions&p != 0 && (s.Type == "*" || s.Type == kind) && (s.Filter == "" || strings.Contains(s.Filter, category)) {
							all[right{s.Level, kind, category, p}] = true
						}
					}
				}
			}
		}
		return all, written
	}
	rapid.Check(t, func(t *rapid.T) {
		allowed, granted := rights(rapid.SliceOfN(scope, 0, 8).Draw(t, "granted")...)
		needed, wanted := rights(scope.Draw(t, "wanted"))
		want := true
		for r := range needed {
			want = want && allowed[r]
		}
		require.Equal(t, want, granted.Covers(wanted...))
	})
}

func FuzzScopes(f *testing.F) {
	f.Add("openid patient/*.read user/Goal.rs?c=a,b&d:not=%41 user/Goal.cud")
	f.Add("http://smarthealthit.org/fhir/scopes/system/*.*")
	f.Fuzz(func(t *testing.T, list string) {
		parsed, err := smart.ParseScopes(list)
		if err != nil || len(list) > 1000 {
			return
		}
		require.Equal(t, parsed, scopes(parsed.String()))
		v1, err := parsed.V1()
		for _, converted := range []smart.Scopes{parsed.V2(), v1} {
			require.True(t, parsed.Covers(converted...))
			require.True(t, converted.Covers(parsed...) || converted == nil && err != nil)
		}
	})
}
