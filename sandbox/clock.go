package sandbox

import (
	"sync/atomic"
	"time"
)

type clock struct {
	base   func() time.Time
	offset atomic.Int64
}

// Now is the time by the sandbox's clock, which runs on like the real one. It decides when tokens
// expire and fills the Date header of every reply. Give this method to a client as its Config.Now to
// keep the two in step; leave the client on the real clock to test clock skew.
func (sb *Sandbox) Now() time.Time {
	base := sb.clock.base
	if base == nil {
		base = time.Now
	}
	return base().Add(time.Duration(sb.clock.offset.Load()))
}

// Advance moves the sandbox's clock by d, backwards if d is negative.
func (sb *Sandbox) Advance(d time.Duration) {
	sb.clock.offset.Add(int64(d))
}
