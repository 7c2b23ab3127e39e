package main

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os/exec"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/internal/bulktest"
	"github.com/ehrkit/ehrkit/internal/testkit"
)

func TestExportKilledAtRandomEndsWithExactlyTheServersRecords(t *testing.T) {
	t.Parallel()
	kills := 4
	if testkit.Long() {
		kills = 100
	}
	binary, key := testkit.Command(t), exportKey(t)
	files := bulktest.Many(24, 50)
	files[3], files[11], files[17] = bulktest.Lines("Patient", "big", 12_000), bulktest.Lines("Encounter", "big", 6_000), bulktest.File{Type: "Goal"}
	for i := 0; i < len(files); i += 2 {
		files[i].Type = ""
	}

	// The trials mostly wait out back-offs, so more run at once than there are cores.
	var trials sync.WaitGroup
	room := make(chan struct{}, 10)
	for seed := range uint64(kills) {
		room <- struct{}{}
		trials.Go(func() {
			defer func() { <-room }()
			t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { killAndResumeExport(t, binary, key, files, seed) })
		})
	}
	trials.Wait()
}

func killAndResumeExport(t *testing.T, binary, key string, files []bulktest.File, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 0))
	// The moment is a delay after some request, or after the DELETE if there are not that many.
	// The first status request shows that the job is saved.
	killAfter, delay := 1+random.Int64N(int64(len(files))+12), time.Duration(random.IntN(8000))*time.Microsecond
	ctx, kill := context.WithCancel(t.Context())
	defer kill()

	server, dir := bulktest.Start(t, files...), t.TempDir()
	var requests atomic.Int64
	var deleted atomic.Bool
	dead := make(chan struct{})
	server.Handle(func(c *bulktest.Call) {
		if c.Step == bulktest.KickOff || c.Step == bulktest.Other {
			c.Serve()
			return
		}
		if requests.Add(1) == killAfter {
			time.AfterFunc(delay, kill)
		}
		switch {
		case c.Step == bulktest.Delete:
			deleted.Store(true)
			kill()
			<-dead // or it could exit before the signal arrives
			c.Serve()
		case deleted.Load():
			c.WriteHeader(http.StatusNotFound)
		default:
			serveWithFaults(c, server, rand.New(rand.NewPCG(seed, uint64(c.File*100+c.Nth))))
		}
	})

	args := exportArgs(server, key, dir, "--concurrency", "4")
	victim := exec.CommandContext(ctx, binary, args...) // the context's end sends SIGKILL
	output, err := victim.CombinedOutput()
	close(dead)
	require.Error(t, err, "%s", output)
	require.Error(t, ctx.Err(), "it ended before it was killed: %s", output)

	finished := map[int]int{}
	for name, content := range bulktest.Saved(t, dir) {
		i := slices.IndexFunc(files, func(f bulktest.File) bool { return string(f.Body) == content })
		require.GreaterOrEqual(t, i, 0, "%s has its final name and is not whole", name)
		finished[i]++
	}
	before := len(server.Calls(bulktest.Download))
	t.Logf("killed after %d requests, with %d of %d files finished", requests.Load(), len(finished), len(files))

	output, err = exec.CommandContext(t.Context(), binary, args...).CombinedOutput()
	require.NoError(t, err, "%s", output)
	bulktest.RequireSaved(t, dir, files...)
	assert.Len(t, server.Calls(bulktest.KickOff), 1)
	for _, c := range server.Calls(bulktest.Download)[before:] {
		assert.Zero(t, finished[c.File], "finished file %d was fetched again", c.File)
	}
}

// serveWithFaults spoils some of the first two requests for each thing, which a sound client always outlasts.
func serveWithFaults(c *bulktest.Call, server *bulktest.Server, random *rand.Rand) {
	fault := random.IntN(36)
	if c.Nth > 2 {
		fault = -1
	}
	if c.Step == bulktest.Status {
		if fault >= 0 && fault < 6 {
			c.WriteHeader([]int{http.StatusAccepted, http.StatusBadGateway}[fault%2])
			return
		}
		manifest := server.Manifest()
		for _, entry := range manifest["output"].([]bulktest.Object) {
			entry["url"] = fmt.Sprint(entry["url"], "?sig=", c.Nth)
		}
		c.JSON(http.StatusOK, manifest)
		return
	}
	body := c.Body()
	somewhere := random.IntN(len(body) + 1)
	switch fault {
	case 0:
		c.WriteHeader([]int{429, 500, 502, 503}[random.IntN(4)])
	case 1:
		c.Drop()
	case 2, 3:
		c.CutAfter(somewhere).Serve()
	case 4: // ends cleanly, in mid-line
		_, _ = c.Write(body[:max(somewhere-2, 0)])
	case 5: // ends cleanly, between lines
		_, _ = c.Write(body[:bytes.LastIndexByte(body[:somewhere], '\n')+1])
	case 6: // the link has expired
		c.WriteHeader(http.StatusForbidden)
	case 7, 8, 9:
		c.Header().Set("Content-Encoding", "gzip")
		_, _ = c.Write(bulktest.Gzip(body))
	default:
		c.Serve()
	}
}
