package main

import (
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/sandbox"
	"github.com/ehrkit/ehrkit/smart"
)

func TestWithNoVariablesItReadsFromTheSandbox(t *testing.T) {
	var out strings.Builder
	require.NoError(t, run(t.Context(), func(string) string { return "" }, nil, &out))
	assert.Regexp(t, `(?s)[1-9] conditions.*\n\d{4}-\d\d-\d\d  .*C-CDA: [1-9]\d+ bytes`, out.String())
	assert.NotContains(t, out.String(), "Missing")
}

func TestWithSomeVariablesItNamesTheRest(t *testing.T) {
	env := map[string]string{"GENIUSDOC_CLIENT_ID": "c1", "GENIUSDOC_CLIENT_SECRET": "s1"}
	err := run(t.Context(), func(name string) string { return env[name] }, nil, io.Discard)
	assert.ErrorContains(t, err, "set GENIUSDOC_FHIR_URL, GENIUSDOC_REDIRECT_URL too")
}

func TestWithAllVariablesItTakesThePastedAddress(t *testing.T) {
	sb := sandbox.New(t)
	env, err := sb.Env()
	require.NoError(t, err)
	getenv := func(name string) string { return env[name] }

	require.NoError(t, run(t.Context(), getenv, func(loginURL string) (string, error) {
		address, err := sb.GeniusDoc.Approve(loginURL)
		return " " + address + "\r\n", err
	}, io.Discard))
	assert.ErrorIs(t, run(t.Context(), getenv, sb.GeniusDoc.Deny, io.Discard), smart.ErrAccessDenied)
}
