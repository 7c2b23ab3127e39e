package hardening

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"net/http"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"
	"golang.org/x/oauth2"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/onehealthport"
)

// small has a different number for each size, so that a test can tell which limit was applied.
var small = ehrkit.Limits{Reply: 3000, Page: 5000, Line: 4000, Attachment: 6000, Depth: 20, Pages: 5, Redirects: 3}

// A step is one of an operation's requests: the nth, from zero, with this request line.
type step struct {
	line string
	nth  int
}

func (s step) String() string { return fmt.Sprintf("%s #%d", s.line, s.nth+1) }

// A rig runs one operation once, inside a synctest bubble. It is the transport of every client.
type rig struct {
	t      *testing.T
	ctx    context.Context
	cancel context.CancelFunc
	limits ehrkit.Limits
	server server
	memory *http.Transport
	log    journal
	folder string

	// fault strikes the step at, and every later request with the same line, which takes in the retries.
	at    step
	fault fault

	struck, openBodies atomic.Int32
	// swallowed says that the client read a flood to its end.
	swallowed atomic.Bool

	mu       sync.Mutex
	started  bool
	steps    []step
	replies  map[step]reply
	shown    []any
	problems []string
}

func inRig(t *testing.T, test func(*rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, limits: small, replies: map[step]reply{}}
		r.ctx, r.cancel = context.WithCancel(t.Context())
		defer r.cancel()
		r.memory = testkit.MemoryServer(t, r)
		r.memory.DisableKeepAlives = true
		test(r)
	})
}

func (r *rig) options() ehrkit.HTTP {
	return ehrkit.HTTP{Transport: r, Logger: r.log.logger(), Limits: r.limits, Retry: ehrkit.Retry{MaxAttempts: 2}}
}

func (r *rig) dir() string {
	if r.folder == "" {
		r.folder = r.t.TempDir()
	}
	return r.folder
}

// show adds v to the values that a user might print.
func show[T any](r *rig, v T) T {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.shown = append(r.shown, v)
	return v
}

const stepHeader = "X-Step"

func (r *rig) RoundTrip(req *http.Request) (*http.Response, error) {
	query := req.URL.Query()
	query.Del(hopParameter)
	now := step{line: strings.TrimSuffix(req.Method+" "+req.URL.Path+"?"+query.Encode(), "?")}
	req = req.Clone(req.Context())

	r.mu.Lock()
	// A client's own credentials go to the endpoints that its server's discovery names, wherever they are.
	named := strings.HasSuffix(r.at.line, "/smart-configuration") && strings.Contains(r.fault.name, "_endpoint") && req.Method == http.MethodPost
	if req.URL.Scheme+"://"+req.URL.Host != origin && !named && find(fmt.Sprint(req.Header), secretMarker) != "" || req.Referer() != "" {
		r.problems = append(r.problems, "credentials or a Referer went to "+req.URL.Host)
	}
	if r.started {
		for slices.Contains(r.steps, now) {
			now.nth++
		}
		r.steps = append(r.steps, now)
		req.Header.Set(stepHeader, fmt.Sprint(len(r.steps)-1))
	}
	r.mu.Unlock()

	send := r.memory.RoundTrip
	if r.strikes(now) {
		// A job that answers 202 for ever is rightly polled for ever, so its caller gives up.
		if r.struck.Add(1) == 100 {
			r.cancel()
		}
		if r.fault.send != nil {
			send = r.fault.send
		}
	}
	resp, err := send(req)
	if err == nil {
		r.openBodies.Add(1)
		resp.Body = countedBody{resp.Body, sync.OnceFunc(func() { r.openBodies.Add(-1) })}
	}
	return resp, err
}

func (r *rig) strikes(s step) bool { return s.line == r.at.line && s.nth >= r.at.nth }

type countedBody struct {
	io.ReadCloser
	closed func()
}

func (b countedBody) Close() error {
	b.closed()
	return b.ReadCloser.Close()
}

func (r *rig) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	x := &exchange{ResponseWriter: w, request: req, good: r.server.answer(req), rig: r}
	_, _ = io.Copy(io.Discard, req.Body) // Only then does net/http notice a client that hangs up.
	var now step
	var i int
	if _, err := fmt.Sscan(req.Header.Get(stepHeader), &i); err == nil {
		r.mu.Lock()
		now = r.steps[i]
		r.replies[now] = x.good
		r.mu.Unlock()
	}
	if now.line != "" && r.strikes(now) {
		r.fault.serve(x)
	} else {
		x.send(0, x.good.body)
	}
}

