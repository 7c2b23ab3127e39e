package bulktest

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// Lines returns a file of n made-up resources, whose ids start with prefix.
func Lines(resourceType, prefix string, n int) File {
	var body []byte
	for i := range n {
		body = fmt.Appendf(body, `{"id":"%s-%d","resourceType":%q,"note":[{"text":"Zoë 山田 \"%d\""}],"value":1.50}`+"\n", prefix, i, resourceType, i*i)
	}
	return File{Type: resourceType, Body: body}
}

// Many returns files of Observations, no two alike.
func Many(files, lines int) []File {
	many := make([]File, files)
	for i := range many {
		many[i] = Lines("Observation", fmt.Sprint("o", i), lines)
	}
	return many
}

// Gzip compresses data.
func Gzip(data []byte) []byte {
	var packed bytes.Buffer
	w, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed)
	_, _ = w.Write(data)
	_ = w.Close()
	return packed.Bytes()
}

// Records returns the lines of body that are not blank, trimmed.
func Records(body []byte) []string {
	var records []string
	for line := range strings.Lines(string(body)) {
		if line = strings.TrimSpace(strings.TrimPrefix(line, "\ufeff")); line != "" {
			records = append(records, line)
		}
	}
	return records
}

// Saved returns the content of each data file at the top of an export's folder, by name.
func Saved(t testing.TB, dir string) map[string]string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(dir, "*.*.ndjson"))
	if err != nil {
		t.Fatal(err)
	}
	saved := map[string]string{}
	for _, path := range paths {
		content, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		saved[filepath.Base(path)] = string(content)
	}
	return saved
}

// RequireSaved ends the test unless dir holds each of the output files byte for byte, once, and no other.
func RequireSaved(t testing.TB, dir string, files ...File) {
	t.Helper()
	var want, got []string
	for _, file := range files {
		if file.List == "" {
			want = append(want, string(file.Body))
		}
	}
	for _, content := range Saved(t, dir) {
		got = append(got, content)
	}
	slices.Sort(want)
	slices.Sort(got)
	if !slices.Equal(want, got) {
		t.Fatalf("the folder's %d files of %d bytes are not the server's %d files of %d bytes",
			len(got), len(strings.Join(got, "")), len(want), len(strings.Join(want, "")))
	}
}
