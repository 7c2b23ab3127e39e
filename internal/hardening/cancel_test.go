package hardening

import (
	"context"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/ehrkit/ehrkit/internal/testkit"
)

var bubbleLabel = regexp.MustCompile(`synctest bubble \d+\b`)

// goroutines returns the stacks of the other goroutines in the caller's bubble, by their id.
func goroutines() map[string]string {
	synctest.Wait()
	dump := make([]byte, 256<<10)
	size := runtime.Stack(dump, true)
	for ; size == len(dump); size = runtime.Stack(dump, true) {
		dump = make([]byte, 2*size)
	}
	stacks := strings.Split(string(dump[:size]), "\n\n")
	ours, found := bubbleLabel.FindString(stacks[0]), map[string]string{}
	for _, stack := range stacks[1:] {
		if head, _, _ := strings.Cut(stack, "\n"); bubbleLabel.FindString(head) == ours {
			found[strings.Fields(head)[1]] = stack
		}
	}
	return found
}

func startedSince(before map[string]string) (stacks []string) {
	for id, stack := range goroutines() {
		if before[id] == "" {
			stacks = append(stacks, stack)
		}
	}
	return stacks
}

// isForToken reports a request on the way to a token. It goes on after its caller has left, because
// others may be waiting for it and a refresh token may work only once.
func isForToken(p plan, at step) bool {
	discovers := strings.HasSuffix(at.line, "/smart-configuration") && !strings.HasPrefix(p.name, "smart.Discover")
	return strings.Contains(at.line, "token") || discovers
}

func TestCancellingAnyRequestEndsTheCallAndLeavesNothing(t *testing.T) {
	// Not parallel with the other tests: listing the goroutines stops them all.
	eachPlan(t, func(t *testing.T, p plan) {
		for _, at := range p.steps {
			for i, f := range cancellations {
				if !testkit.Long() && i != (len(p.name)+len(at.line))%len(cancellations) {
					continue
				}
				t.Run(f.name+" of "+at.String(), func(t *testing.T) {
					inRig(t, func(r *rig) { checkCancellation(r, p, at, f) })
				})
			}
		}
	})
}

func checkCancellation(r *rig, p plan, at step, f fault) {
	function, args := r.prepare(p.operation)
	r.at, r.fault = at, f
	cancelled := make(chan time.Time, 1)
	context.AfterFunc(r.ctx, func() { cancelled <- time.Now() })
	before := goroutines()

	err := r.call(function, args)
	returned := time.Now()
	if isForToken(p, at) {
		settle()
	} else {
		time.Sleep(cancelDelay) // for the fault's own goroutine
	}
	assert.Empty(r.t, startedSince(before), "goroutines are left")
	assert.Zero(r.t, r.openBodies.Load(), "bodies are left open")

	// A code works once, so its exchange is seen through.
	if p.name == "smart.Client.Finish" && strings.Contains(at.line, "token") {
		return
	}
	when := <-cancelled
	var grace time.Duration
	if strings.HasSuffix(p.name, ".Export") && strings.Contains(at.line, "$export") {
		grace = 10 * time.Second // for the job's address, without which nobody could follow it
	}
	if p.name == "smart.Session.Logout" {
		grace = 30 * time.Second // to revoke tokens that the store no longer has
	}
	assert.LessOrEqual(r.t, returned.Sub(when), grace, "the call went on")
	if !returned.Before(when) && !isBestEffort(p, at) && p.name != "smart.Session.Logout" {
		assert.ErrorIs(r.t, err, context.Canceled)
	}
}

func TestAGoroutineThatIsLeftIsSeen(t *testing.T) {
	inRig(t, func(r *rig) {
		before := goroutines()
		go func() { <-r.ctx.Done() }()
		assert.Len(t, startedSince(before), 1)
		r.cancel()
		assert.Empty(t, startedSince(before))
	})
}
