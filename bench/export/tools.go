//go:build unix

package main

import (
	"context"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// cost is what a tool took.
type cost struct {
	wall, cpu time.Duration
	// peakMB is an upper bound: Linux starts a child's count from this process's own.
	peakMB float64
}

type tools struct{ ehrkit, key string }

func prepareTools(ctx context.Context, dir string) (tools, error) {
	t := tools{ehrkit: filepath.Join(dir, "ehrkit"), key: filepath.Join(dir, "private.pem")}
	_, err := timed(ctx, nil,
		[]string{"go", "build", "-o", t.ehrkit, "github.com/ehrkit/ehrkit/cmd/ehrkit"},
		[]string{t.ehrkit, "keygen", "--out", dir})
	return t, err
}

// compare runs the two tools in turn, and lets each go first as often as the other.
func (t tools) compare(ctx context.Context, w work, records [][]byte, runs int, dir string) (ours, curl cost, err error) {
	defer os.RemoveAll(dir)
	s, err := startServer(w, records, dir)
	if err != nil {
		return ours, curl, err
	}
	defer s.Close()

	out, list, concurrency := filepath.Join(dir, "out"), filepath.Join(dir, "urls"), strconv.Itoa(w.concurrency)
	var urls strings.Builder
	for i := range w.files {
		fmt.Fprintf(&urls, "url = %q\noutput = %q\n", s.fileURL(i), filepath.Join(out, fmt.Sprintf("Observation.%03d.ndjson", i)))
	}
	if err := os.WriteFile(list, []byte(urls.String()), 0o600); err != nil {
		return ours, curl, err
	}
	curlArgs := []string{
		"curl", "-q", "-Z", "--parallel-immediate", "--parallel-max", concurrency, "--no-progress-meter", "--fail", "--noproxy", "*",
		"-H", "Authorization: Bearer token", "-K", list,
	}
	var env []string
	if w.gzipTLS {
		curlArgs, env = append(curlArgs, "--compressed", "--cacert", s.certificate), []string{"SSL_CERT_FILE=" + s.certificate}
	}
	commands := [2][][]string{
		{{t.ehrkit, "export", "--fhir-url", s.URL, "--token-url", s.URL + "/token", "--client-id", "bench", "--key", t.key,
			"--group", "all", "--out", out, "--concurrency", concurrency}},
		{curlArgs, {"sync"}},
	}

	var costs [2][]cost
	for i := range 2 * runs {
		tool := (i + i/2) % 2
		if _, err := timed(ctx, nil, []string{"rm", "-rf", out}, []string{"mkdir", out}, []string{"sync"}); err != nil {
			return ours, curl, err
		}
		c, err := timed(ctx, env, commands[tool]...)
		if err == nil {
			err = checkOutput(out, s.sums)
		}
		if err != nil {
			return ours, curl, err
		}
		costs[tool] = append(costs[tool], c)
	}
	return summarize(costs[0]), summarize(costs[1]), nil
}

// timed runs the commands one after another.
func timed(ctx context.Context, env []string, commands ...[]string) (cost, error) {
	var total cost
	start := time.Now()
	for _, args := range commands {
		cmd := exec.CommandContext(ctx, args[0], args[1:]...) //nolint:gosec // the commands are this program's own
		cmd.Env = append(os.Environ(), env...)
		if output, err := cmd.CombinedOutput(); err != nil {
			return total, fmt.Errorf("%s: %w\n%s", args[0], err, output)
		}
		total.cpu += cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
		peak := float64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)
		if runtime.GOOS != "darwin" {
			peak *= 1024
		}
		total.peakMB = max(total.peakMB, peak/1e6)
	}
	total.wall = time.Since(start)
	return total, nil
}

func checkOutput(dir string, sums []uint32) error {
	buffer := make([]byte, 64<<10)
	for i, want := range sums {
		file, err := os.Open(filepath.Join(dir, fmt.Sprintf("Observation.%03d.ndjson", i)))
		if err != nil {
			return err
		}
		sum := crc32.NewIEEE()
		_, err = io.CopyBuffer(sum, struct{ io.Reader }{file}, buffer)
		_ = file.Close()
		if err != nil || sum.Sum32() != want {
			return fmt.Errorf("%s is not what was served", file.Name())
		}
	}
	return nil
}

// summarize gives the median times and the highest peak.
func summarize(costs []cost) cost {
	var walls, cpus []time.Duration
	var peak float64
	for _, c := range costs {
		walls, cpus, peak = append(walls, c.wall), append(cpus, c.cpu), max(peak, c.peakMB)
	}
	slices.Sort(walls)
	slices.Sort(cpus)
	return cost{wall: walls[len(walls)/2], cpu: cpus[len(cpus)/2], peakMB: peak}
}
