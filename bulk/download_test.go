package bulk_test

import (
	"bytes"
	"context"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/internal/bulktest"
	"github.com/ehrkit/ehrkit/internal/testkit"
)

const record = `{"resourceType":"Patient","id":"1"}`

func plainly(c *call) {
	c.Header().Set("Content-Length", strconv.Itoa(len(c.Body())))
	_, _ = c.Write(c.Body())
}

func gzipped(c *call) {
	c.Header().Set("Content-Encoding", "gzip")
	_, _ = c.Write(bulktest.Gzip(c.Body()))
}

// streamed returns the records that Resources yields before any error.
func (r *rig) streamed() ([]string, error) {
	var records []string
	for resource, err := range r.client().Resources(r.t.Context(), r.manifest().Output) {
		if err != nil {
			return records, err
		}
		records = append(records, string(resource.JSON()))
	}
	return records, nil
}

func TestOrdinaryFilesArriveByteForByte(t *testing.T) {
	t.Parallel()
	for name, tc := range map[string]struct {
		body  string
		count int
	}{
		"BOM":             {"\ufeff" + record + "\n", 1},
		"joined BOMs":     {"\ufeff" + record + "\n\ufeff" + record + "\n", 2},
		"CRLF":            {record + "\r\n" + record + "\r\n", 2},
		"blank lines":     {"\n \r\n" + record + " \t\n\n " + record + "\n\n ", 2},
		"no last newline": {record + "\n" + record, 2},
		"empty":           {"", 0},
		"only a BOM":      {"\ufeff", 0},
		"Latin-1":         {"{\"resourceType\":\"Patient\",\"name\":\"Zo\xeb\",\"name\":1}\n", 1},
		"10 MB line":      {record + "\n" + `{"resourceType":"Patient","text":"` + strings.Repeat("é山🙂", 10<<20/9) + `"}` + "\n" + record, 3},
		"many buffers":    {string(bulktest.Lines("Patient", "é", 8000).Body), 8000},
	} {
		for how, serve := range map[string]func(*call){"plain": plainly, "gzip": gzipped} {
			t.Run(name+" "+how, func(t *testing.T) {
				t.Parallel()
				r := newRig(t, file{Type: "Patient", Body: []byte(tc.body)})
				r.On(bulktest.Download, serve)
				result := r.mustExport(bulk.Options{})
				assert.EqualValues(t, tc.count, result.Resources["Patient"])
				assert.Equal(t, name == "Latin-1", result.Files[0].NotUTF8)
				assert.Equal(t, "gzip", r.downloads(0)[0].Request.Header.Get("Accept-Encoding"))
				assert.Equal(t, "application/fhir+ndjson", r.downloads(0)[0].Request.Header.Get("Accept"))
				records, err := r.streamed()
				require.NoError(t, err)
				assert.True(t, slices.Equal(bulktest.Records([]byte(tc.body)), records))
			})
		}
	}
}

func TestGzipIsKnownByItsBytesAndNotByItsHeader(t *testing.T) {
	t.Parallel()
	r := newRig(t, bulktest.Many(3, 10)...)
	r.On(bulktest.Download, func(c *call) {
		switch body := c.Body(); c.File {
		case 0:
			c.ServeBytes(bulktest.Gzip(body))
		case 1:
			c.Header().Set("Content-Encoding", "gzip")
			plainly(c)
		default:
			c.ServeBytes(append(bulktest.Gzip(body[:100]), bulktest.Gzip(body[100:])...))
		}
	})
	r.mustExport(bulk.Options{})
}

