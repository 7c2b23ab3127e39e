//go:build unix

package main

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/pem"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/ehrkit/ehrkit/sandbox"
)

// distinctFiles bounds what is generated. A larger export serves them in rotation.
const distinctFiles = 64

// server sends files straight from the page cache, so that it takes little from the tools on the same cores.
type server struct {
	*httptest.Server
	work        work
	dir         string
	certificate string
	// counts and sums describe each file of the export.
	counts []int
	sums   []uint32
}

func loadRecords(sample string) ([][]byte, error) {
	var records [][]byte
	if sample == "" {
		sb, err := sandbox.Start(sandbox.Config{})
		if err != nil {
			return nil, err
		}
		for _, record := range sb.GeniusDoc.Records() {
			records = append(records, record.JSON)
		}
		return records, sb.Close()
	}
	paths, _ := filepath.Glob(filepath.Join(sample, "[A-Z]*.ndjson"))
	for _, path := range paths {
		content, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		records = append(records, bytes.Split(bytes.TrimSpace(content), []byte("\n"))...)
	}
	if len(records) == 0 {
		return nil, fmt.Errorf("%s holds no files named like Patient.000.ndjson", sample)
	}
	return records, nil
}

func startServer(w work, records [][]byte, dir string) (*server, error) {
	s := &server{work: w, dir: dir, certificate: filepath.Join(dir, "certificate.pem")}
	if err := os.Mkdir(dir, 0o700); err != nil {
		return nil, err
	}
	for i := range w.files {
		if i >= distinctFiles {
			s.counts, s.sums = append(s.counts, s.counts[i%distinctFiles]), append(s.sums, s.sums[i%distinctFiles])
		} else if err := s.generate(i, records); err != nil {
			return nil, err
		}
	}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /token", func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, `{"access_token":"token","token_type":"bearer","expires_in":300}`)
	})
	mux.HandleFunc("GET /Group/all/$export", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Location", s.URL+"/status")
		w.WriteHeader(http.StatusAccepted)
	})
	mux.HandleFunc("GET /status", s.manifest)
	mux.HandleFunc("DELETE /status", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusAccepted) })
	mux.HandleFunc("GET /files/{n}", s.file)
	s.Server = httptest.NewUnstartedServer(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		time.Sleep(w.latency)
		mux.ServeHTTP(rw, r)
	}))
	if !w.gzipTLS {
		s.Start()
		return s, nil
	}
	s.StartTLS()
	return s, os.WriteFile(s.certificate, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.Certificate().Raw}), 0o600)
}

func (s *server) generate(i int, records [][]byte) error {
	file, err := os.Create(filepath.Join(s.dir, strconv.Itoa(i)))
	if err != nil {
		return err
	}
	var stored io.WriteCloser = file
	if s.work.gzipTLS {
		stored = gzip.NewWriter(file)
		defer file.Close()
	}
	sum := crc32.NewIEEE()
	out := bufio.NewWriterSize(io.MultiWriter(stored, sum), 1<<20)
	lines := 0
	for size := 0; lines < s.work.lines || size < s.work.bytes; lines++ {
		record := records[(i*len(records)/min(s.work.files, distinctFiles)+lines)%len(records)]
		_, _ = out.Write(record) // Flush reports any failure
		_ = out.WriteByte('\n')
		size += len(record) + 1
	}
	err = errors.Join(out.Flush(), stored.Close())
	s.counts, s.sums = append(s.counts, lines), append(s.sums, sum.Sum32())
	return err
}

func (s *server) fileURL(i int) string { return fmt.Sprintf("%s/files/%d", s.URL, i) }

func (s *server) manifest(w http.ResponseWriter, _ *http.Request) {
	out := bufio.NewWriter(w)
	defer out.Flush()
	separator := `{"transactionTime":"2025-01-01T00:00:00Z","requiresAccessToken":true,"error":[],"output":[`
	for i, count := range s.counts {
		_, _ = fmt.Fprintf(out, `%s{"type":"Observation","url":%q,"count":%d}`, separator, s.fileURL(i), count)
		separator = ","
	}
	_, _ = out.WriteString("]}")
}

func (s *server) file(w http.ResponseWriter, r *http.Request) {
	n, _ := strconv.Atoi(r.PathValue("n"))
	w.Header().Set("Content-Type", "application/fhir+ndjson")
	w.Header().Set("Etag", fmt.Sprintf(`"%d"`, n))
	if s.work.gzipTLS {
		w.Header().Set("Content-Encoding", "gzip")
	}
	http.ServeFile(w, r, filepath.Join(s.dir, strconv.Itoa(n%distinctFiles)))
}
