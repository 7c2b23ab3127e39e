package durable_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/internal/durable"
)

const header = `{"format":"test","version":2}` + "\n"

var format = durable.Format{Name: "test", Version: 2}

type entry struct {
	N int `json:"n"`
}

func logFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "log")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func open(path string) (log *durable.Log[entry], seen []int, err error) {
	log, err = durable.OpenLog(path, format, func(e entry) error {
		seen = append(seen, e.N)
		return nil
	})
	return log, seen, err
}

func replay(t *testing.T, path string) (seen []int) {
	t.Helper()
	require.NoError(t, durable.ReadLog(path, format, func(e entry) error {
		seen = append(seen, e.N)
		return nil
	}))
	return seen
}

// extend opens the log, and checks that a new record then follows whatever was replayed.
func extend(t *testing.T, path string) []int {
	t.Helper()
	log, seen, err := open(path)
	require.NoError(t, err)
	require.NoError(t, errors.Join(log.Append(entry{99}), log.Close()))
	require.Equal(t, append(seen[:len(seen):len(seen)], 99), replay(t, path))
	return seen
}

func TestNewLogIsAHeaderAndOneRecordALine(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "log")
	require.ErrorIs(t, durable.ReadLog(path, format, func(entry) error { return nil }), fs.ErrNotExist)
	assert.Empty(t, extend(t, path))
	assert.Equal(t, header+`{"n":99}`+"\n", read(t, path))
	assertMode(t, 0o600, path)
}

func TestLogCutAtAnyByteKeepsItsWholeRecords(t *testing.T) {
	t.Parallel()
	whole := header + `{"n":1}` + "\n" + `{"n":22}` + "\n"
	for end := range len(whole) + 1 {
		for _, zeros := range []string{"", "\x00\x00\x00"} {
			if end < len(header) && zeros != "" && end+len(zeros) > len(header) {
				continue // a file is never longer than what was written to it
			}
			records := max(strings.Count(whole[:end], "}")-1, 0)
			if zeros != "" {
				records = max(strings.Count(whole[:end], "\n")-1, 0)
			}
			assert.Len(t, extend(t, logFile(t, whole[:end]+zeros)), records, "%q", whole[:end]+zeros)
		}
	}
}

func TestLogAsAnEditorOrAPowerCutLeavesItIsRead(t *testing.T) {
	t.Parallel()
	clean := header + `{"n":1}` + "\n" + `{"n":2}` + "\n"
	for _, content := range []string{
		"\ufeff" + clean, strings.ReplaceAll(clean, "\n", "\r\n"), strings.ReplaceAll(clean, "\n", " \n\n"), strings.TrimSpace(clean),
		strings.Replace(clean, `"version":2`, `"version":1`, 1), strings.Replace(clean, "1}\n", "1}\n\x00\x00\x00:7}\n", 1),
	} {
		assert.Equal(t, []int{1, 2}, extend(t, logFile(t, content)), "%q", content)
	}
}

func TestOtherFilesAreRefusedAndLeftAlone(t *testing.T) {
	t.Parallel()
	for content, want := range map[string]string{
		`{"format":"test","version":3}` + "\n":  "upgrade ehrkit",
		`{"format":"other","version":1}` + "\n": "not a file of the kind",
		`{"format":"test"}`:                     "not a file of the kind",
		"my notes":                              "not a file of the kind",
		"\xff\xfe{\x00":                         "not a file of the kind",
		header + "{oops}\n{}\n":                 "line 2 is damaged",
		header + `{"n":"SECRET"}` + "\n":        "line 2 is damaged",
	} {
		path := logFile(t, content)
		_, _, err := open(path)
		require.ErrorIs(t, err, durable.ErrFormat, content)
		assert.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "SECRET")
		assert.Equal(t, content, read(t, path))
	}
}

func TestReplayErrorLeavesTheLogAlone(t *testing.T) {
	t.Parallel()
	content := header + `{"n":1}` + "\n" + `{"n"`
	path := logFile(t, content)
	_, err := durable.OpenLog(path, format, func(entry) error { return fs.ErrInvalid })
	require.ErrorIs(t, err, fs.ErrInvalid)
	assert.Equal(t, content, read(t, path))
}

func TestConcurrentAppendsAreAllKept(t *testing.T) {
	t.Parallel()
	path := logFile(t, "")
	log, _, err := open(path)
	require.NoError(t, err)
	var all sync.WaitGroup
	var want []int
	for n := range 100 {
		want = append(want, n)
		all.Go(func() { assert.NoError(t, log.Append(entry{n})) })
	}
	all.Wait()
	assert.ElementsMatch(t, want, replay(t, path))
	require.NoError(t, log.Close())
	assert.Error(t, log.Append(entry{1}))
	assert.Error(t, log.Sync(), "a failure is never forgotten")
}

func TestReplaceStartsTheLogAfresh(t *testing.T) {
	t.Parallel()
	path := logFile(t, header+`{"n":1}`+"\n")
	log, _, err := open(path)
	require.NoError(t, err)
	require.NoError(t, errors.Join(log.Write(entry{2}), log.Replace(entry{3}, entry{4}), log.Append(entry{5}), log.Close()))
	assert.Equal(t, []int{3, 4, 5}, replay(t, path))
	assertMode(t, 0o600, path)
}

func FuzzOpenLog(f *testing.F) {
	for _, seed := range []string{"", header, header + `{"n":1}`, header + "{\"n\x00\n{}", "\ufeff" + header + "\r\n{"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, content string) {
		path := logFile(t, content)
		log, seen, err := open(path)
		if err != nil {
			require.ErrorIs(t, err, durable.ErrFormat)
			require.Equal(t, content, read(t, path))
			return
		}
		require.NoError(t, log.Close())
		require.Equal(t, seen, extend(t, path))
	})
}
