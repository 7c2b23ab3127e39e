package smart_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/ehrkit/ehrkit/smart"
)

func TestGrantsGivesTheFiltersOfGranularScopes(t *testing.T) {
	granted := smart.Scopes{
		"openid", "user/Goal.read", "system/*.r", "patient/Condition.rs?category=health-concern", "patient/Condition.s",
		"patient/Observation.rs?category=laboratory", "user/Observation.s?category=laboratory", "patient/Observation.s?category=survey",
	}
	for _, c := range []struct {
		resourceType, permission string
		filters                  []string
		ok                       bool
	}{
		{"Goal", "s", nil, true},
		{"Device", "r", nil, true},
		{"Device", "s", nil, false},
		{"Condition", "s", nil, true},
		{"Observation", "s", []string{"category=laboratory", "category=survey"}, true},
		{"Goal", "u", nil, false},
		{"Goal", "x", nil, false},
	} {
		filters, ok := granted.Grants(c.resourceType, c.permission)
		assert.Equal(t, c.ok, ok, c)
		assert.Equal(t, c.filters, filters, c)
	}
}
