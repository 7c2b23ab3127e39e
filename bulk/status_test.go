package bulk_test

import (
	"fmt"
	"net/http"
	"os"
	"strconv"
	"strings"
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

func (r *rig) status() (bulk.Status, error) {
	return r.client().Status(r.t.Context(), bulk.JobAt(r.URL+"/status/1"))
}

func sending(body string) func(*call) { return func(c *call) { _, _ = c.Write([]byte(body)) } }

func TestRetryAfterIsHonouredCappedAndNeverAHotLoop(t *testing.T) {
	t.Parallel()
	date := func(d time.Duration) func() string {
		return func() string { return time.Now().Add(d).UTC().Format(http.TimeFormat) }
	}
	text := func(s string) func() string { return func() string { return s } }
	for name, tc := range map[string]struct {
		header func() string
		want   time.Duration
	}{
		"seconds":     {text("120"), 2 * time.Minute},
		"date":        {date(90 * time.Second), 90 * time.Second},
		"epoch":       {func() string { return strconv.FormatInt(time.Now().Unix()+45, 10) }, 45 * time.Second},
		"a week":      {text("604800"), time.Hour},
		"zero":        {text("0"), time.Second},
		"tiny":        {text("0.001"), time.Second},
		"in the past": {date(-time.Hour), time.Second},
		"nonsense":    {text("soon"), time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				time.Sleep(25 * 365 * 24 * time.Hour) // the bubble starts before epoch times had ten digits
				r := newBubbleRig(t, patients)
				r.On(bulktest.Status, func(c *call) {
					if c.Nth > 1 {
						c.Serve()
						return
					}
					c.Header().Set("Retry-After", tc.header())
					running(c)
				})
				start := time.Now()
				r.manifest()
				assert.Equal(t, tc.want, time.Since(start))
			})
		})
	}
}

func TestWeekLongJobIsPolledGentlyAndOutlastsAnOutage(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		const week = 7 * 24 * time.Hour
		r, start := newBubbleRig(t, patients), time.Now()
		r.On(bulktest.Status, func(c *call) {
			switch age := time.Since(start); {
			case age >= week:
				c.Serve()
			case age > 48*time.Hour && age < 48*time.Hour+15*time.Minute:
				c.WriteHeader(http.StatusServiceUnavailable)
			default:
				running(c)
			}
		})
		r.mustExport(bulk.Options{})
		assert.InDelta(t, int(week/(5*time.Minute)), r.count(bulktest.Status), 60)
		assert.LessOrEqual(t, time.Since(start), week+5*time.Minute)
	})
}

func TestProgressIsKeptAsText(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct {
		header, text string
		percent      float64
	}{
		{"queued", "queued", -1}, {"", "", -1}, {"50% complete", "50% complete", 50}, {"done: 12.5 %", "done: 12.5 %", 12.5},
		{"700%", "700%", -1}, {"42", "42", -1}, {"a\u009b2Jb", "a2Jb", -1}, {strings.Repeat("é", 101), strings.Repeat("é", 100), -1},
	} {
		r := newRig(t)
		r.On(bulktest.Status, func(c *call) {
			c.Header().Set("X-Progress", tc.header)
			c.JSON(202, bulktest.Outcome("information", "informational", "still going"))
		})
		status, err := r.status()
		require.NoError(t, err)
		assert.Equal(t, bulk.Status{Progress: tc.text, RetryAfter: time.Millisecond}, status)
		percent, ok := status.Percent()
		assert.Equal(t, tc.percent >= 0, ok, tc.header)
		assert.Equal(t, max(tc.percent, 0), percent, tc.header)
	}
}

func TestStatusTellsAFailedJobFromAFailedPoll(t *testing.T) {
	t.Parallel()
	outcome := func(status int, code string) func(*call) {
		return func(c *call) { c.JSON(status, bulktest.Outcome("error", code, "why")) }
	}
	for name, tc := range map[string]struct {
		reply        func(*call)
		failed, gone bool
	}{
		"500 processing": {reply: outcome(500, "processing"), failed: true},
		"400 too costly": {reply: outcome(400, "too-costly"), failed: true},
		"500 transient":  {reply: outcome(500, "timeout")},
		"500 bare":       {reply: replying(500)},
		"503 processing": {reply: outcome(503, "processing")},
		"403":            {reply: outcome(403, "forbidden")},
		"404":            {reply: outcome(404, "not-found"), gone: true},
		"410":            {reply: replying(410), gone: true},
	} {
		r := newRig(t)
		r.On(bulktest.Status, tc.reply)
		_, err := r.status()
		e := errorOf(t, err)
		assert.Equal(t, tc.failed, e.Err == bulk.ErrJobFailed, name) //nolint:errorlint // the cause itself
		assert.Equal(t, tc.gone, e.Err == bulk.ErrJobGone, name)     //nolint:errorlint // the cause itself
	}
}

