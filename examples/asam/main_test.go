package main

import (
	"bufio"
	"context"
	"io"
	"maps"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/asam"
	"github.com/ehrkit/ehrkit/sandbox"
)

var launch = asam.Launch{UserID: "u-1", UserName: "Zoë 𠮷田 & Co + 100%", UserEmail: "zoe@clinic.example", PatientID: "p-1"}

func lookUp(env map[string]string) func(string) string {
	return func(name string) string { return env[name] }
}

func TestPrintWritesOnlyAFormForTheConfiguredServer(t *testing.T) {
	sb := sandbox.New(t)
	env, err := sb.Env()
	require.NoError(t, err)
	var out strings.Builder
	require.NoError(t, run(t.Context(), lookUp(env), launch, true, &out))
	got, err := asam.Verify(out.String(), asam.VerifyOptions{Key: sb.ASAM.Key().Public(), APIKey: ehrkit.Secret(sb.ASAM.APIKey)})
	require.NoError(t, err)
	assert.Equal(t, launch, got)

	for name, value := range map[string]string{"ASAM_URL": "", "ASAM_EHR_ID": "one", "ASAM_ORGANIZATION_ID": "1.5", "ASAM_KEY_FILE": "PASTED KEY"} {
		bad := maps.Clone(env)
		bad[name] = value
		err := run(t.Context(), lookUp(bad), launch, true, io.Discard)
		require.ErrorContains(t, err, name)
		assert.NotContains(t, err.Error(), "PASTED")
	}
}

func TestWithNoVariablesItServesAPageForTheSandbox(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	reader, writer := io.Pipe()
	go func() { writer.CloseWithError(run(ctx, lookUp(nil), launch, false, writer)) }()
	lines := bufio.NewScanner(reader)
	require.True(t, lines.Scan())
	target := strings.TrimPrefix(lines.Text(), "Signing in to ")
	require.True(t, lines.Scan())

	resp, err := http.Get(strings.Fields(lines.Text())[1])
	require.NoError(t, err)
	defer resp.Body.Close()
	page, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	assert.Contains(t, string(page), `action="`+target+`"`)

	stop()
	assert.False(t, lines.Scan())
	assert.NoError(t, lines.Err())
}
