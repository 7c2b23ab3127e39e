// Package storetest checks that a [smart.Store] keeps the promises on which logins depend.
//
//	func TestMyStore(t *testing.T) {
//		address := startDatabase(t)
//		storetest.Run(t, func(t *testing.T) smart.Store {
//			store, err := OpenMyStore(address)
//			if err != nil {
//				t.Fatal(err)
//			}
//			return store
//		})
//	}
package storetest

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/ehrkit/ehrkit/smart"
)

// patience bounds what should be immediate. Only a faulty store uses it up.
const patience = 20 * time.Second

// Run tests a store. Every call of open must give a handle on the same data, as independent of the
// others as two processes would be: for a database, one with its own connections. Run uses keys
// that start with "storetest-", and deletes them.
//
// If the store has a method Sweep(context.Context) error, Run checks that it removes expired
// entries and no others.
func Run(t *testing.T, open func(t *testing.T) smart.Store) {
	t.Helper()
	for _, check := range []struct {
		name string
		run  func(*subject)
	}{
		{"an absent key is nil", absentKey},
		{"values come back byte for byte", roundTrip},
		{"values are not shared with the caller", noAliasing},
		{"a nil entry changes nothing", nilEntry},
		{"an empty value deletes", deletion},
		{"a failed change saves nothing", failedChange},
		{"a panic releases the lock", panicking},
		{"live entries are kept", expiry},
		{"updates exclude each other", exclusion},
		{"one caller takes an entry", singleUse},
		{"a waiter leaves with its context", cancellation},
		{"other keys stay usable", independence},
	} {
		t.Run(check.name, func(t *testing.T) {
			s := &subject{T: t, a: open(t), b: open(t), key: "storetest-" + strings.ReplaceAll(check.name, " ", "-")}
			s.fresh(s.key)
			check.run(s)
		})
	}
}

// subject is two handles on the store, and a key that starts out absent.
type subject struct {
	*testing.T
	a, b smart.Store
	key  string
}

func (s *subject) update(store smart.Store, key string, change func([]byte) (*smart.Entry, error)) error {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	return store.Update(ctx, key, change)
}

func (s *subject) put(key string, entry *smart.Entry) {
	s.Helper()
	if err := s.update(s.a, key, func([]byte) (*smart.Entry, error) { return entry, nil }); err != nil {
		s.Fatalf("Update: %v", err)
	}
}

func (s *subject) fresh(key string) string {
	s.Helper()
	s.put(key, &smart.Entry{})
	s.Cleanup(func() { s.put(key, &smart.Entry{}) })
	return key
}

// expect checks what the second handle sees, by Get and in Update.
func (s *subject) expect(key string, want []byte) {
	s.Helper()
	same := func(got []byte) bool { return bytes.Equal(got, want) && (got == nil) == (want == nil) }
	if got, err := s.b.Get(s.Context(), key); err != nil || !same(got) {
		s.Fatalf("Get = %.40q (nil: %t), %v; want %.40q", got, got == nil, err, want)
	}
	calls := 0
	err := s.update(s.b, key, func(got []byte) (*smart.Entry, error) {
		if calls++; !same(got) {
			s.Errorf("Update read %.40q (nil: %t); want %.40q", got, got == nil, want)
		}
		return nil, nil
	})
	if err != nil || calls != 1 {
		s.Fatalf("Update = %v after %d calls of change; want nil after one", err, calls)
	}
}

func absentKey(s *subject) { s.expect(s.key, nil) }

func roundTrip(s *subject) {
	everyByte := make([]byte, 256)
	for i := range everyByte {
		everyByte[i] = byte(i)
	}
	long := s.key + strings.Repeat("-", 99-len(s.key))
	first, second := s.fresh(long+"1"), s.fresh(long+"2")
	s.put(second, &smart.Entry{Value: []byte("second")})
	for _, value := range [][]byte{bytes.Repeat(everyByte, 1024), everyByte, []byte(" x\r\n"), {0}} {
		s.put(first, &smart.Entry{Value: value})
		s.expect(first, value)
	}
	s.expect(second, []byte("second"))
}

func noAliasing(s *subject) {
	value := []byte("value")
	s.put(s.key, &smart.Entry{Value: value})
	clear(value)
	got, _ := s.b.Get(s.Context(), s.key)
	clear(got)
	_ = s.update(s.b, s.key, func(current []byte) (*smart.Entry, error) {
		clear(current)
		return nil, nil
	})
	s.expect(s.key, []byte("value"))
}

func nilEntry(s *subject) {
	s.put(s.key, nil)
	s.expect(s.key, nil)
	s.put(s.key, &smart.Entry{Value: []byte("value")})
	s.put(s.key, nil)
	s.expect(s.key, []byte("value"))
}

func deletion(s *subject) {
	for _, empty := range [][]byte{nil, {}} {
		s.put(s.key, &smart.Entry{Value: []byte("value")})
		s.put(s.key, &smart.Entry{Value: empty})
		s.expect(s.key, nil)
	}
}

func failedChange(s *subject) {
	s.put(s.key, &smart.Entry{Value: []byte("old")})
	failure, calls := errors.New("failure"), 0
	err := s.update(s.a, s.key, func([]byte) (*smart.Entry, error) {
		calls++
		return &smart.Entry{Value: []byte("new")}, failure
	})
	if !errors.Is(err, failure) || calls != 1 {
		s.Errorf("Update = %v after %d calls of change; want change's error after one", err, calls)
	}
	s.expect(s.key, []byte("old"))
}

func panicking(s *subject) {
	s.put(s.key, &smart.Entry{Value: []byte("old")})
	func() {
		defer func() { _ = recover() }()
		_ = s.update(s.a, s.key, func([]byte) (*smart.Entry, error) { panic("storetest") })
	}()
	s.expect(s.key, []byte("old"))
}

func expiry(s *subject) {
	value := []byte("value")
	live := map[string]time.Duration{s.fresh(s.key + "-hour"): time.Hour, s.fresh(s.key + "-years"): 100_000 * time.Hour, s.fresh(s.key + "-ever"): 0}
	for key, ttl := range live {
		// Each save replaces the earlier TTL.
		s.put(key, &smart.Entry{Value: value, TTL: time.Millisecond})
		s.put(key, &smart.Entry{Value: value, TTL: ttl})
	}
	s.put(s.key, &smart.Entry{Value: value, TTL: time.Millisecond})
	if sweeper, ok := s.b.(interface{ Sweep(context.Context) error }); ok {
		for left, deadline := value, time.Now().Add(patience); left != nil; time.Sleep(time.Millisecond) {
			err := sweeper.Sweep(s.Context())
			if left, _ = s.b.Get(s.Context(), s.key); err != nil || time.Now().After(deadline) {
				s.Fatalf("Sweep did not remove an expired entry: %v", err)
			}
		}
	}
	for key := range live {
		s.expect(key, value)
	}
}