func TestReplyThatIsNoManifestIsNeverAnEmptyExport(t *testing.T) {
	t.Parallel()
	for _, body := range []string{
		``, `{}`, `null`, `[]`, `<html>log in</html>`, `{"output":[{"url":"/files/0"}`, `{"output":"none"}`, `{"output":[{"type":"Patient"}]}`,
		`{"resourceType":"OperationOutcome","issue":[{"severity":"error","code":"exception"}]}`,
		`{"output":[],"link":[{"relation":"next"}]}`, `{"output":[],"link":[{"relation":"next","url":"/status/1"}]}`,
	} {
		r := newRig(t)
		r.On(bulktest.Status, sending(body))
		_, err := r.status()
		assert.ErrorIs(t, err, ehrkit.ErrUnavailable, body)
	}
}

func TestManifestIsReadLeniently(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.On(bulktest.Status, func(c *call) {
		c.Header().Set("Expires", "Mon, 22 Jul 2019 23:59:59 GMT")
		sending("\ufeff" + `{"transactionTime":{},"requiresAccessToken":"true","error":null,"deleted":{"url":"/d"},"output":[
			{"type":"Patient","url":" /a?x=1 ","count":"3","fileSize":9}, null, {"url":"/a?x=1"}, {"type":7,"url":"/b","count":"many"}, {"url":"/c","count":-1}]}`)(c)
	})
	status, err := r.status()
	require.NoError(t, err)
	m := status.Manifest
	require.Len(t, m.Output, 3)
	assert.True(t, status.Done)
	assert.Zero(t, m.TransactionTime)
	assert.Equal(t, time.Date(2019, 7, 22, 23, 59, 59, 0, time.UTC), m.Expires)
	assert.Equal(t, r.URL+"/a?x=1", m.Output[0].URL.Reveal())
	assert.Equal(t, []*int64{new(int64(3)), new(int64(9)), nil, nil}, []*int64{m.Output[0].Count, m.Output[0].Size, m.Output[1].Count, m.Output[2].Count})
	assert.True(t, m.Output[0].RequiresToken)
	assert.Empty(t, m.Output[1].Type)
	assert.Len(t, m.Deleted, 1)
}

func TestTransactionTimeIsReadOnlyWithItsZone(t *testing.T) {
	t.Parallel()
	want := time.Date(2025, 3, 1, 7, 0, 0, 0, time.UTC)
	for text, want := range map[string]time.Time{
		"2025-03-01T07:00:00Z": want, "2025-03-01T02:00:00.000-05:00": want, "2025-03-01T02:00:00-0500": want, "2025-03-01 07:00:00+00": want,
		"2025-03-01T07:00z": want, "2025-03-01T07:00:00": {}, "2025-03-01": {}, "03/01/2025": {}, "1740812400": {},
	} {
		r := newRig(t)
		r.editManifest(func(_ *call, m object) { m["transactionTime"] = text }, nil)
		assert.Equal(t, want, r.manifest().TransactionTime, text)
	}
}

// servePaged lists one file on each page. Pages from ready on are not there yet.
func (r *rig) servePaged(ready func() int) {
	r.On(bulktest.Status, func(c *call) {
		page, _ := strconv.Atoi(c.Request.URL.Query().Get("page"))
		m, status, listed := r.Manifest(), 200, ready()
		m["output"] = output(m)[page : page+1]
		if page+1 < listed {
			m["link"] = []object{{"relation": "self", "url": "x"}, {"relation": "next", "url": fmt.Sprint("?page=", page+1)}}
		}
		if page == 0 && listed < len(r.Files()) {
			status = 202
		}
		c.JSON(status, m)
	})
}

func TestEveryManifestPageIsFollowedUpToTheLimit(t *testing.T) {
	t.Parallel()
	r := newRig(t, bulktest.Many(4, 3)...)
	r.servePaged(func() int { return 4 })
	r.cfg.HTTP.Limits.Pages = 3
	_, err := r.export(bulk.Options{})
	require.ErrorIs(t, err, ehrkit.ErrLimitExceeded)
	r.cfg.HTTP.Limits.Pages = 4
	r.mustExport(bulk.Options{})
}

func TestManifestSizeLimitAtItsEdge(t *testing.T) {
	t.Parallel()
	const body = `{"output":[]}`
	for limit, want := range map[int]error{len(body): nil, len(body) - 1: ehrkit.ErrLimitExceeded} {
		r := newRig(t)
		r.cfg.HTTP.Limits.Page = int64(limit)
		r.On(bulktest.Status, sending(body))
		_, err := r.status()
		assert.ErrorIs(t, err, want)
	}
}

