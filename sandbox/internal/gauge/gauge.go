// Package gauge counts the requests that a server is answering at one time.
package gauge

import (
	"net/http"
	"strconv"
	"sync"

	"github.com/ehrkit/ehrkit/sandbox/internal/reply"
)

// Gauge counts open requests and refuses those over its limit.
type Gauge struct {
	Limit int // zero is no limit

	mu         sync.Mutex
	open, peak int
}

// Peak returns the most requests that were open at once, refused ones included.
func (g *Gauge) Peak() int {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.peak
}

// Serve passes the request to next, or answers 503 when the limit is reached.
func (g *Gauge) Serve(w http.ResponseWriter, r *http.Request, next http.Handler) {
	if !g.enter() {
		reply.Outcome(w, http.StatusServiceUnavailable, "throttled", "More than "+strconv.Itoa(g.Limit)+" connections are open.")
		return
	}
	leave := sync.OnceFunc(g.leave)
	defer leave()
	next.ServeHTTP(&lastWrite{ResponseWriter: w, before: leave}, r)
}

func (g *Gauge) enter() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.peak = max(g.peak, g.open+1)
	if g.Limit > 0 && g.open >= g.Limit {
		return false
	}
	g.open++
	return true
}

func (g *Gauge) leave() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.open--
}

// lastWrite calls before just ahead of the write that completes a body of
// declared length. The client may send its next request as soon as it has those
// bytes, and the two must not count as open together.
type lastWrite struct {
	http.ResponseWriter
	before  func()
	written int
}

func (w *lastWrite) Write(p []byte) (int, error) {
	w.written += len(p)
	if length, err := strconv.Atoi(w.Header().Get("Content-Length")); err == nil && w.written >= length {
		w.before()
	}
	return w.ResponseWriter.Write(p)
}

func (w *lastWrite) Unwrap() http.ResponseWriter { return w.ResponseWriter }
