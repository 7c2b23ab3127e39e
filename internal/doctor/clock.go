package doctor

import (
	"context"
	"fmt"
	"net/http"
	"strconv"
	"time"
)

// These follow from package smart's assertions, whose nbf is 30 seconds back and whose exp is four
// minutes ahead, and from SMART's rule that exp be at most five minutes ahead.
const (
	skewNoticed = 30 * time.Second
	mostAhead   = time.Minute
	mostBehind  = 4 * time.Minute
)

func (e *exam) clock(context.Context) Result {
	if !e.reachable() {
		return skipped("needs a reply from the server")
	}
	return judgeClock(e.front, "the server")
}

func judgeClock(v visit, who string) Result {
	ahead, ok := v.skew()
	if !ok {
		return skipped("%s sent no Date header to compare with", who)
	}
	if ahead.Abs() < 2*time.Second {
		return passed("this machine agrees with %s", who)
	}
	summary := "this machine is " + span(ahead) + " ahead of " + who
	if ahead < 0 {
		summary = "this machine is " + span(-ahead) + " behind " + who
	}
	const cure = "turn on time synchronization (NTP) here; if this clock is right, tell the server's operator"
	switch {
	case ahead > mostAhead:
		return failed(summary, "a signed assertion will seem to expire more than the allowed five minutes ahead", cure)
	case ahead <= -mostBehind:
		return failed(summary, "a signed assertion will seem to have expired before it arrives", cure)
	case ahead.Abs() > skewNoticed:
		return warned(summary, "a strict server may refuse a signed assertion, and any will if the clocks drift further", cure)
	}
	return passed("%s, which does no harm", summary)
}

// skew is the least by which this machine's clock must be ahead of the server's, so that a slow
// reply is not taken for a wrong clock.
func (v visit) skew() (ahead time.Duration, ok bool) {
	if v.reply == nil {
		return 0, false
	}
	earliest, err := http.ParseTime(v.reply.Header.Get("Date"))
	if err != nil {
		return 0, false
	}
	// Date drops the fraction of a second. Some caches keep the first Date and others write a new one.
	latest := earliest.Add(time.Second)
	if age, err := strconv.ParseUint(v.reply.Header.Get("Age"), 10, 31); err == nil {
		latest = latest.Add(time.Duration(age) * time.Second)
	}
	switch {
	case v.sent.After(latest):
		return v.sent.Sub(latest), true
	case v.answered.Before(earliest):
		return max(v.answered.Sub(earliest), -1<<62), true // so that it can be negated
	}
	return 0, true
}

// span writes a length of time as roughly as a person would.
func span(d time.Duration) string {
	unit, name := time.Second, "seconds"
	switch {
	case d >= 48*time.Hour:
		unit, name = 24*time.Hour, "days"
	case d >= 2*time.Hour:
		unit, name = time.Hour, "hours"
	case d >= 2*time.Minute:
		unit, name = time.Minute, "minutes"
	case d < 1500*time.Millisecond:
		return "a second"
	}
	return fmt.Sprintf("%d %s", d.Round(unit)/unit, name)
}