func TestMissingLaterPageIsNotALostJob(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.On(bulktest.Status, sending(`{"output":[],"link":[{"relation":"next","url":"/nowhere"}]}`))
	_, err := r.status()
	require.ErrorIs(t, err, ehrkit.ErrNotFound)
	assert.NotErrorIs(t, err, bulk.ErrJobGone)
}

func TestPartialManifestsAreDownloadedAsTheyGrow(t *testing.T) {
	t.Parallel()
	r := newRig(t, bulktest.Many(3, 3)...)
	r.servePaged(func() int { return min(r.count(bulktest.Download)+1, 3) })
	_, err := r.export(bulk.Options{PartialManifests: true, NoWait: true})
	require.ErrorIs(t, err, bulk.ErrStillRunning)
	bulktest.RequireSaved(t, r.dir, r.Files()[0])
	assert.Zero(t, r.count(bulktest.Delete))

	result := r.mustExport(bulk.Options{PartialManifests: true})
	assert.Equal(t, []string{"Observation.000.ndjson", "Observation.001.ndjson", "Observation.002.ndjson"}, namesOf(result))
	assert.Equal(t, 3, r.count(bulktest.Download))
}

func TestStatusURLOnAnotherOriginGetsNoTokenUntilItIsTrusted(t *testing.T) {
	t.Parallel()
	r, elsewhere := newRig(t, patients), bulktest.Start(t, patients)
	r.On(bulktest.KickOff, func(c *call) {
		c.Header().Set("Content-Location", elsewhere.URL+"/status/1")
		running(c)
	})
	_, err := r.export(bulk.Options{})
	require.ErrorContains(t, err, "TrustedOrigins")
	assert.Empty(t, elsewhere.Calls(bulktest.Status))

	r.cfg.HTTP.TrustedOrigins = []string{elsewhere.URL}
	r.mustExport(bulk.Options{})
	assert.Equal(t, 1, r.count(bulktest.KickOff))
}

func TestManifestsFromTheStandardAreRead(t *testing.T) {
	t.Parallel()
	for name, want := range map[string][3]int{"spec-Minimal.json": {1, 0, 0}, "spec-ByType.json": {3, 1, 1}, "spec-OrganizedByPatient.json": {3, 1, 1}} {
		body, err := os.ReadFile(testkit.Corpus(t, "bulk", "manifests", name))
		require.NoError(t, err)
		r := newRig(t)
		r.Handle(func(c *call) {
			if c.Step == bulktest.Status {
				sending(strings.ReplaceAll(string(body), "https://example.org", r.URL))(c)
			} else {
				sending(`{"output":[]}`)(c)
			}
		})
		status, err := r.status()
		require.NoError(t, err)
		m := status.Manifest
		assert.Equal(t, want, [3]int{len(m.Output), len(m.Deleted), len(m.Errors)}, name)
		assert.Equal(t, time.Date(2021, 1, 1, 0, 0, 0, 0, time.UTC), m.TransactionTime)
	}
}

func TestFilesThatARunningJobListsUnaskedAreNotFetched(t *testing.T) {
	t.Parallel()
	r := newRig(t, patients)
	r.On(bulktest.Status, func(c *call) { c.JSON(202, r.Manifest()) })
	_, err := r.export(bulk.Options{NoWait: true})
	require.ErrorIs(t, err, bulk.ErrStillRunning)
	assert.Zero(t, r.count(bulktest.Download))
}

func TestSeparateExportStatusIsHonoured(t *testing.T) {
	t.Parallel()
	for _, withManifest := range []bool{true, false} {
		r := newRig(t, patients)
		r.On(bulktest.Status, func(c *call) {
			c.Header().Set("X-Export-Status", "202 Accepted")
			if withManifest {
				c.Serve()
			}
		})
		status, err := r.status()
		require.NoError(t, err)
		assert.False(t, status.Done)
	}
}

func TestFailedJobIsKnownUnderA200AndOnALaterPage(t *testing.T) {
	t.Parallel()
	for _, code := range []int{200, 500} {
		r := newRig(t)
		r.On(bulktest.Status, func(c *call) {
			if code == 500 && c.Request.URL.RawQuery == "" {
				sending(`{"output":[],"link":[{"relation":"next","url":"?page=2"}]}`)(c)
				return
			}
			c.JSON(code, bulktest.Outcome("error", "processing", "why"))
		})
		_, err := r.status()
		assert.ErrorIs(t, err, bulk.ErrJobFailed, code)
	}
}