func TestDamagedFileIsRefetchedThenAnError(t *testing.T) {
	t.Parallel()
	whole := string(patients.Body)
	packed := string(bulktest.Gzip(patients.Body))
	for _, tc := range []struct{ body, cause string }{
		{whole[:len(whole)-10], "ends in the middle of line 20"},
		{whole[:strings.LastIndex(whole, `{"id"`)], "has 19 resources and the manifest says 20"},
		{whole + record, "has 21 resources"},
		{"", "has 0 resources"},
		{record + record + "\n", "line 1 is not one whole JSON object"},
		{record + "\n[1]\n", "line 2 is not one whole JSON object"},
		{"{\n\"id\":1\n}\n", "line 1 is not one whole JSON object"},
		{whole + "<b>Fatal error</b>\n", "line 21 is not one whole JSON object"},
		{"[" + record + "]", "JSON array"},
		{"{\"a\":\"\x83\x5c\"}\n", "neither UTF-8"},
		{"\n<html>", "HTML or XML page"},
		{"\xff\xfe{\x00}\x00", "UTF-16"},
		{record + "\r" + record + "\r", "bare carriage return"},
		{`{"message":"Forbidden"}`, "no FHIR resource"},
		{`{"resourceType":"OperationOutcome","issue":[{"severity":"error","code":"not-found"}]}`, "OperationOutcome in its place"},
		{packed[:len(packed)-3], "gzip stream"},
		{packed[:len(packed)-8] + "12345678", "gzip stream"},
		{packed[:5], "gzip stream"},
	} {
		t.Run(tc.cause, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, patients)
			r.On(bulktest.Download, func(c *call) {
				if c.Nth <= 6 {
					c.ServeBytes([]byte(tc.body))
					return
				}
				c.Serve()
			})
			_, err := r.export(bulk.Options{})
			require.ErrorIs(t, err, bulk.ErrBadFile)
			assert.ErrorContains(t, err, tc.cause)
			assert.ErrorContains(t, err, "Patient.000.ndjson")
			assert.Equal(t, 5, r.count(bulktest.Download))
			assert.Empty(t, bulktest.Saved(t, r.dir))
			assert.Zero(t, r.count(bulktest.Delete))
			r.mustExport(bulk.Options{})
		})
	}
}

func TestSizeAndDigestAreCheckedWhereGiven(t *testing.T) {
	t.Parallel()
	sha, md := sha256.Sum256(patients.Body), md5.Sum(patients.Body)
	for name, value := range map[string]string{
		"Content-MD5":    base64.StdEncoding.EncodeToString(md[:]),
		"Content-Digest": "sha-512=:AA==:, sha-256=:" + base64.StdEncoding.EncodeToString(sha[:]) + ":",
		"fileSize":       "",
	} {
		r := newRig(t, patients)
		r.editManifest(func(_ *call, m object) { output(m)[0][name] = len(patients.Body) }, func(c *call) {
			c.Header().Set(name, value)
			switch {
			case c.Nth > 1:
				c.Serve()
			case name == "fileSize":
				c.ServeBytes(bytes.Replace(c.Body(), []byte("1.50"), []byte("1.5"), 1))
			default:
				c.ServeBytes(bytes.Replace(c.Body(), []byte("1.50"), []byte("7.50"), 1))
			}
		})
		r.mustExport(bulk.Options{})
		assert.Equal(t, 2, r.count(bulktest.Download), name)
	}
}

func TestLineAndDepthLimitsAtTheirEdges(t *testing.T) {
	t.Parallel()
	long := func(n int) string { return record[:len(record)-1] + strings.Repeat(" ", n-len(record)) + "}" }
	deep := func(n int) string {
		return `{"resourceType":"Patient","a":` + strings.Repeat("[", n-1) + strings.Repeat("]", n-1) + "}"
	}
	for i, tc := range []struct {
		body string
		line int64
		want error
	}{
		{long(100) + "\r\n", 100, nil}, {long(100), 100, nil}, {long(101) + "\n", 100, ehrkit.ErrLimitExceeded}, {long(101), 100, ehrkit.ErrLimitExceeded},
		{long(1<<20) + "\r\n", 1 << 20, nil}, {long(1<<20+1) + "\n", 1 << 20, ehrkit.ErrLimitExceeded},
		{deep(1000), 0, nil}, {deep(1001), 0, ehrkit.ErrLimitExceeded},
	} {
		r := newRig(t, file{Type: "Patient", Body: []byte(tc.body)})
		r.cfg.HTTP.Limits.Line = tc.line
		r.On(bulktest.Download, gzipped)
		_, err := r.client().Download(t.Context(), r.manifest().Output[0], io.Discard)
		assert.ErrorIs(t, err, tc.want, i)
		assert.Equal(t, 1, r.count(bulktest.Download), i)
	}
}

