package sandbox

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// Injection is a [Fault] that is in force on one simulator.
type Injection struct {
	simulator *Simulator
	fault     Fault

	// Guarded by simulator.mu.
	random  *rand.Rand
	matched int
	count   int
	removed bool
}

// Inject makes the simulator misbehave as f says. Faults are tried in the order they were injected,
// and the first that fires is the only one that a request meets. An invalid fault never fires and is
// reported by [Sandbox.Close], which fails a test that used [New].
func (s *Simulator) Inject(f Fault) *Injection {
	f.Header = f.Header.Clone()
	in := &Injection{simulator: s, fault: f}
	if err := f.validate(); err != nil {
		s.sandbox.report(fmt.Errorf("sandbox: invalid Fault: %w", err))
		return in
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	// The count keeps faults that share a seed from firing in step.
	in.random = rand.New(rand.NewPCG(f.Seed, s.injected)) //nolint:gosec // repeatable on purpose
	s.injected++
	s.injections = append(s.injections, in)
	return in
}

// Count is how many times the fault has fired. Check it, so that a test cannot pass because its
// fault matched nothing.
func (in *Injection) Count() int {
	in.simulator.mu.Lock()
	defer in.simulator.mu.Unlock()
	return in.count
}

// Remove stops the fault from firing again. A request that it is already delaying stays delayed.
func (in *Injection) Remove() {
	s := in.simulator
	s.mu.Lock()
	defer s.mu.Unlock()
	in.removed = true
	s.injections = slices.DeleteFunc(s.injections, func(other *Injection) bool { return other == in })
}

func (s *Simulator) pickFault(r Request) (Fault, bool) {
	s.mu.Lock()
	injections := slices.DeleteFunc(slices.Clone(s.injections), (*Injection).spent)
	s.mu.Unlock()

	// No lock is held here: Match may block, or call back into the sandbox.
	for _, in := range injections {
		if in.fault.matches(r) && in.fires() {
			return in.fault, true
		}
	}
	return Fault{}, false
}

func (f Fault) matches(r Request) bool {
	return (f.Method == "" || strings.EqualFold(f.Method, r.Method)) &&
		strings.Contains(r.Path, f.Path) &&
		(f.Match == nil || f.Match(r))
}

func (in *Injection) spent() bool {
	return in.removed || (in.fault.Times > 0 && in.count >= in.fault.Times)
}

func (in *Injection) fires() bool {
	in.simulator.mu.Lock()
	defer in.simulator.mu.Unlock()
	in.matched++
	if in.spent() || in.matched <= in.fault.Skip {
		return false
	}
	if p := in.fault.Probability; p > 0 && in.random.Float64() >= p {
		return false
	}
	in.count++
	return true
}
