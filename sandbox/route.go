package sandbox

import (
	"fmt"
	"net/http"
	"runtime/debug"
	"strings"
)

// A route sends the paths under one prefix to one simulator.
type route struct {
	prefix    string
	simulator *Simulator
}

// vendor is what the core needs from each of the five.
type vendor struct {
	// prefixes are the path prefixes that the vendor serves; the longest match wins. The handler
	// sees the whole path.
	prefixes []string
	handler  http.Handler
	// expireTokens ends the life of every access token issued so far.
	expireTokens func()
	// around, if set, wraps fault injection and the handler together, for a rule that must see a
	// request for as long as it lasts, delays included. What it answers itself is still recorded.
	around func(http.Handler) http.Handler
}

// mount puts a vendor on the sandbox's origin. It is called only before serving starts.
func (sb *Sandbox) mount(v vendor) *Simulator {
	s := &Simulator{sandbox: sb, vendor: v}
	for _, prefix := range v.prefixes {
		sb.routes = append(sb.routes, route{prefix, s})
	}
	return s
}

func (sb *Sandbox) serve(w http.ResponseWriter, r *http.Request) {
	if !sb.enter() {
		panic(http.ErrAbortHandler)
	}
	defer sb.running.Done()
	defer sb.reportPanic()

	w.Header().Set("Date", sb.Now().UTC().Format(http.TimeFormat))
	simulator := sb.simulatorFor(r.URL.Path)
	// Browsers ask for the icon unbidden; it belongs in no vendor's record.
	if simulator == nil || r.URL.Path == "/favicon.ico" {
		http.NotFound(w, r)
		return
	}
	simulator.serve(w, r)
}

func (sb *Sandbox) simulatorFor(path string) *Simulator {
	var best route
	for _, candidate := range sb.routes {
		if strings.HasPrefix(path, candidate.prefix) && len(candidate.prefix) > len(best.prefix) {
			best = candidate
		}
	}
	return best.simulator
}

// enter counts a request as running unless Close has begun to wait.
func (sb *Sandbox) enter() bool {
	sb.mu.Lock()
	defer sb.mu.Unlock()
	if !sb.closed {
		sb.running.Add(1)
	}
	return !sb.closed
}

// reportPanic keeps a panic for Close: net/http would swallow it, and a client would take the cut
// connection for a passing fault and retry.
func (sb *Sandbox) reportPanic() {
	p := recover()
	if p == nil {
		return
	}
	if p != http.ErrAbortHandler { //nolint:errorlint // net/http compares it this way
		sb.report(fmt.Errorf("sandbox: panic while serving a request: %v\n%s", p, debug.Stack()))
	}
	panic(http.ErrAbortHandler)
}
