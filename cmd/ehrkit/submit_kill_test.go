package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/sandbox"
)

// journalled reads the journal without the package that wrote it. It returns the ref ids that are
// acknowledged, and how many requests were announced for each.
func (o *outbox) journalled() (acknowledged map[string]bool, announced map[string]int) {
	data, err := os.ReadFile(o.journal)
	require.NoError(o.t, err)
	acknowledged, announced = map[string]bool{}, map[string]int{}
	for line := range bytes.Lines(data) {
		var record struct {
			RefID   string `json:"ref_id"`
			Outcome string `json:"outcome"`
		}
		if json.Unmarshal(line, &record) != nil {
			require.NotContains(o.t, string(line), "\n", "only the last line may be torn")
		}
		require.False(o.t, acknowledged[record.RefID], "a record follows an acknowledgement")
		switch record.Outcome {
		case "acknowledged":
			acknowledged[record.RefID] = true
		case "sending":
			announced[record.RefID]++
		}
	}
	return acknowledged, announced
}

// injectAFifth makes one submission in five meet one of the four faults, each as often.
func (o *outbox) injectAFifth(seed uint64) (faults []*sandbox.Injection) {
	for i, fault := range []sandbox.Fault{{Status: 500}, {Status: 504, AfterHandling: true}, {Cut: sandbox.CutAfterHandling}, {ExpireTokens: true}} {
		// Each fault sees only the requests that those before it let through.
		fault.Path, fault.Seed, fault.Probability = submissionPath, seed, 0.05/(1-0.05*float64(i))
		faults = append(faults, o.Inject(fault))
	}
	return faults
}

func TestSubmitAsAProcess(t *testing.T) {
	t.Parallel()
	binary := testkit.Command(t)
	t.Run("accounts for every document through faults and SIGKILL", func(t *testing.T) { submitThroughKills(t, binary) })
	t.Run("sends nothing that it cannot journal", func(t *testing.T) { submitOnAFullDisk(t, binary) })
}

func submitOnAFullDisk(t *testing.T, binary string) {
	if runtime.GOOS == "windows" {
		t.Skip("it needs ulimit")
	}
	o := newOutbox(t, strings.Split("abcdefghij", "")...)
	command := exec.CommandContext(t.Context(), "sh", append([]string{"-c", `ulimit -f 2 && exec "$0" "$@"`, binary}, o.args("--concurrency", "1")...)...)
	command.Env = append(os.Environ(), "ONEHEALTHPORT_JWT="+o.jwt)
	output, _ := command.CombinedOutput()
	assert.EqualValues(t, exitFailed, command.ProcessState.ExitCode())
	assert.Contains(t, string(output), "the journal cannot be written")
	_, announced := o.journalled()
	assert.NotEmpty(t, announced)
	assert.Len(t, o.Documents(), len(announced))

	assert.Equal(t, exitDone, o.submit().code)
	assert.Len(t, o.Documents(), 10)
}

func submitThroughKills(t *testing.T, binary string) {
	const seed = 20
	count, minKills := 100, 3
	if testkit.Long() {
		count, minKills = 1000, 25
	}
	o := newOutbox(t)
	var contents []string
	for i := range count {
		contents = append(contents, documentAbout(fmt.Sprint("P", i)))
		o.write(fmt.Sprintf("%d/visit-%d.xml", i%10, i/10), contents[i])
	}

	// A run is killed when its fuse has burnt down: one step for each submission that arrives.
	var fuse atomic.Int64
	var kill atomic.Pointer[context.CancelFunc]
	o.Inject(sandbox.Fault{Path: submissionPath, Match: func(sandbox.Request) bool {
		if fuse.Add(-1) == 0 {
			(*kill.Load())()
		}
		return false
	}})
	faults := o.injectAFifth(seed)

	random := rand.New(rand.NewPCG(seed, seed))
	acknowledged, kills, seen := map[string]bool{}, 0, 0
	for run, finished := 0, false; !finished; run++ {
		require.Less(t, run, count, "the runs make no progress")
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
		kill.Store(&cancel)
		fuse.Store(1 + random.Int64N(50))
		command := exec.CommandContext(ctx, binary, o.args("--concurrency", "8")...) // Cancelling sends SIGKILL.
		command.Env = append(os.Environ(), "ONEHEALTHPORT_JWT="+o.jwt)
		output, err := command.CombinedOutput()
		require.NotErrorIs(t, ctx.Err(), context.DeadlineExceeded, "%s", output)
		switch finished = err == nil; {
		case ctx.Err() != nil:
			kills++
		case !finished:
			require.EqualValues(t, exitFailed, command.ProcessState.ExitCode(), "%s", output)
		}
		cancel()

		requests := o.Requests()
		for _, request := range requests[seen:] {
			require.False(t, acknowledged[request.Header.Get("x-ref-id")], "run %d sent a document that was acknowledged before it", run)
		}
		seen = len(requests)
		acknowledged, _ = o.journalled()
	}

	var received []string
	for _, document := range o.Documents() {
		received = append(received, string(document.XML))
		assert.True(t, acknowledged[document.RefID])
	}
	// The sandbox lists a document once for each ref id that it came under.
	assert.ElementsMatch(t, contents, received)
	assert.Len(t, acknowledged, count)

	// No record follows an acknowledgement, so if every request has a record, none followed one.
	_, announced := o.journalled()
	submissions, faulted := 0, 0
	for _, request := range o.Requests() {
		if refID := request.Header.Get("x-ref-id"); refID != "" {
			submissions++
			announced[refID]--
			require.GreaterOrEqual(t, announced[refID], 0, "a request left without a record in the journal")
		}
	}
	for _, fault := range faults {
		assert.Positive(t, fault.Count())
		faulted += fault.Count()
	}
	assert.InDelta(t, 0.2, float64(faulted)/float64(submissions), 0.08)
	assert.GreaterOrEqual(t, kills, minKills)
	t.Logf("%d documents, %d submissions, %d faults, %d kills", count, submissions, faulted, kills)
}
