//go:build unix

// Command export times "ehrkit export" beside "curl -Z" followed by "sync", on one loopback server
// and at equal concurrency. Run it from the repository, on a quiet machine:
//
//	go run ./bench/export
//
// It prints a Markdown table of medians, and exits with 1 if a target is missed. ehrkit's time
// covers the whole command: token, kick-off, manifest, verification, fsync and DELETE. curl is
// handed the list of URLs. Both outputs are compared with what was served.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"
)

// work is one row of the table.
type work struct {
	key, name   string
	files       int
	lines       int // in each file, or zero to fill it to bytes
	bytes       int
	latency     time.Duration
	concurrency int
	gzipTLS     bool

	// The targets. Zero means none.
	maxOfCurl, maxOfSmall, maxMB float64
}

var works = []work{
	{key: "large", name: "1 GB in 8 files, concurrency 8", files: 8, bytes: 125e6, concurrency: 8, maxOfCurl: 1, maxMB: 64},
	{
		key: "small", name: "2,000 files of 50 lines, 20 ms per request, concurrency 16",
		files: 2000, lines: 50, latency: 20 * time.Millisecond, concurrency: 16, maxOfCurl: 1, maxMB: 64,
	},
	{key: "many", name: "20,000 such files", files: 20_000, lines: 50, latency: 20 * time.Millisecond, concurrency: 16, maxOfSmall: 11, maxMB: 100},
	{key: "tls", name: "1 GB in 8 files, gzip over TLS, concurrency 8", files: 8, bytes: 125e6, concurrency: 8, gzipTLS: true},
}

func main() {
	only := flag.String("only", "large,small,many,tls", "the rows to run")
	runs := flag.Int("runs", 5, "how often each tool runs for a row")
	sample := flag.String("sample", "", "a folder of NDJSON files to take the records from, in place of the sandbox's")
	scratch := flag.String("dir", "", "a folder on the disk to test, with 4 GB free (default: the temporary folder)")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, strings.Split(*only, ","), *runs, *sample, *scratch)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, only []string, runs int, sample, scratch string) error {
	chosen := slices.DeleteFunc(slices.Clone(works), func(w work) bool { return !slices.Contains(only, w.key) })
	if len(chosen) != len(only) || runs < 1 {
		return errors.New("-only takes large, small, many and tls, and -runs is at least 1")
	}
	dir, err := os.MkdirTemp(scratch, "ehrkit-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	records, err := loadRecords(sample)
	if err != nil {
		return err
	}
	tools, err := prepareTools(ctx, dir)
	if err != nil {
		return err
	}

	fmt.Printf("%s/%s, %d cores, %s; median of %d runs\n\n", runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), runtime.Version(), runs)
	fmt.Println("| Work | ehrkit | curl and sync | Ratio | ehrkit CPU | curl CPU | ehrkit peak memory |\n|---|---|---|---|---|---|---|")
	var misses []error
	var small time.Duration
	for _, w := range chosen {
		ours, curl, err := tools.compare(ctx, w, records, runs, filepath.Join(dir, w.key))
		if err != nil {
			return fmt.Errorf("%s: %w", w.name, err)
		}
		check := func(what string, got, limit float64) {
			if limit > 0 && got > limit {
				misses = append(misses, fmt.Errorf("missed: %s: %.2f %s, and the target is %g", w.name, got, what, limit))
			}
		}
		ofCurl := ours.wall.Seconds() / curl.wall.Seconds()
		ratio := fmt.Sprintf("%.2f × curl", ofCurl)
		if w.key == "small" {
			small = ours.wall
		} else if w.maxOfSmall > 0 && small > 0 {
			ofSmall := ours.wall.Seconds() / small.Seconds()
			ratio += fmt.Sprintf(", %.1f × the row above", ofSmall)
			check("× the row above", ofSmall, w.maxOfSmall)
		}
		check("× curl", ofCurl, w.maxOfCurl)
		check("MB", ours.peakMB, w.maxMB)
		fmt.Printf("| %s | %.2f s | %.2f s | %s | %.2f s | %.2f s | %.0f MB |\n",
			w.name, ours.wall.Seconds(), curl.wall.Seconds(), ratio, ours.cpu.Seconds(), curl.cpu.Seconds(), ours.peakMB)
	}
	return errors.Join(misses...)
}