func TestEndlessLineIsRefused(t *testing.T) {
	t.Parallel()
	r := newRig(t, patients)
	r.cfg.HTTP.Limits.Line = 1 << 20
	r.On(bulktest.Download, func(c *call) {
		block := bulktest.Gzip(make([]byte, 1<<20))
		for c.Request.Context().Err() == nil {
			_, _ = c.Write(block)
		}
	})
	_, err := r.export(bulk.Options{})
	assert.ErrorIs(t, err, ehrkit.ErrLimitExceeded)
}

func TestCutConnectionIsResumedByRange(t *testing.T) {
	t.Parallel()
	r := newRig(t, patients)
	// Far more cuts than there are attempts, each in mid-line.
	r.On(bulktest.Download, func(c *call) { c.CutAfter(70).Serve() })
	r.mustExport(bulk.Options{})
	calls := r.downloads(0)
	require.Len(t, calls, (len(patients.Body)+69)/70)
	for i, c := range calls[1:] {
		assert.Equal(t, fmt.Sprintf("bytes=%d-", 70*(i+1)), c.Request.Header.Get("Range"))
		assert.Regexp(t, `^"\w+"$`, c.Request.Header.Get("If-Range"))
		assert.Equal(t, "identity", c.Request.Header.Get("Accept-Encoding"))
	}
}

func TestCutConnectionEndsInTheWholeFileWhateverTheServerMakesOfRange(t *testing.T) {
	t.Parallel()
	big := bulktest.Lines("Patient", "p", 3000)
	big.NoCount = true
	tagged := func(tag string, serve func(*call)) func(*call) {
		return func(c *call) {
			c.Header().Set("Etag", tag)
			serve(c)
		}
	}
	dated := func(age time.Duration) func(*call) {
		modified := time.Now().Add(-age)
		return func(c *call) { http.ServeContent(c, c.Request, "", modified, bytes.NewReader(c.Body())) }
	}
	ranged := func(serve func(c *call, offset int)) func(*call) {
		return func(c *call) {
			var offset int
			if _, err := fmt.Sscanf(c.Request.Header.Get("Range"), "bytes=%d-", &offset); err != nil {
				c.Serve()
				return
			}
			serve(c, offset)
		}
	}
	part := func(c *call, from, to int) {
		c.Header().Set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", from, to-1, len(big.Body)))
		c.WriteHeader(http.StatusPartialContent)
		_, _ = c.Write(big.Body[from:to])
	}
	for name, tc := range map[string]struct {
		serve    func(*call)
		useRange bool
	}{
		"no validator":  {plainly, false},
		"weak ETag":     {tagged(`W/"1"`, plainly), false},
		"fresh date":    {dated(-time.Hour), false},
		"old date":      {dated(time.Hour), true},
		"ignores Range": {tagged(`"1"`, plainly), true},
		"gzip":          {tagged(`"1"`, gzipped), true},
		"gzip at rest":  {func(c *call) { c.ServeBytes(bulktest.Gzip(c.Body())) }, false},
		"416":           {ranged(func(c *call, _ int) { c.WriteHeader(http.StatusRequestedRangeNotSatisfiable) }), true},
		"wrong offset":  {ranged(func(c *call, from int) { part(c, from+bytes.IndexByte(big.Body[from:], '\n'), len(big.Body)) }), true},
		"short parts":   {ranged(func(c *call, from int) { part(c, from, min(from+30_000, len(big.Body))) }), true},
		"gzip then 206s": {func(c *call) {
			if c.Nth == 1 {
				tagged(`"1"`, gzipped)(c)
				return
			}
			ranged(func(c *call, from int) { part(c, from, len(big.Body)) })(c)
		}, true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for _, toFolder := range []bool{true, false} {
				r := newRig(t, big)
				r.On(bulktest.Download, func(c *call) {
					if c.Nth == 1 {
						c.CutAfter(15_000)
					}
					tc.serve(c)
				})
				if toFolder {
					r.mustExport(bulk.Options{})
				} else {
					records, err := r.streamed()
					require.NoError(t, err)
					assert.True(t, slices.Equal(bulktest.Records(big.Body), records), "each record once")
				}
				assert.Equal(t, tc.useRange, r.downloads(0)[1].Request.Header.Get("Range") != "")
			}
		})
	}
}

