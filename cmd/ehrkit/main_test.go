package main

import (
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

// invocation is what one run of the command left behind.
type invocation struct {
	code           exitCode
	stdout, stderr string
}

// invoke runs the command in this process, with env as its whole environment.
func invoke(t *testing.T, env map[string]string, args ...string) invocation {
	t.Helper()
	var stdout, stderr strings.Builder
	code := run(t.Context(), args, func(name string) string { return env[name] }, &stdout, &stderr)
	return invocation{code, stdout.String(), stderr.String()}
}

func TestHelpListsEveryCommand(t *testing.T) {
	got := invoke(t, nil, "--help")
	assert.Equal(t, exitDone, got.code)
	for _, name := range []string{"sandbox", "keygen", "doctor", "search", "export", "submit"} {
		assert.Contains(t, got.stdout, name)
	}
}

func TestWrongUsageExitsWithTwo(t *testing.T) {
	for _, args := range [][]string{nil, {"frobnicate"}, {"keygen", "--nonsense"}} {
		got := invoke(t, nil, args...)
		assert.Equal(t, exitUsage, got.code, args)
		assert.Contains(t, got.stderr, "--help", args)
		assert.Empty(t, got.stdout, args)
	}
}

func TestAPathThatIsNotUTF8KeepsItsBytes(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("other systems refuse such names")
	}
	dir := filepath.Join(t.TempDir(), "cl\xe9s")
	got := invoke(t, nil, "keygen", "--alg", "ES384", "--out", dir)
	assert.Equal(t, exitDone, got.code, got.stderr)
	assert.FileExists(t, filepath.Join(dir, "private.pem"))
}
