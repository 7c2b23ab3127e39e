package storetest

import (
	"context"
	"errors"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ehrkit/ehrkit/smart"
)

const crowd = 16

// together runs one update of the key in each of a crowd of goroutines, on both handles.
func (s *subject) together(change func([]byte) (*smart.Entry, error)) {
	var group sync.WaitGroup
	for i := range crowd {
		group.Go(func() {
			if err := s.update([]smart.Store{s.a, s.b}[i%2], s.key, change); err != nil {
				s.Errorf("Update: %v", err)
			}
		})
	}
	group.Wait()
}

// exclusion starts from an absent key, which a row lock alone does not cover.
func exclusion(s *subject) {
	var inside, calls atomic.Int32
	s.together(func(current []byte) (*smart.Entry, error) {
		calls.Add(1)
		defer inside.Add(-1)
		if inside.Add(1) > 1 {
			return nil, errors.New("two changes of one key ran at once")
		}
		time.Sleep(time.Millisecond) // Leaves room for an intruder.
		count, _ := strconv.Atoi(string(current))
		return &smart.Entry{Value: []byte(strconv.Itoa(count + 1))}, nil
	})
	if calls.Load() != crowd {
		s.Errorf("%d updates called change %d times", crowd, calls.Load())
	}
	s.expect(s.key, []byte(strconv.Itoa(crowd)))
}

func singleUse(s *subject) {
	s.put(s.key, &smart.Entry{Value: []byte("value"), TTL: time.Hour})
	var takers atomic.Int32
	s.together(func(current []byte) (*smart.Entry, error) {
		if current != nil {
			takers.Add(1)
		}
		return &smart.Entry{}, nil
	})
	if takers.Load() != 1 {
		s.Errorf("%d callers found the entry that the first one deleted", takers.Load())
	}
}

// holding runs do while the first handle has the key's lock, and checks that its save then lands.
func (s *subject) holding(do func()) {
	err := s.a.Update(s.Context(), s.key, func([]byte) (*smart.Entry, error) {
		do()
		return &smart.Entry{Value: []byte("holder")}, nil
	})
	if err != nil {
		s.Fatalf("the holder's Update: %v", err)
	}
	s.expect(s.key, []byte("holder"))
}

// promptly runs update on another goroutine, and gives up on one that hangs.
func promptly(update func() error) error {
	result := make(chan error, 1)
	go func() { result <- update() }()
	select {
	case err := <-result:
		return err
	case <-time.After(patience):
		return errHung
	}
}

var errHung = errors.New("it did not return")

func cancellation(s *subject) {
	s.holding(func() {
		for _, store := range []smart.Store{s.a, s.b} {
			var entered atomic.Bool
			ctx, cancel := context.WithTimeout(s.Context(), 20*time.Millisecond)
			err := promptly(func() error {
				return store.Update(ctx, s.key, func([]byte) (*smart.Entry, error) {
					entered.Store(true)
					return nil, nil
				})
			})
			cancel()
			if err == nil || errors.Is(err, errHung) || entered.Load() {
				s.Errorf("Update of a locked key = %v, and ran change: %t; want an error once the context ends", err, entered.Load())
			}
		}
	})
}

func independence(s *subject) {
	other := s.fresh(s.key + "-other")
	s.holding(func() {
		for _, store := range []smart.Store{s.a, s.b} {
			if err := promptly(func() error {
				return s.update(store, other, func([]byte) (*smart.Entry, error) { return &smart.Entry{Value: []byte("value")}, nil })
			}); err != nil {
				s.Errorf("Update of another key: %v", err)
			}
		}
	})
}
