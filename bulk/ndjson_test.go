package bulk

import (
	"bytes"
	"encoding/json"
	"errors"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/bulktest"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

// plainVerdict is the verifier's rule, written with the standard library.
func plainVerdict(data []byte) (records int64, ok bool) {
	for line := range bytes.Lines(data) {
		if line = bytes.Trim(bytes.TrimPrefix(line, utf8BOM), " \t\r\n"); len(line) == 0 {
			continue
		}
		if line[0] != '{' || !json.Valid(line) {
			return 0, false
		}
		records++
	}
	return records, true
}

// checkAgainstPlain feeds data in two pieces, with a broken connection between them.
func checkAgainstPlain(t *testing.T, data []byte, cut int) {
	var out bytes.Buffer
	v := verifier{maxLine: 1 << 30, maxDepth: 10_000} // the standard library's depth
	defer v.release()
	err := v.readFrom(io.MultiReader(bytes.NewReader(data[:cut]), iotest.ErrReader(io.ErrUnexpectedEOF)), &out)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		require.EqualValues(t, cut, v.received())
		err = v.readFrom(bytes.NewReader(data[cut:]), &out)
	}
	if err == nil {
		err = v.finish(&out)
	}
	records, ok := plainVerdict(data)
	require.True(t, !isCompactObject(data, 1000) || json.Valid(data), "%q", data)
	require.Equal(t, ok, err == nil, "%q: %v", data, err)
	if ok {
		require.Equal(t, string(data), out.String())
		require.Equal(t, checksum{Bytes: int64(len(data)), Resources: records, CRC: crc32.Checksum(data, castagnoli)}, v.sum)
	}
}

var ndjsonSeeds = []string{
	"\ufeff{}\r\n\n{\"a\":[]}",
	`{"resourceType":"Patient","a":[1,-0.5e+10,0,1E2,true,false,null,{"b":{}},[[]]],"text":"long enough to span words \"\\\/\b\f\n\r\t\u00e9 é"}` + "\n",
	`{ "a" : [ 1 , 2 ] ,	"b" : { "c" : "d" } }` + "\n{\"\":\"\"}\n",
}

func FuzzVerifier(f *testing.F) {
	for _, seed := range ndjsonSeeds {
		f.Add([]byte(seed), uint(7))
	}
	f.Fuzz(func(t *testing.T, data []byte, cut uint) { checkAgainstPlain(t, data, int(cut%uint(len(data)+1))) })
}

func TestVerifierAgreesWithTheStandardLibraryOnMutatedLines(t *testing.T) {
	t.Parallel()
	const alphabet = "{}[]\",:\\ \t\r\n019-+.eEutfnalsr\x00\x1f\x7f\x80\xa2\xdc\xff"
	random := rand.New(rand.NewPCG(1, 2))
	for range 20_000 {
		data := []byte(ndjsonSeeds[random.IntN(len(ndjsonSeeds))])
		for range 1 + random.IntN(2) {
			at, inserted := random.IntN(len(data)), []byte{alphabet[random.IntN(len(alphabet))]}
			data = bytes.Join([][]byte{data[:at], inserted[:random.IntN(2)], data[at+random.IntN(2):]}, nil)
		}
		checkAgainstPlain(t, data, random.IntN(len(data)+1))
	}
}

func TestFastPathTakesOrdinaryRecordsAndNoByteFoolsIt(t *testing.T) {
	t.Parallel()
	for _, record := range []string{strings.TrimSpace(ndjsonSeeds[1]), `{"a": [1, "b"], "c": {}}`, `{}`} {
		require.True(t, isCompactObject([]byte(record), 1000), record)
		for at := range len(record) {
			for c := range 256 {
				for _, data := range [][]byte{
					append(append([]byte(record[:at]), byte(c)), record[at+1:]...),
					append([]byte(record[:at]), byte(c), '}'),
				} {
					if isCompactObject(data, 1000) && !json.Valid(data) {
						t.Fatalf("%q passed", data)
					}
				}
			}
		}
	}
	for depth := 60; depth < 70; depth++ {
		deep := []byte(`{"a":` + strings.Repeat("[", depth-1) + strings.Repeat("]", depth-1) + "}")
		require.NoError(t, checkObject(deep, depth))
		require.Error(t, checkObject(deep, depth-1))
	}
}

func FuzzManifest(f *testing.F) {
	f.Add([]byte(`{"transactionTime":"2025-03-01T02:00:00Z","output":[{"type":"Patient","url":"/a?b","count":"1"},{"url":"/a?c"}],"outcome":{"url":"e"}}`))
	f.Add([]byte(`{"output":[],"link":[{"relation":"next","url":"?page=2"}]}`))
	client, err := New(Config{BaseURL: "http://127.0.0.1:1"})
	require.NoError(f, err)
	f.Fuzz(func(t *testing.T, body []byte) {
		c := *client
		c.http, err = httpx.New(httpx.Config{HTTP: cannedReply(body)})
		require.NoError(t, err)
		status, err := c.Status(t.Context(), JobAt("http://127.0.0.1:1/status"))
		if err != nil {
			return
		}
		known := newCatalog(&c, Job{}, listing{})
		_, err = known.merge(status)
		require.NoError(t, err)
		again, err := known.merge(status)
		require.NoError(t, err)
		require.Empty(t, again.Slots)
		for _, file := range status.Manifest.files() {
			name := numbering{}.take(file.Kind, file.Type).String()
			_, ok := parseName(name)
			require.True(t, ok && filepath.IsLocal(name), name)
		}
	})
}

// cannedReply answers every request with body, and opens no connection.
func cannedReply(body []byte) ehrkit.HTTP {
	return ehrkit.HTTP{Transport: cannedTransport(body), Retry: ehrkit.Retry{MaxAttempts: 1}}
}

type cannedTransport []byte

func (body cannedTransport) RoundTrip(*http.Request) (*http.Response, error) {
	return &http.Response{StatusCode: http.StatusOK, Header: http.Header{}, Body: io.NopCloser(bytes.NewReader(body))}, nil
}

func FuzzLinks(f *testing.F) {
	f.Add([]byte(`{"resourceType":"Media","content":{"url":"Binary/1","size":0},"photo":[{"url":"#a"},[{"url":7}]]}`))
	f.Fuzz(func(t *testing.T, record []byte) {
		_, links := linksIn(record)
		for _, link := range links {
			require.NotEmpty(t, link.URL)
		}
	})
}

// BenchmarkVerify uses the Synthea files where EHRKIT_CORPUS is set.
func BenchmarkVerify(b *testing.B) {
	data := bulktest.Lines("Observation", "o", 50_000).Body
	if corpus := os.Getenv("EHRKIT_CORPUS"); corpus != "" {
		data = nil
		for _, content := range bulktest.Saved(b, filepath.Join(corpus, "bulk", "synthea")) {
			data = append(data, content...)
		}
	}
	run := func(name string, check func() bool) {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(data)))
			for b.Loop() {
				require.True(b, check())
			}
		})
	}
	run("verifier", func() bool {
		v := verifier{maxLine: 1 << 27, maxDepth: 1000}
		defer v.release()
		return v.readFrom(bytes.NewReader(data), io.Discard) == nil
	})
	run("encoding-json", func() bool {
		_, ok := plainVerdict(data)
		return ok
	})
}