func TestFileThatChangesIsNeverSpliced(t *testing.T) {
	t.Parallel()
	old := bytes.ReplaceAll(patients.Body, []byte("1.50"), []byte("9.99"))
	for _, ignoresIfRange := range []bool{false, true} {
		serve := func(c *call) {
			if c.Nth == 1 {
				c.CutAfter(500).ServeBytes(old)
				return
			}
			if ignoresIfRange {
				c.Request.Header.Del("If-Range")
			}
			c.Serve()
		}
		r := newRig(t, patients)
		r.On(bulktest.Download, serve)
		r.mustExport(bulk.Options{})

		r = newRig(t, patients)
		r.On(bulktest.Download, serve)
		_, err := r.streamed()
		require.ErrorIs(t, err, bulk.ErrBadFile)
		assert.ErrorContains(t, err, "changed on the server")
	}
}

func TestCutsThatGainNothingRunOutOfAttempts(t *testing.T) {
	t.Parallel()
	r := newRig(t, patients)
	r.On(bulktest.Download, func(c *call) {
		c.Header().Set("Etag", `"1"`)
		plainly(c.CutAfter(100))
	})
	_, err := r.export(bulk.Options{})
	require.ErrorIs(t, err, ehrkit.ErrUnavailable)
	assert.Equal(t, 5, r.count(bulktest.Download))
}

func TestStalledBodyIsResumed(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := newBubbleRig(t, patients)
		r.On(bulktest.Download, func(c *call) { c.After(1000, func() { <-c.Request.Context().Done() }).Serve() })
		r.mustExport(bulk.Options{})
		assert.Equal(t, "bytes=1000-", r.downloads(0)[1].Request.Header.Get("Range"))
	})
}

func TestThousandsOfFilesSurviveOccasional429And502(t *testing.T) {
	t.Parallel()
	n := 300
	if testkit.Long() {
		n = 20_000
	}
	r := newRig(t, bulktest.Many(n, 2)...)
	r.On(bulktest.Download, func(c *call) {
		switch {
		case c.File%37 == 0 && c.Nth <= 2:
			c.WriteHeader(http.StatusTooManyRequests)
		case c.File%41 == 0 && c.Nth == 1:
			c.WriteHeader(http.StatusBadGateway)
		default:
			c.Serve()
		}
	})
	assert.Len(t, r.mustExport(bulk.Options{Concurrency: 16}).Files, n)
	connections := map[string]bool{}
	for _, c := range r.Calls(bulktest.Download) {
		connections[c.Request.RemoteAddr] = true
	}
	assert.Less(t, len(connections), 64, "connections are reused")
}

func TestBackOffIsSharedAndConcurrencyBounded(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r, start := newBubbleRig(t, bulktest.Many(20, 2)...), time.Now()
		var mu sync.Mutex
		var open, peak, early int
		r.On(bulktest.Download, func(c *call) {
			mu.Lock()
			open++
			peak = max(peak, open)
			if time.Since(start) < 30*time.Second {
				early++
			}
			mu.Unlock()
			if c.File == 0 && c.Nth == 1 {
				time.Sleep(time.Millisecond)
				c.Header().Set("Retry-After", "30")
				defer c.WriteHeader(http.StatusTooManyRequests)
			} else {
				time.Sleep(time.Second)
				defer c.Serve()
			}
			mu.Lock()
			defer mu.Unlock()
			open--
		})
		r.mustExport(bulk.Options{Concurrency: 4})
		assert.Equal(t, 4, peak)
		assert.Equal(t, 4, early, "nothing starts while one download has been told to wait")
	})
}

