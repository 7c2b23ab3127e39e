package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/onehealthport"
	"github.com/ehrkit/ehrkit/sandbox"
)

func runWith(t *testing.T, env map[string]string, args ...string) (string, error) {
	var out strings.Builder
	err := run(t.Context(), args, func(name string) string { return env[name] }, &out)
	return out.String(), err
}

func TestWithNoEnvironmentItRunsAgainstTheSandbox(t *testing.T) {
	out, err := runWith(t, nil)
	require.NoError(t, err)
	assert.Regexp(t, `Acknowledged: +example-[0-9a-f]{16}\nCorrelation id: Id-`, out)
}

func TestWithSomeVariablesItNamesTheRest(t *testing.T) {
	_, err := runWith(t, map[string]string{"ONEHEALTHPORT_JWT": "a.b.c"})
	assert.EqualError(t, err, "missing environment variables: ONEHEALTHPORT_FACILITY_ID, ONEHEALTHPORT_ENV (or ONEHEALTHPORT_BASE_URL)")
}

func TestWithAllVariablesItUsesThatGateway(t *testing.T) {
	gateway := sandbox.New(t).OneHealthPort
	env := map[string]string{"ONEHEALTHPORT_JWT": gateway.JWT, "ONEHEALTHPORT_FACILITY_ID": gateway.FacilityID, "ONEHEALTHPORT_BASE_URL": gateway.BaseURL}
	out, err := runWith(t, env, "sample.xml")
	require.NoError(t, err)
	require.Len(t, gateway.Documents(), 1)
	assert.Equal(t, sample, gateway.Documents()[0].XML)
	assert.Contains(t, out, gateway.Documents()[0].CorrelationID)

	gateway.SetPatientKnown("SAMPLE-1", false)
	_, err = runWith(t, env)
	assert.ErrorIs(t, err, onehealthport.ErrUnknownPatient)
}

func TestTheMadeUpDocumentIsNotForProduction(t *testing.T) {
	_, err := readDocument(nil, onehealthport.Production)
	assert.ErrorContains(t, err, "not for production")
}
