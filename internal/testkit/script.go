package testkit

import (
	"io"
	"iter"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
)

// Script is a loopback server with canned replies, for asserting the wire without a simulator.
// Anything that has no reply gets a 404.
type Script struct {
	URL string

	mu       sync.Mutex
	replies  map[string]http.HandlerFunc
	received []Received
}

// Received is one request as it arrived.
type Received struct {
	// Line is the method and the target, such as "GET /Patient?name=A".
	Line   string
	Header http.Header
	Body   string
}

// Form returns the body as a form, or nil if it is not one.
func (r Received) Form() url.Values {
	form, err := url.ParseQuery(r.Body)
	if err != nil {
		return nil
	}
	return form
}

// NewScript starts a server that is closed when the test ends.
func NewScript(t testing.TB) *Script {
	t.Helper()
	s := &Script{replies: map[string]http.HandlerFunc{}}
	server := httptest.NewServer(http.HandlerFunc(s.serve))
	t.Cleanup(server.Close)
	s.URL = server.URL
	return s
}

// Reply sets the answer to a path, or with "*" to every path that has none. "$URL" in the body
// stands for the server's own.
func (s *Script) Reply(path string, status int, body string) {
	s.Handle(path, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, strings.ReplaceAll(body, "$URL", s.URL))
	})
}

// Handle is [Script.Reply] with a function.
func (s *Script) Handle(path string, handler http.HandlerFunc) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.replies[path] = handler
}

// Take returns the requests that have arrived since it was last called.
func (s *Script) Take() []Received {
	s.mu.Lock()
	defer s.mu.Unlock()
	received := s.received
	s.received = nil
	return received
}

// Lines is [Script.Take] for the request lines alone.
func (s *Script) Lines() []string {
	var lines []string
	for _, r := range s.Take() {
		lines = append(lines, r.Line)
	}
	return lines
}

func (s *Script) serve(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	s.mu.Lock()
	s.received = append(s.received, Received{r.Method + " " + r.RequestURI, r.Header.Clone(), string(body)})
	handlers := []http.HandlerFunc{s.replies[r.URL.Path], s.replies["*"], http.NotFound}
	s.mu.Unlock()
	handlers[slices.IndexFunc(handlers, func(h http.HandlerFunc) bool { return h != nil })](w, r)
}

// Collect returns what a list yields up to its first error.
func Collect[T any](list iter.Seq2[T, error]) ([]T, error) {
	var all []T
	for item, err := range list {
		if err != nil {
			return all, err
		}
		all = append(all, item)
	}
	return all, nil
}