func TestTokenGoesOnlyWhereItIsRequiredAndTrusted(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct {
		requires             any
		foreign, hop, listed bool
		want                 string
	}{
		{requires: true, want: "Bearer token"}, {requires: "true", want: "Bearer token"}, {requires: nil, want: "Bearer token"},
		{requires: false}, {requires: "false"}, {requires: true, foreign: true}, {requires: true, hop: true},
		{requires: true, foreign: true, listed: true, want: "Bearer token"}, {requires: false, foreign: true, listed: true},
	} {
		r, storage := newRig(t, patients), bulktest.Start(t, patients)
		if tc.listed {
			r.cfg.HTTP.TrustedOrigins = []string{storage.URL}
		}
		r.editManifest(func(_ *call, m object) {
			if m["requiresAccessToken"] = tc.requires; tc.foreign {
				output(m)[0]["url"] = storage.URL + "/files/0"
			}
		}, func(c *call) {
			if tc.hop {
				http.Redirect(c, c.Request, storage.URL+"/files/0", http.StatusFound)
				return
			}
			c.Serve()
		})
		r.mustExport(bulk.Options{})
		calls := append(r.Calls(bulktest.Download), storage.Calls(bulktest.Download)...)
		assert.Equal(t, tc.want, calls[len(calls)-1].Request.Header.Get("Authorization"), "%+v", tc)
	}
}

func TestFileServerThatWantsTheTokenIsNamed(t *testing.T) {
	t.Parallel()
	r, storage := newRig(t, patients), bulktest.Start(t, patients)
	storage.Handle(replying(401))
	r.editManifest(func(_ *call, m object) { output(m)[0]["url"] = storage.URL + "/files/0" }, nil)
	_, err := r.export(bulk.Options{})
	assert.ErrorContains(t, err, storage.URL+", which was not sent the access token")
}

type countingTokens struct{ generation atomic.Int64 }

func (s *countingTokens) Token(_ context.Context, rejected ehrkit.Secret) (ehrkit.Secret, error) {
	if n, err := strconv.ParseInt(rejected.Reveal(), 10, 64); err == nil {
		s.generation.CompareAndSwap(n, n+1)
	}
	return ehrkit.Secret(strconv.FormatInt(s.generation.Load(), 10)), nil
}

func TestTokenIsRenewedInMidRun(t *testing.T) {
	t.Parallel()
	r, tokens := newRig(t, bulktest.Many(30, 2)...), new(countingTokens)
	r.On(bulktest.Download, func(c *call) {
		if c.File >= 15 && c.Request.Header.Get("Authorization") != "Bearer 1" {
			c.WriteHeader(http.StatusUnauthorized)
			return
		}
		c.Serve()
	})
	r.cfg.Tokens = tokens
	r.mustExport(bulk.Options{})
	assert.EqualValues(t, 1, tokens.generation.Load())
}

// signLinks gives every manifest new URLs, and lets the first one's work for files 0 and 1 only.
func (r *rig) signLinks(format string, reorder bool) {
	r.editManifest(func(c *call, m object) {
		for i, entry := range output(m) {
			entry["url"] = r.URL + fmt.Sprintf(format, i, c.Nth)
		}
		if reorder && c.Nth > 1 {
			slices.Reverse(output(m))
		}
	}, func(c *call) {
		if c.File >= 2 && c.Request.URL.Query().Get("sig") == "1" {
			c.WriteHeader(http.StatusForbidden)
			return
		}
		c.Serve()
	})
}

