// Package testkit holds what the tests of several packages need from their surroundings.
package testkit

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/ehrkit/ehrkit"
)

// Corpus returns a path in the folder of public test files that EHRKIT_CORPUS names, and skips
// the test when it is unset.
func Corpus(t testing.TB, elem ...string) string {
	t.Helper()
	dir := os.Getenv("EHRKIT_CORPUS")
	if dir == "" {
		t.Skip("EHRKIT_CORPUS is not set")
	}
	return filepath.Join(append([]string{dir}, elem...)...)
}

// Long reports whether long tests should run at full size.
func Long() bool { return os.Getenv("EHRKIT_TEST_LONG") == "1" }

// FastHTTP returns options whose retries take no noticeable time.
func FastHTTP() ehrkit.HTTP {
	return ehrkit.HTTP{Retry: ehrkit.Retry{MinDelay: time.Microsecond, MaxDelay: time.Millisecond}}
}

// Command builds cmd/ehrkit for this test and returns its path.
func Command(t testing.TB) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "ehrkit")
	if runtime.GOOS == "windows" {
		path += ".exe"
	}
	build := exec.CommandContext(t.Context(), "go", "build", "-ldflags=-s -w", "-o", path, "github.com/ehrkit/ehrkit/cmd/ehrkit") //nolint:gosec // the path is the test's own
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("building the command: %v\n%s", err, out)
	}
	return path
}

// Chromium returns a command line that starts a headless browser with an empty profile and no
// background traffic, to which the test adds its own arguments. It skips the test where there is
// no browser, unless EHRKIT_TEST_LONG is set.
func Chromium(t testing.TB) []string {
	t.Helper()
	path, err := exec.LookPath("chromium")
	if err != nil {
		if Long() {
			t.Fatal("EHRKIT_TEST_LONG is set, but chromium is not on PATH")
		}
		t.Skip("chromium is not on PATH")
	}
	// The browser's child processes can still be writing when the test ends, which would fail
	// the clean-up of t.TempDir.
	profile, err := os.MkdirTemp("", "chromium") //nolint:usetesting // see above
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(profile) })
	args := []string{
		path, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
		"--disable-background-networking", "--disable-component-update", "--user-data-dir=" + profile,
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // Chromium refuses to start as root otherwise
	}
	return args
}
