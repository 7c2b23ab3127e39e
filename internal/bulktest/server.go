// Package bulktest is a Bulk Data server whose every reply a test can replace. The sandbox shows
// how vendors behave; this shows how servers and networks fail.
package bulktest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

// TransactionTime is the one in a manifest that a test has not changed.
const TransactionTime = "2025-03-01T02:00:00.25Z"

// Step is the part of the protocol that a request belongs to.
type Step string

// The steps.
const (
	KickOff  Step = "kick-off"
	Status   Step = "status"
	Delete   Step = "delete"
	Download Step = "download"
	Other    Step = "other"
)

// File is one file of the export.
type File struct {
	// List is the manifest's member that names the file. The default is "output".
	List string
	Type string
	Body []byte
	// NoCount leaves the count out of the manifest.
	NoCount bool
}

// Call is one request, and the means to answer it.
type Call struct {
	http.ResponseWriter
	Request *http.Request
	Step    Step
	// File is the index of the file in a Download.
	File int
	// Nth counts the requests of this step, or for this file, from 1.
	Nth int

	server *Server
}

// Server serves one export at a time, which is ready as soon as it is kicked off.
type Server struct {
	// URL is the origin, and the FHIR base is URL + "/fhir".
	URL string

	mu     sync.Mutex
	files  []File
	handle func(*Call)
	calls  []*Call
	counts map[string]int
}

// New returns a server that does not listen, for use as a handler at url.
func New(url string, files ...File) *Server {
	return &Server{URL: url, files: files, counts: map[string]int{}}
}

// Start returns a server that listens on loopback until the test ends.
func Start(t testing.TB, files ...File) *Server {
	t.Helper()
	s := New("", files...)
	listening := httptest.NewUnstartedServer(s)
	s.URL = "http://" + listening.Listener.Addr().String()
	listening.Start()
	t.Cleanup(listening.Close)
	return s
}

// SetFiles replaces the export's files.
func (s *Server) SetFiles(files ...File) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.files = files
}

// Files returns the export's files.
func (s *Server) Files() []File {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.files
}

// Handle gives every request to handle, which may end with [Call.Serve]. Nil restores the default.
func (s *Server) Handle(handle func(*Call)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.handle = handle
}

// On is Handle for one step.
func (s *Server) On(step Step, handle func(*Call)) {
	s.Handle(func(c *Call) {
		if c.Step == step {
			handle(c)
		} else {
			c.Serve()
		}
	})
}

// Calls returns the requests of one step so far.
func (s *Server) Calls(step Step) []*Call {
	s.mu.Lock()
	defer s.mu.Unlock()
	var calls []*Call
	for _, c := range s.calls {
		if c.Step == step {
			calls = append(calls, c)
		}
	}
	return calls
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	c := &Call{ResponseWriter: w, Request: r, Step: Other, server: s}
	switch path := r.URL.Path; {
	case strings.HasSuffix(path, "/$export"):
		c.Step = KickOff
	case strings.HasPrefix(path, "/status/") && r.Method == http.MethodDelete:
		c.Step = Delete
	case strings.HasPrefix(path, "/status/"):
		c.Step = Status
	case strings.HasPrefix(path, "/files"):
		c.Step = Download
		c.File, _ = strconv.Atoi(cmp.Or(r.URL.Query().Get("name"), strings.TrimPrefix(path, "/files/")))
	}
	key := string(c.Step) + strconv.Itoa(c.File)
	s.mu.Lock()
	s.counts[key]++
	c.Nth = s.counts[key]
	s.calls = append(s.calls, c)
	handle := s.handle
	s.mu.Unlock()
	if handle == nil {
		handle = (*Call).Serve
	}
	handle(c)
}

// Serve answers as a sound server does.
func (c *Call) Serve() {
	switch c.Step {
	case KickOff:
		c.Header().Set("Content-Location", fmt.Sprintf("%s/status/%d", c.server.URL, c.Nth))
		c.WriteHeader(http.StatusAccepted)
	case Status:
		c.JSON(http.StatusOK, c.server.Manifest())
	case Delete:
		c.WriteHeader(http.StatusAccepted)
	case Download:
		c.ServeBytes(c.Body())
	case Other:
		if c.Request.URL.Path != "/token" {
			c.WriteHeader(http.StatusNotFound)
			return
		}
		c.JSON(http.StatusOK, Object{"access_token": "token", "token_type": "bearer", "expires_in": 300})
	}
}

// Body returns the content of the file that was asked for.
func (c *Call) Body() []byte { return c.server.Files()[c.File].Body }

// ServeBytes serves body with an ETag, and honours Range and If-Range.
func (c *Call) ServeBytes(body []byte) {
	c.Header().Set("Content-Type", "application/fhir+ndjson")
	c.Header().Set("Etag", fmt.Sprintf(`"%08x"`, crc32.ChecksumIEEE(body)))
	http.ServeContent(c.ResponseWriter, c.Request, "", time.Time{}, bytes.NewReader(body))
}

// After makes the reply stop after n bytes of its body: stop runs, and the connection is cut.
func (c *Call) After(n int, stop func()) *Call {
	c.ResponseWriter = &cutWriter{ResponseWriter: c.ResponseWriter, left: n, stop: stop}
	return c
}

// CutAfter makes the connection drop after n bytes of the reply's body.
func (c *Call) CutAfter(n int) *Call { return c.After(n, func() {}) }

// Drop cuts the connection with no reply.
func (*Call) Drop() { panic(http.ErrAbortHandler) }

// Object is a JSON object.
type Object = map[string]any

// JSON answers with a value.
func (c *Call) JSON(status int, value any) {
	c.Header().Set("Content-Type", "application/json")
	c.WriteHeader(status)
	_ = json.NewEncoder(c).Encode(value)
}

// Outcome returns an OperationOutcome with one issue.
func Outcome(severity, code, diagnostics string) Object {
	return Object{"resourceType": "OperationOutcome", "issue": []Object{{"severity": severity, "code": code, "diagnostics": diagnostics}}}
}

// Manifest returns the manifest of the server's files. Each list in it is a []Object.
func (s *Server) Manifest() Object {
	manifest := Object{
		"transactionTime": TransactionTime, "request": s.URL + "/fhir/Group/g/$export", "requiresAccessToken": true,
		"output": []Object{}, "error": []Object{},
	}
	for i, file := range s.Files() {
		entry := Object{"url": fmt.Sprintf("%s/files/%d", s.URL, i)}
		if file.Type != "" {
			entry["type"] = file.Type
		}
		if !file.NoCount {
			entry["count"] = len(Records(file.Body))
		}
		name := cmp.Or(file.List, "output")
		list, _ := manifest[name].([]Object)
		manifest[name] = append(list, entry)
	}
	return manifest
}

type cutWriter struct {
	http.ResponseWriter
	left int
	stop func()
}

func (w *cutWriter) Write(p []byte) (int, error) {
	if len(p) <= w.left {
		w.left -= len(p)
		return w.ResponseWriter.Write(p)
	}
	_, _ = w.ResponseWriter.Write(p[:w.left])
	_ = http.NewResponseController(w.ResponseWriter).Flush()
	w.stop()
	panic(http.ErrAbortHandler)
}
