package main

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/sandbox"
)

// serveSandbox runs the command until stop. Like a shell's $(...), it reads standard output to its end.
func serveSandbox(t *testing.T, args ...string) (printed string, stop func() invocation) {
	t.Helper()
	ctx, interrupt := context.WithTimeout(t.Context(), time.Minute)
	output, stdout := io.Pipe()
	ended := make(chan invocation, 1)
	go func() {
		var stderr strings.Builder
		code := run(ctx, append([]string{"sandbox"}, args...), func(string) string { return "" }, stdout, &stderr)
		stdout.CloseWithError(errors.New("the command ended first: " + stderr.String()))
		ended <- invocation{code: code, stderr: stderr.String()}
	}()
	stop = sync.OnceValue(func() invocation {
		interrupt()
		return <-ended
	})
	t.Cleanup(func() { stop() })
	data, err := io.ReadAll(output)
	require.NoError(t, err)
	return string(data), stop
}

func TestSandboxServesUntilInterruptedAndCleansUp(t *testing.T) {
	printed, stop := serveSandbox(t, "--json", "--listen", "localhost:0")
	var env map[string]string
	require.NoError(t, json.Unmarshal([]byte(printed), &env))

	login, err := json.Marshal(map[string]string{
		"privateKey": env["IHEAL_PRIVATE_KEY"], "userName": env["IHEAL_USERNAME"], "password": env["IHEAL_PASSWORD"],
	})
	require.NoError(t, err)
	reply, err := http.Post(env["IHEAL_BASE_URL"]+"/authservice/api/v2/Authenticate", "application/json", strings.NewReader(string(login)))
	require.NoError(t, err)
	require.NoError(t, reply.Body.Close())
	assert.Equal(t, http.StatusOK, reply.StatusCode)
	assert.FileExists(t, env["ASAM_KEY_FILE"])

	got := stop()
	assert.Equal(t, exitDone, got.code)
	assert.Contains(t, got.stderr, env["IHEAL_BASE_URL"])
	assert.NoDirExists(t, filepath.Dir(env["ASAM_KEY_FILE"]))
}

func TestSandboxEnvironmentIsSafeToEval(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the output is for POSIX shells")
	}
	work := t.TempDir()
	awkward := filepath.Join(work, "it's \"a\" $(touch ran) `touch ran` $HOME \\ ; *\n'é")
	require.NoError(t, os.Mkdir(awkward, 0o700))
	t.Setenv("TMPDIR", awkward)
	printed, _ := serveSandbox(t)

	shell := exec.Command("sh", "-ec", `eval "$1"; test -f "$ASAM_KEY_FILE"; sh -c 'printf %s "$ASAM_KEY_FILE"'`, "sh", printed)
	shell.Dir = work
	path, err := shell.CombinedOutput()
	require.NoError(t, err, "%s", path)
	assert.Equal(t, awkward, filepath.Dir(filepath.Dir(string(path))))
	assert.NoFileExists(t, filepath.Join(work, "ran"))
}

func TestSandboxExplainsAnAddressItCannotUse(t *testing.T) {
	taken := strings.TrimPrefix(sandbox.New(t).URL, "http://")
	for _, tc := range []struct {
		listen, want string
		code         exitCode
	}{
		{"8080", "host:port", exitUsage},
		{"127.0.0.1:65536", "host:port", exitUsage},
		{taken, "--listen", exitFailed},
	} {
		got := invoke(t, nil, "sandbox", "--listen", tc.listen)
		assert.Equal(t, tc.code, got.code, tc.listen)
		assert.Contains(t, got.stderr, tc.want)
		assert.Empty(t, got.stdout)
	}
}