func TestExpiredLinksAreRenewedFromTheManifest(t *testing.T) {
	t.Parallel()
	const nameInPath, nameInQuery = "/files/%d?sig=%d", "/files?name=%d&sig=%d"
	for _, tc := range []struct {
		format           string
		reorder, refetch bool
	}{{nameInPath, false, false}, {nameInPath, true, false}, {nameInQuery, false, false}, {nameInQuery, true, true}} {
		t.Run(fmt.Sprint(tc), func(t *testing.T) {
			r := newRig(t, bulktest.Many(8, 3)...)
			r.signLinks(tc.format, tc.reorder)
			r.mustExport(bulk.Options{Concurrency: 4})
			if !tc.refetch {
				assert.Len(t, r.downloads(0), 1)
				assert.Equal(t, 2, r.count(bulktest.Status), "one renewal serves every file")
			}

			r = newRig(t, r.Files()...)
			r.signLinks(tc.format, tc.reorder)
			records, err := r.streamed()
			if tc.refetch {
				assert.ErrorContains(t, err, "in a new order")
				return
			}
			require.NoError(t, err)
			assert.Len(t, records, 24)
		})
	}
}

func TestLinkThatIsAlwaysRefusedIsAnError(t *testing.T) {
	t.Parallel()
	r := newRig(t, patients)
	r.editManifest(func(c *call, m object) { output(m)[0]["url"] = fmt.Sprint(r.URL, "/files/0?sig=", c.Nth) }, replying(403))
	_, err := r.export(bulk.Options{})
	require.ErrorIs(t, err, ehrkit.ErrForbidden)
	assert.Equal(t, 4, r.count(bulktest.Download))
}

func TestResourcesStopsWhenTheLoopIsLeftAndRefusesOtherObjects(t *testing.T) {
	t.Parallel()
	r := newRig(t, patients, file{Body: []byte(record + "\n{}\n")})
	for resource, err := range r.client().Resources(t.Context(), r.manifest().Output) {
		require.NoError(t, err)
		assert.Equal(t, "p-0", resource.ID())
		break
	}
	assert.Equal(t, 1, r.count(bulktest.Download))

	records, err := r.streamed()
	assert.Len(t, records, 21)
	assert.ErrorContains(t, err, "file 2: record 2 has no valid resourceType")
}

func TestDownloadNeedsOnlyAURL(t *testing.T) {
	t.Parallel()
	r := newRig(t, patients)
	var got bytes.Buffer
	n, err := r.client().Download(t.Context(), bulk.File{URL: ehrkit.Secret(r.URL + "/files/0")}, &got)
	require.NoError(t, err)
	assert.EqualValues(t, 20, n)
	assert.Equal(t, patients.Body, got.Bytes())
}

func TestDigestCoversAContinuedFileAndItsFailureOutlastsTheCall(t *testing.T) {
	t.Parallel()
	sum := md5.Sum(patients.Body)
	r := newRig(t, patients)
	r.cfg.HTTP.Retry.MaxAttempts = 2
	r.On(bulktest.Download, func(c *call) {
		body := c.Body()
		if c.Nth == 1 {
			body = bytes.Replace(body, []byte("1.50"), []byte("7.50"), 1)
			c.Header().Set("Content-MD5", base64.StdEncoding.EncodeToString(sum[:]))
			c.CutAfter(500)
		}
		c.Header().Set("Etag", `"1"`)
		http.ServeContent(c, c.Request, "", time.Time{}, bytes.NewReader(body))
	})
	_, err := r.export(bulk.Options{})
	require.ErrorContains(t, err, "digest")
	r.mustExport(bulk.Options{})
}

func TestLongRetryAfterOnAFileStopsEveryDownload(t *testing.T) {
	t.Parallel()
	r := newRig(t, bulktest.Many(10, 1)...)
	r.On(bulktest.Download, func(c *call) {
		c.Header().Set("Retry-After", "3600")
		c.WriteHeader(http.StatusTooManyRequests)
	})
	_, err := r.export(bulk.Options{Concurrency: 1})
	assert.Equal(t, time.Hour, errorOf(t, err).RetryAfter)
	assert.Equal(t, 1, r.count(bulktest.Download))
}
