package testkit

import (
	"bufio"
	"os"
	"os/exec"
	"strings"
	"testing"
)

// NodeServer runs server.js in the test's folder, and returns the URL that it prints first. The
// script must end when its standard input does. It skips the test unless EHRKIT_TEST_INTEROP is set.
func NodeServer(t testing.TB) string {
	t.Helper()
	if os.Getenv("EHRKIT_TEST_INTEROP") != "1" {
		t.Skip("set EHRKIT_TEST_INTEROP=1 after running `npm ci` in this test's folder")
	}
	cmd := exec.CommandContext(t.Context(), "node", "server.js")
	cmd.Stderr = os.Stderr
	stdin, err := cmd.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	stdout, err := cmd.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = stdin.Close()
		_ = cmd.Wait()
	})
	line, err := bufio.NewReader(stdout).ReadString('\n')
	if err != nil {
		t.Fatalf("server.js did not start (%v); run `npm ci` in this test's folder", err)
	}
	return strings.TrimSpace(line)
}
