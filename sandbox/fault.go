package sandbox

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"net/http"
	"strconv"
	"time"
)

// Fault describes a failure for [Simulator.Inject]: which requests meet it, how often, and what
// happens to them.
type Fault struct {
	// Method, if set, is the request's method.
	Method string
	// Path, if set, is a part of the request's path, such as "/token" or "UserProfileGet".
	Path string
	// Match, if set, is asked about the requests that Method and Path let through, perhaps
	// concurrently. It must not change the request. It may block, which holds that one request;
	// [Sandbox.Close] waits for it, so let it also return when the test's context ends.
	Match func(Request) bool

	// Skip is how many matching requests pass unharmed first.
	Skip int
	// Times is how often the fault fires. Zero means until it is removed.
	Times int
	// Probability, if above zero, is the chance (at most 1) that the fault fires on a matching request.
	Probability float64
	// Seed makes Probability's choices: the same seed, faults and requests give the same ones.
	Seed uint64

	// Status, if set, is sent with Body in place of the simulator's reply.
	Status int
	Body   string
	// Header is set on the reply, whether that is the fault's or the simulator's.
	Header http.Header
	// Delay holds the reply for so long in real time, or until the client leaves or the sandbox
	// closes. With CutMidBody it comes just before the cut, which makes a stalled body.
	Delay time.Duration
	// AfterHandling lets the simulator act on the request before Status or Delay applies, as when a
	// gateway answers 504 although the work was done. Without it, a request that meets a Status
	// changes nothing.
	AfterHandling bool
	// Cut closes the connection at the given point.
	Cut Cut
	// CutAt is how many bytes of the body CutMidBody lets through. Zero means half of it, and the
	// last byte is never sent.
	CutAt int
	// ExpireTokens calls [Simulator.ExpireTokens] as the request arrives.
	ExpireTokens bool
}

// Cut is the point at which a [Fault] closes the connection. The zero value leaves it open.
type Cut int

const (
	// CutBeforeHandling sends no reply, and the simulator does not act on the request.
	CutBeforeHandling Cut = iota + 1
	// CutAfterHandling loses the reply to a request that the simulator has acted on.
	CutAfterHandling
	// CutMidBody sends the status, the headers and a part of the body. A reply that has no body is lost whole.
	CutMidBody
)

func (f Fault) validate() error {
	switch {
	case f.Skip < 0 || f.Times < 0 || f.Delay < 0 || f.CutAt < 0:
		return errors.New("none of Skip, Times, Delay and CutAt may be negative")
	case !(f.Probability >= 0 && f.Probability <= 1):
		return errors.New("its Probability must be from 0 to 1")
	case f.Status != 0 && (f.Status < 200 || f.Status > 999):
		return errors.New("its Status must be from 200 to 999")
	case f.Body != "" && f.Status == 0:
		return errors.New("its Body needs a Status")
	case f.Body != "" && (f.Status == http.StatusNoContent || f.Status == http.StatusNotModified):
		return errors.New("its Body cannot be sent, since its Status has no body")
	case f.Cut < 0 || f.Cut > CutMidBody:
		return errors.New("its Cut is none of the Cut constants")
	case f.CutAt > 0 && f.Cut != CutMidBody:
		return errors.New("its CutAt needs CutMidBody")
	case f.Status != 0 && (f.Cut == CutBeforeHandling || f.Cut == CutAfterHandling):
		return errors.New("its Status cannot be sent, since its Cut allows no reply")
	case f.AfterHandling && f.Cut == CutBeforeHandling:
		return errors.New("its AfterHandling contradicts CutBeforeHandling")
	case f.Status == 0 && f.Delay == 0 && f.Cut == 0 && len(f.Header) == 0 && !f.ExpireTokens && f.Match == nil:
		return errors.New("it does nothing: set Status, Header, Delay, Cut or ExpireTokens")
	}
	return nil
}

func (f Fault) apply(w http.ResponseWriter, r *http.Request, v vendor) {
	if f.ExpireTokens {
		v.expireTokens()
	}
	delayFirst := !f.AfterHandling && f.Cut != CutAfterHandling && f.Cut != CutMidBody
	if delayFirst {
		f.wait(r)
	}
	if f.Cut == CutBeforeHandling {
		panic(http.ErrAbortHandler)
	}
	if delayFirst && f.Status == 0 && len(f.Header) == 0 {
		v.handler.ServeHTTP(w, r)
		return
	}

	reply := f.reply(r, v.handler)
	if !delayFirst && f.Cut != CutMidBody {
		f.wait(r)
	}
	body := reply.body.Bytes()
	if f.Cut == CutAfterHandling || (f.Cut == CutMidBody && len(body) == 0) {
		panic(http.ErrAbortHandler)
	}
	maps.Copy(w.Header(), reply.header)
	if f.Cut != CutMidBody {
		w.WriteHeader(reply.status)
		_, _ = w.Write(body)
		return
	}

	sent := len(body) / 2
	if f.CutAt > 0 {
		sent = min(f.CutAt, len(body)-1)
	}
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	w.WriteHeader(reply.status)
	_, _ = w.Write(body[:sent])
	_ = http.NewResponseController(w).Flush()
	f.wait(r)
	panic(http.ErrAbortHandler)
}

// reply runs the simulator, if the fault lets it act, and returns what the client is due.
func (f Fault) reply(r *http.Request, simulator http.Handler) *heldReply {
	reply := &heldReply{header: http.Header{}, status: http.StatusOK}
	if f.Status == 0 || f.AfterHandling {
		simulator.ServeHTTP(reply, r)
	}
	if f.Status != 0 {
		reply = &heldReply{header: http.Header{}, status: f.Status}
		_, _ = io.WriteString(reply, f.Body)
	}
	for name, values := range f.Header {
		reply.header[http.CanonicalHeaderKey(name)] = values
	}
	return reply
}

func (f Fault) wait(r *http.Request) {
	if f.Delay == 0 {
		return
	}
	select {
	case <-time.After(f.Delay):
	case <-r.Context().Done():
		panic(http.ErrAbortHandler)
	}
}

// heldReply keeps a reply back so that a fault can change, cut or lose it.
type heldReply struct {
	header http.Header
	status int
	body   bytes.Buffer
}

func (h *heldReply) Header() http.Header         { return h.header }
func (h *heldReply) WriteHeader(status int)      { h.status = status }
func (h *heldReply) Write(p []byte) (int, error) { return h.body.Write(p) }
