package durable_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/ehrkit/ehrkit/internal/durable"
)

const holdVariable = "DURABLE_TEST_HOLD"

func TestMain(m *testing.M) {
	if path := os.Getenv(holdVariable); path != "" {
		unlock, err := durable.TryLock(path)
		fmt.Println(err)
		_, _ = io.Copy(io.Discard, os.Stdin)
		runtime.KeepAlive(unlock)
		return
	}
	goleak.VerifyTestMain(m)
}

func read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(content)
}

func assertMode(t *testing.T, want fs.FileMode, path string) {
	t.Helper()
	info, err := os.Stat(path)
	require.NoError(t, err)
	if runtime.GOOS != "windows" {
		assert.Equal(t, want, info.Mode().Perm())
	}
}

func TestReaderNeverSeesAMixture(t *testing.T) {
	t.Parallel()
	if runtime.GOOS == "windows" {
		t.Skip("Windows cannot rename over a file that is being read")
	}
	path := filepath.Join(t.TempDir(), "file")
	versions := []string{strings.Repeat("a", 200_000), strings.Repeat("b", 100_000)}
	require.NoError(t, os.WriteFile(path, []byte(versions[0]), 0o644))
	var writers sync.WaitGroup
	for _, version := range versions {
		writers.Go(func() {
			for range 10 {
				assert.NoError(t, durable.WriteFile(path, []byte(version)))
			}
		})
	}
	done, stop := context.WithCancel(t.Context())
	go func() {
		writers.Wait()
		stop()
	}()
	for done.Err() == nil {
		got := read(t, path)
		assert.True(t, got == versions[0] || got == versions[1])
	}
	assertMode(t, 0o600, path)
}

func TestFailedWriteLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	require.NoError(t, durable.MkdirAll(filepath.Join(dir, "taken", "inside")))
	require.Error(t, durable.WriteFile(filepath.Join(dir, "taken"), []byte("x")))
	require.ErrorIs(t, durable.WriteFile(filepath.Join(dir, "missing", "file"), nil), fs.ErrNotExist)
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Len(t, entries, 1)
}

func TestMkdirAllIsPrivateAndSafeToRace(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "a", "b", "c")
	var all sync.WaitGroup
	for range 8 {
		all.Go(func() { assert.NoError(t, durable.MkdirAll(dir)) })
	}
	all.Wait()
	assertMode(t, 0o700, dir)
	assertMode(t, 0o700, filepath.Dir(dir))

	file := filepath.Join(dir, "file")
	require.NoError(t, durable.WriteFile(file, nil))
	assert.Error(t, durable.MkdirAll(file))
	assert.Error(t, durable.MkdirAll(filepath.Join(file, "under")))
	assert.ErrorIs(t, durable.SyncDir(filepath.Join(dir, "missing")), fs.ErrNotExist)
}

func TestFullDiskIsToldFromOtherFaults(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("needs /dev/full")
	}
	assert.True(t, durable.IsFull(fmt.Errorf("wrapped: %w", os.WriteFile("/dev/full", []byte("x"), 0o600))))
	assert.False(t, durable.IsFull(fs.ErrPermission))
	assert.False(t, durable.IsFull(nil))
}

func TestLockExcludesAProcessUntilItIsKilled(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "lock")
	holder := exec.CommandContext(t.Context(), os.Args[0])
	holder.Env = append(os.Environ(), holdVariable+"="+path)
	_, inErr := holder.StdinPipe()
	out, outErr := holder.StdoutPipe()
	require.NoError(t, errors.Join(inErr, outErr, holder.Start()))
	line, _ := bufio.NewReader(out).ReadString('\n')
	require.Equal(t, "<nil>\n", line)

	_, err := durable.TryLock(path)
	require.ErrorIs(t, err, durable.ErrLocked)
	require.NoError(t, holder.Process.Kill())
	require.Error(t, holder.Wait())
	unlock, err := durable.Lock(t.Context(), path)
	require.NoError(t, err)
	unlock()
	assertMode(t, 0o600, path)
}

func TestLockWaitsForAGoroutineOrItsContext(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "lock")
		first, err := durable.TryLock(path)
		require.NoError(t, err)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err = durable.Lock(ctx, path)
		require.ErrorIs(t, err, context.DeadlineExceeded)

		time.AfterFunc(time.Second, first)
		second, err := durable.Lock(t.Context(), path)
		require.NoError(t, err)
		defer second()
		first() // a second unlock must not free somebody else's lock
		_, err = durable.TryLock(path)
		assert.ErrorIs(t, err, durable.ErrLocked)
	})
}
