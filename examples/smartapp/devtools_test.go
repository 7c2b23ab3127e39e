package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/internal/testkit"
)

type params = map[string]any

// tab drives one page of Chromium by the DevTools protocol, over a pair of pipes.
type tab struct {
	*testing.T
	to      *os.File
	from    *bufio.Reader
	session string
	lastID  int
	// loads counts the pages that have finished loading.
	loads int
}

func openTab(t *testing.T) *tab {
	if runtime.GOOS == "windows" {
		t.Skip("os/exec cannot pass the DevTools pipes on Windows")
	}
	args := testkit.Chromium(t)
	commands, to, err := os.Pipe()
	require.NoError(t, err)
	from, replies, err := os.Pipe()
	require.NoError(t, err)
	cmd := exec.Command(args[0], append(args[1:], "--remote-debugging-pipe")...)
	cmd.ExtraFiles = []*os.File{commands, replies}
	require.NoError(t, cmd.Start())
	_, _ = commands.Close(), replies.Close()
	t.Cleanup(func() {
		// Chromium exits when its pipe closes.
		_, _ = to.Close(), from.Close()
		defer time.AfterFunc(20*time.Second, func() { _ = cmd.Process.Kill() }).Stop()
		_ = cmd.Wait()
	})
	require.NoError(t, from.SetReadDeadline(time.Now().Add(3*time.Minute)))

	b := &tab{T: t, to: to, from: bufio.NewReader(from)}
	target := b.call("Target.createTarget", params{"url": "about:blank"}).TargetID
	b.session = b.call("Target.attachToTarget", params{"targetId": target, "flatten": true}).SessionID
	b.call("Page.enable", nil)
	b.resize(900, 720)
	return b
}

type result struct {
	TargetID, SessionID string
	Data                []byte
	Result              struct{ Value any }
	ExceptionDetails    json.RawMessage
}

type message struct {
	ID     int
	Method string
	Error  json.RawMessage
	Result result
}

func (b *tab) read() message {
	b.Helper()
	data, err := b.from.ReadBytes(0)
	require.NoError(b, err)
	var m message
	require.NoError(b, json.Unmarshal(data[:len(data)-1], &m))
	if m.Method == "Page.loadEventFired" {
		b.loads++
	}
	return m
}

func (b *tab) call(method string, args params) result {
	b.Helper()
	b.lastID++
	command, err := json.Marshal(struct {
		ID      int    `json:"id"`
		Session string `json:"sessionId,omitempty"`
		Method  string `json:"method"`
		Params  params `json:"params,omitempty"`
	}{b.lastID, b.session, method, args})
	require.NoError(b, err)
	_, err = b.to.Write(append(command, 0))
	require.NoError(b, err)
	for {
		if m := b.read(); m.ID == b.lastID {
			require.Empty(b, string(m.Error)+string(m.Result.ExceptionDetails), method)
			return m.Result
		}
	}
}

func (b *tab) eval(script string) string {
	b.Helper()
	return fmt.Sprint(b.call("Runtime.evaluate", params{"expression": script, "userGesture": true}).Result.Value)
}

// follow runs a script that leaves the page, and returns the text of the next one.
func (b *tab) follow(script string) string {
	b.Helper()
	before := b.loads
	b.eval("setTimeout(() => {" + script + "})")
	for b.loads == before {
		b.read()
	}
	return b.eval("document.body.innerText")
}

func (b *tab) visit(address string) string { return b.follow(fmt.Sprintf("location = %q", address)) }

func (b *tab) click(selector string) string {
	b.Helper()
	b.eval(fmt.Sprintf("document.querySelector(%q).tagName", selector)) // Fails at once if it is absent.
	return b.follow(fmt.Sprintf("document.querySelector(%q).click()", selector))
}

func (b *tab) resize(width, height int) {
	b.call("Emulation.setDeviceMetricsOverride", params{"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false})
}

// screenshot saves the page among the test's artifacts, which "go test -artifacts" keeps.
func (b *tab) screenshot(name string) {
	b.Helper()
	require.NoError(b, os.WriteFile(filepath.Join(b.ArtifactDir(), name+".png"), b.call("Page.captureScreenshot", nil).Data, 0o600))
}
