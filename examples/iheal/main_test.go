package main

import (
	"io"
	"path"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/sandbox"
)

func lookUp(env map[string]string) func(string) string {
	return func(name string) string { return env[name] }
}

func TestWithNoVariablesItUsesTheSandbox(t *testing.T) {
	var out strings.Builder
	require.NoError(t, run(t.Context(), lookUp(nil), &out))
	for _, want := range []string{"Logged in as Nora Quill", "Facility 4101: Alder Creek Wound Center", "Logged out."} {
		assert.Contains(t, out.String(), want)
	}
}

func TestWithSomeVariablesItNamesTheRest(t *testing.T) {
	env := map[string]string{"IHEAL_BASE_URL": sandbox.New(t).URL}
	assert.ErrorContains(t, run(t.Context(), lookUp(env), io.Discard), "set IHEAL_PRIVATE_KEY, IHEAL_USERNAME, IHEAL_PASSWORD too")
	env["IHEAL_USERNAME"] = "someone"
	assert.ErrorContains(t, run(t.Context(), lookUp(env), io.Discard), "set IHEAL_PRIVATE_KEY, IHEAL_PASSWORD too")
}

func TestWithAllVariablesItUsesThatServerAndAlwaysLogsOut(t *testing.T) {
	for pending, want := range map[bool]string{
		false: "Authenticate UserProfileGet UserFacilityListGet Close",
		true:  "Authenticate Close",
	} {
		sb := sandbox.New(t, sandbox.Config{IHeal: sandbox.IHealOptions{TermsPending: pending}})
		err := run(t.Context(), lookUp(map[string]string{
			"IHEAL_BASE_URL": sb.IHeal.BaseURL, "IHEAL_PRIVATE_KEY": sb.IHeal.PrivateKey,
			"IHEAL_USERNAME": sb.IHeal.UserName, "IHEAL_PASSWORD": sb.IHeal.Password,
		}), io.Discard)
		assert.Equal(t, pending, err != nil, "%v", err)
		var operations []string
		for _, r := range sb.IHeal.Requests() {
			operations = append(operations, path.Base(r.Path))
		}
		assert.Equal(t, want, strings.Join(operations, " "))
	}
}
