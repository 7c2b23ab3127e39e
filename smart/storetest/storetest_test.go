package storetest_test

import (
	"context"
	"os"
	"os/exec"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/ehrkit/ehrkit/smart"
	"github.com/ehrkit/ehrkit/smart/storetest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const faultEnv = "STORETEST_FAULT"

type change = func([]byte) (*smart.Entry, error)

// faulty is a memory store with one of the mistakes that stores are written with.
type faulty struct {
	smart.MemoryStore
	fault string
	calls atomic.Int32
}

func (s *faulty) Update(ctx context.Context, key string, do change) error {
	switch s.fault {
	case "no lock":
		current, _ := s.Get(ctx, key)
		entry, err := do(current)
		return s.MemoryStore.Update(ctx, key, func([]byte) (*smart.Entry, error) { return entry, err })
	case "short keys":
		key = key[:min(len(key), 64)]
	}
	return s.MemoryStore.Update(ctx, key, func(current []byte) (*smart.Entry, error) {
		entry, err := do(current)
		switch {
		case s.fault == "retries" && s.calls.Add(1)%2 == 0:
			return do(current)
		case s.fault == "ignores errors":
			return entry, nil
		case s.fault == "never deletes" && entry != nil && len(entry.Value) == 0:
			return nil, err
		}
		return entry, err
	})
}

func TestStore(t *testing.T) {
	store := &faulty{fault: os.Getenv(faultEnv)}
	storetest.Run(t, func(*testing.T) smart.Store { return store })
}

func TestEachFaultFailsItsCheck(t *testing.T) {
	for fault, check := range map[string]string{
		"no lock": "updates_exclude_each_other", "retries": "updates_exclude_each_other", "short keys": "values_come_back_byte_for_byte",
		"ignores errors": "a_failed_change_saves_nothing", "never deletes": "an_empty_value_deletes",
	} {
		cmd := exec.Command(os.Args[0], "-test.run=^TestStore$/"+check)
		cmd.Env = append(os.Environ(), faultEnv+"="+fault)
		out, err := cmd.CombinedOutput()
		require.Error(t, err, fault)
		assert.Contains(t, string(out), "--- FAIL: TestStore/"+check, fault)
	}
}
