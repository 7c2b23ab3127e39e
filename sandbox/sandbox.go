package sandbox

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"sync"
	"time"
)

// Config says how a sandbox starts. The zero value serves all five vendors on a free loopback port.
type Config struct {
	// Listen is the host:port to serve on. The default is a free port on 127.0.0.1. The host is a
	// loopback one, or 0.0.0.0 or [::] inside a container. A bare ":port" means 127.0.0.1.
	Listen string

	// Now is the clock that [Sandbox.Advance] adds to. The default is time.Now.
	Now func() time.Time

	// KeepRequests bounds each vendor's [Simulator.Requests] to the latest so many. Zero keeps
	// them all and a negative number keeps none, which suits long runs and benchmarks.
	KeepRequests int

	IHeal         IHealOptions
	ASAM          ASAMOptions
	Medent        MedentOptions
	OneHealthPort OneHealthPortOptions
	GeniusDoc     GeniusDocOptions
}

// Sandbox is the five simulators, running. It shares no state with any other Sandbox and is safe
// for concurrent use. Its exported fields, and theirs, are for reading only.
type Sandbox struct {
	// URL is the origin that all the simulators share, such as "http://127.0.0.1:49152".
	URL string

	IHeal         *IHeal
	ASAM          *ASAM
	Medent        *Medent
	OneHealthPort *OneHealthPort
	GeniusDoc     *GeniusDoc

	clock        clock
	keepRequests int
	routes       []route
	server       *http.Server
	stop         context.CancelFunc
	running      sync.WaitGroup
	closeOnce    sync.Once

	mu       sync.Mutex
	closed   bool
	envDir   string
	problems []error
}

// Start starts a sandbox. The caller closes it.
func Start(cfg Config) (*Sandbox, error) {
	listener, origin, err := listen(cfg.Listen)
	if err != nil {
		return nil, err
	}
	sb := &Sandbox{URL: origin, keepRequests: cfg.KeepRequests}
	sb.clock.base = cfg.Now
	if err := sb.addVendors(cfg); err != nil {
		_ = listener.Close()
		return nil, err
	}

	ctx, stop := context.WithCancel(context.Background())
	sb.stop = stop
	sb.server = &http.Server{
		Handler:           http.HandlerFunc(sb.serve),
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ReadHeaderTimeout: time.Minute,
		ErrorLog:          slog.NewLogLogger(slog.DiscardHandler, slog.LevelError),
	}
	sb.running.Go(func() {
		if err := sb.server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			sb.report(fmt.Errorf("sandbox: stopped serving: %w", err))
		}
	})
	return sb, nil
}

func (sb *Sandbox) addVendors(cfg Config) error {
	sb.IHeal = newIHeal(sb, cfg.IHeal)
	sb.ASAM = newASAM(sb, cfg.ASAM)
	sb.OneHealthPort = newOneHealthPort(sb, cfg.OneHealthPort)
	var medentErr, geniusDocErr error
	sb.Medent, medentErr = newMedent(sb, cfg.Medent)
	sb.GeniusDoc, geniusDocErr = newGeniusDoc(sb, cfg.GeniusDoc)
	return errors.Join(medentErr, geniusDocErr)
}

// TB is the part of testing.TB that [New] uses.
type TB interface {
	Helper()
	Cleanup(func())
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
}

// New starts a sandbox for one test and closes it when the test ends. It takes at most one Config.
// An error from [Start] or [Sandbox.Close] fails the test.
func New(t TB, cfg ...Config) *Sandbox {
	t.Helper()
	if len(cfg) > 1 {
		t.Fatalf("sandbox: New takes at most one Config, not %d", len(cfg))
		return nil
	}
	if len(cfg) == 0 {
		cfg = []Config{{}}
	}
	sb, err := Start(cfg[0])
	if err != nil {
		t.Fatalf("%v", err)
		return nil
	}
	t.Cleanup(func() {
		if err := sb.Close(); err != nil {
			t.Errorf("%v", err)
		}
	})
	return sb
}

// Close cuts every connection, waits for the simulators to stop and removes the files that
// [Sandbox.Env] wrote. Its error also reports any invalid [Fault] and any panic in a function that
// the sandbox was given. Closing again returns the same error.
func (sb *Sandbox) Close() error {
	if !sb.started() {
		return nil
	}
	sb.closeOnce.Do(func() {
		sb.mu.Lock()
		sb.closed = true
		dir := sb.envDir
		sb.mu.Unlock()

		sb.report(sb.server.Close())
		sb.stop()
		sb.running.Wait()
		if dir != "" {
			sb.report(os.RemoveAll(dir))
		}
	})
	sb.mu.Lock()
	defer sb.mu.Unlock()
	return errors.Join(sb.problems...)
}

func (sb *Sandbox) started() bool { return sb != nil && sb.server != nil }

// maxProblems keeps a fault that recurs on every request from filling memory.
const maxProblems = 10

// report keeps a problem, if err is one, for Close to return.
func (sb *Sandbox) report(err error) {
	sb.mu.Lock()
	defer sb.mu.Unlock()
	if err != nil && len(sb.problems) < maxProblems {
		sb.problems = append(sb.problems, err)
	}
}
