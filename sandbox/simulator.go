package sandbox

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"
)

// maxRequestBody is twice the largest document that the clients send by default.
const maxRequestBody = 256 << 20

// Simulator holds the controls that every vendor's simulator has.
type Simulator struct {
	sandbox *Sandbox
	vendor  vendor

	mu         sync.Mutex
	requests   []*Request
	injections []*Injection
	injected   uint64 // removed ones too
}

// Request is one HTTP request as a simulator received it, credentials included.
type Request struct {
	// Time is when it arrived, by the sandbox's clock.
	Time   time.Time
	Method string
	// Path is unescaped and whole, from the sandbox's origin.
	Path   string
	Query  url.Values
	Header http.Header
	Body   []byte
	// Status is that of the reply. It is zero until the reply starts, and stays zero if the
	// connection was cut before that.
	Status int
	// Faulted reports whether an injected fault applied to it.
	Faulted bool
}

// Requests returns what the simulator has received, oldest first, within Config.KeepRequests.
func (s *Simulator) Requests() []Request {
	s.mu.Lock()
	defer s.mu.Unlock()
	requests := make([]Request, len(s.requests))
	for i, r := range s.requests {
		requests[i] = *r
		requests[i].Query = url.Values(http.Header(r.Query).Clone())
		requests[i].Header = r.Header.Clone()
		requests[i].Body = slices.Clone(r.Body)
	}
	return requests
}

// ClearRequests empties the record that [Simulator.Requests] returns.
func (s *Simulator) ClearRequests() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.requests = nil
}

// ExpireTokens ends, without moving the clock, every access token that the vendor has issued so far:
// for i-heal the master and instance tokens, and for ASAM the browser sessions. Refresh tokens and
// OneHealthPort's JWT stay good.
func (s *Simulator) ExpireTokens() {
	s.vendor.expireTokens()
}

func (s *Simulator) serve(w http.ResponseWriter, r *http.Request) {
	body, err := readBody(w, r)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		http.Error(w, "the sandbox takes request bodies of up to 256 MiB", http.StatusRequestEntityTooLarge)
		return
	}
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	r.Body = io.NopCloser(bytes.NewReader(body))

	received := Request{
		Time:   s.sandbox.Now(),
		Method: r.Method,
		Path:   r.URL.Path,
		Query:  r.URL.Query(),
		Header: r.Header.Clone(),
		Body:   body,
	}
	record := s.record(received)

	var handler http.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fault, ok := s.pickFault(received)
		if !ok {
			s.vendor.handler.ServeHTTP(w, r)
			return
		}
		s.mu.Lock()
		record.Faulted = true
		s.mu.Unlock()
		fault.apply(w, r, s.vendor)
	})
	if s.vendor.around != nil {
		handler = s.vendor.around(handler)
	}
	reply := &recordedReply{ResponseWriter: w, simulator: s, record: record}
	handler.ServeHTTP(reply, r)
	reply.started(http.StatusOK)
}

func readBody(w http.ResponseWriter, r *http.Request) ([]byte, error) {
	if r.ContentLength > maxRequestBody {
		return nil, &http.MaxBytesError{Limit: maxRequestBody}
	}
	return io.ReadAll(http.MaxBytesReader(w, r.Body, maxRequestBody))
}

func (s *Simulator) record(r Request) *Request {
	keep := s.sandbox.keepRequests
	if keep < 0 {
		return &r
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if keep > 0 && len(s.requests) == keep {
		s.requests[0] = nil
		s.requests = s.requests[1:]
	}
	s.requests = append(s.requests, &r)
	return &r
}

// recordedReply notes the status before any byte leaves, so that a test which has its reply always
// finds the status in the record.
type recordedReply struct {
	http.ResponseWriter
	simulator *Simulator
	record    *Request
	noted     bool
}

func (w *recordedReply) started(status int) {
	if w.noted {
		return
	}
	w.noted = true
	w.simulator.mu.Lock()
	defer w.simulator.mu.Unlock()
	w.record.Status = status
}

func (w *recordedReply) WriteHeader(status int) {
	w.started(status)
	w.ResponseWriter.WriteHeader(status)
}

func (w *recordedReply) Write(p []byte) (int, error) {
	w.started(http.StatusOK)
	return w.ResponseWriter.Write(p)
}

// Unwrap lets http.ResponseController flush.
func (w *recordedReply) Unwrap() http.ResponseWriter { return w.ResponseWriter }