// prepare runs the set-up of op, whose requests are neither counted nor broken.
func (r *rig) prepare(op operation) (function reflect.Value, args []any) {
	list := op.setUp(r)
	name := op.function()
	if function = reflect.ValueOf(list[0]); function.Kind() == reflect.Func {
		require.Contains(r.t, runtime.FuncForPC(function.Pointer()).Name(), name[strings.Index(name, "."):])
		return function, list[1:]
	}
	show(r, list[0])
	method, ok := strings.CutPrefix(name, function.Type().Elem().String()+".")
	require.True(r.t, ok, "%s is not a method of %T", name, list[0])
	return function.MethodByName(method), list[1:]
}

// call calls function, reads to its end whatever that returns, and gives every failure that it reported.
func (r *rig) call(function reflect.Value, args []any) error {
	in := []reflect.Value{reflect.ValueOf(r.ctx)}
	for _, arg := range args {
		in = append(in, reflect.ValueOf(arg))
		if inOurTypes(arg) {
			show(r, arg)
		}
	}
	r.mu.Lock()
	r.started = true
	r.mu.Unlock()
	return r.consume(function.Call(in)...)
}

func (r *rig) run(op operation, at step, f fault) error {
	function, args := r.prepare(op)
	r.at, r.fault = at, f
	return r.call(function, args)
}

func (r *rig) consume(results ...reflect.Value) error {
	var failures []error
	for _, result := range results {
		if result.IsZero() {
			continue
		}
		switch v := result.Interface().(type) {
		case error:
			failures = append(failures, v)
		case *fhir.Content:
			_, err := io.Copy(io.Discard, v)
			failures = append(failures, err, v.Close())
		case oauth2.TokenSource:
			_, err := v.Token()
			failures = append(failures, err)
		case *uscore.Chart:
			for _, gap := range show(r, v.Gaps) {
				failures = append(failures, gap.Err)
			}
		case onehealthport.Report:
			for _, result := range show(r, v.Results) {
				failures = append(failures, result.Err)
			}
		case *fhir.Page:
			r.shown = append(r.shown, v.Matches, v.Outcomes, v.Next, v.Bundle)
		case *bulk.Result:
			if v.MissingAttachments > 0 {
				failures = append(failures, errMissingAttachment)
			}
		default:
			if result.Kind() == reflect.Func {
				for item, err := range result.Seq2() {
					failures = append(failures, r.consume(item, err))
				}
			}
		}
		if inOurTypes(result.Interface()) {
			show(r, result.Interface())
		}
	}
	return errors.Join(failures...)
}

var errMissingAttachment = errors.New("the export finished without an attachment")

// inOurTypes is false for a string, bytes or another module's type, which cannot hide anything,
// and for FHIR's data types, which are there to be printed.
func inOurTypes(v any) bool {
	switch v.(type) {
	case fhir.Attachment, fhir.Reference:
		return false
	}
	t := reflect.TypeOf(v)
	for t.Name() == "" && slices.Contains([]reflect.Kind{reflect.Pointer, reflect.Slice, reflect.Map}, t.Kind()) {
		t = t.Elem()
	}
	return strings.HasPrefix(t.PkgPath(), reflect.TypeFor[ehrkit.Secret]().PkgPath())
}

// A plan is an operation with the requests that it makes when all goes well.
type plan struct {
	operation
	steps   []step
	replies map[step]reply
	// spoilable counts the results of spoiledArguments.
	spoilable int
}

var plans sync.Map

// eachPlan runs test for every operation, in parallel.
func eachPlan(t *testing.T, test func(*testing.T, plan)) {
	for _, op := range operations() {
		t.Run(op.name, func(t *testing.T) {
			t.Parallel()
			if _, ok := plans.Load(op.name); !ok {
				inRig(t, func(r *rig) {
					function, args := r.prepare(op)
					require.NoError(r.t, r.call(function, args), "with nothing broken")
					slices.SortStableFunc(r.steps, func(a, b step) int { return strings.Compare(a.line, b.line) })
					plans.Store(op.name, plan{op, r.steps, r.replies, len(spoiledArguments(args))})
				})
			}
			p, _ := plans.Load(op.name)
			test(t, p.(plan))
		})
	}
}

// sampled picks one in n of the combinations, the same ones in every run, or all in a long run.
func sampled(n uint32, parts ...any) bool {
	return testkit.Long() || crc32.ChecksumIEEE(fmt.Append(nil, parts...))%n == 0
}
