package bulk_test

import (
	"context"
	"encoding/json"
	"net/http"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/internal/bulktest"
)

func TestKickOffSendsWhatTheStandardAsks(t *testing.T) {
	t.Parallel()
	tehran := time.FixedZone("", 12600)
	for _, tc := range []struct {
		target bulk.Target
		params bulk.Params
		want   string
	}{
		{bulk.System(), bulk.Params{}, "/fhir/$export"},
		{bulk.AllPatients(), bulk.Params{PartialManifests: true}, "/fhir/Patient/$export?allowPartialManifests=true"},
		{bulk.Group(" a b?c#d%\n"), bulk.Params{}, "/fhir/Group/a%20b%3Fc%23d%25/$export"},
		{group, bulk.Params{Since: time.Date(2025, 1, 2, 3, 30, 0, 5000, tehran)}, "/fhir/Group/g/$export?_since=2025-01-02T00%3A00%3A00.000005Z"},
		{group, bulk.Params{Types: []string{"Patient", " Condition", "Patient"}}, "/fhir/Group/g/$export?_type=Patient,Condition"},
		{
			group, bulk.Params{TypeFilters: []string{"MedicationRequest?status=active", "MedicationRequest?status=completed&date=gt2018-07-01T00:00:00Z"}},
			"/fhir/Group/g/$export?_typeFilter=MedicationRequest%3Fstatus%3Dactive&_typeFilter=MedicationRequest%3Fstatus%3Dcompleted%26date%3Dgt2018-07-01T00%3A00%3A00Z",
		},
	} {
		r := newRig(t)
		job, err := r.client().KickOff(t.Context(), tc.target, tc.params)
		require.NoError(t, err)
		assert.Equal(t, r.URL+"/status/1", job.StatusURL())
		sent := r.Calls(bulktest.KickOff)[0].Request
		assert.Equal(t, "GET "+tc.want, sent.Method+" "+sent.RequestURI)
		assert.Equal(t, "respond-async", sent.Header.Get("Prefer"))
		assert.Equal(t, "application/fhir+json", sent.Header.Get("Accept"))
		assert.Equal(t, "Bearer token", sent.Header.Get("Authorization"))
	}
}

func TestBadInputIsRefusedBeforeAnythingIsSentOrWritten(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct {
		target bulk.Target
		opts   bulk.Options
		quirks bulk.Quirks
		want   string
	}{
		{want: "target is missing"},
		{target: bulk.Group(" "), want: "group id is empty"},
		{target: bulk.Group(".."), want: "bare id"},
		{target: bulk.Group("Group/7"), want: "bare id"},
		{target: group, opts: bulk.Options{Types: []string{"Patient", "patient"}}, want: "type 2"},
		{target: group, opts: bulk.Options{Types: []string{"Patient&_since=x"}}, want: "type 1"},
		{target: group, opts: bulk.Options{Types: []string{""}}, want: "type 1"},
		{target: group, opts: bulk.Options{TypeFilters: []string{"status=active"}}, want: "type filter 1"},
		{target: group, opts: bulk.Options{Since: time.Date(10000, 1, 1, 0, 0, 0, 0, time.UTC)}, want: "years"},
		{target: group, opts: bulk.Options{Concurrency: -1}, want: "concurrency"},
		{target: group, opts: bulk.Options{Concurrency: 257}, want: "concurrency"},
		{target: bulk.System(), quirks: bulk.Quirks{GroupOnly: true}, want: "groups only"},
		{target: group, opts: bulk.Options{Types: []string{"Patient"}}, quirks: bulk.Quirks{SinceOnly: true}, want: "but Since"},
	} {
		r := newRig(t)
		r.cfg.Quirks, tc.opts.Dir = tc.quirks, r.dir
		_, err := r.client().Export(t.Context(), tc.target, tc.opts)
		require.ErrorIs(t, err, ehrkit.ErrInvalidInput, tc.want)
		assert.ErrorContains(t, err, tc.want)
		assert.Zero(t, r.count(bulktest.KickOff))
		assert.NoDirExists(t, r.dir)
	}
}

func TestBadConfigAndZeroValuesAreRefused(t *testing.T) {
	t.Parallel()
	const base = "https://ehr.example.org/fhir"
	for _, cfg := range []bulk.Config{
		{}, {BaseURL: "http://ehr.example.org"}, {BaseURL: base, Concurrency: 257}, {BaseURL: base, MinPoll: -1},
		{BaseURL: base, MaxPoll: -1}, {BaseURL: base, MinPoll: time.Hour, MaxPoll: time.Second},
	} {
		_, err := bulk.New(cfg)
		assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, "%v", cfg)
	}
	r := newRig(t)
	r.cfg.Concurrency = 256
	for _, c := range []*bulk.Client{nil, {}, r.client()} {
		_, exportErr := c.Export(t.Context(), group, bulk.Options{})
		_, statusErr := c.Status(t.Context(), bulk.Job{})
		_, waitErr := c.Wait(t.Context(), bulk.Job{}, nil)
		_, writerErr := c.Download(t.Context(), bulk.File{}, nil)
		_, fileErr := c.Download(t.Context(), bulk.File{}, os.Stdout)
		for _, err := range []error{exportErr, statusErr, waitErr, writerErr, fileErr, c.Cancel(t.Context(), bulk.Job{}), c.CancelExport(t.Context(), "")} {
			assert.ErrorIs(t, err, ehrkit.ErrInvalidInput)
		}
	}
}

func TestKickOffIsRepeatedOnlyWhenItWasNotProcessed(t *testing.T) {
	t.Parallel()
	for name, tc := range map[string]struct {
		first  func(*call)
		quirks bulk.Quirks
		want   error
	}{
		"429":                   {first: replying(429)},
		"429, one at a time":    {replying(429), bulk.Quirks{OneAtATime: true}, bulk.ErrAlreadyRunning},
		"503":                   {first: replying(503), want: ehrkit.ErrOutcomeUnknown},
		"503, not processed":    {first: replying(503), quirks: bulk.Quirks{Unprocessed503: true}},
		"504":                   {replying(504), bulk.Quirks{Unprocessed503: true}, ehrkit.ErrOutcomeUnknown},
		"400":                   {first: replying(400), want: ehrkit.ErrInvalidInput},
		"202 with no location":  {first: replying(202), want: ehrkit.ErrOutcomeUnknown},
		"200 that names itself": {first: func(c *call) { c.Header().Set("Content-Location", c.Request.RequestURI) }, want: ehrkit.ErrBadReply},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.cfg.Quirks = tc.quirks
			r.On(bulktest.KickOff, func(c *call) {
				if c.Nth == 1 {
					tc.first(c)
					return
				}
				c.Serve()
			})
			_, err := r.export(bulk.Options{})
			require.ErrorIs(t, err, tc.want)
			assert.Equal(t, tc.want == nil, r.count(bulktest.KickOff) == 2)
		})
	}
}

func TestKickOffGoesOnAFreshConnectionAndIsNotResent(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.manifest() // leaves an idle connection
	r.On(bulktest.KickOff, (*call).Drop)
	_, err := r.client().KickOff(t.Context(), group, bulk.Params{})
	require.ErrorIs(t, err, ehrkit.ErrOutcomeUnknown)
	require.Equal(t, 2, r.count(bulktest.KickOff))
	assert.NotEqual(t, r.Calls(bulktest.Status)[0].Request.RemoteAddr, r.Calls(bulktest.KickOff)[1].Request.RemoteAddr)
}

func TestJobIsKeptWhateverFollowsItsHeaders(t *testing.T) {
	t.Parallel()
	r := newRig(t, patients)
	r.On(bulktest.KickOff, func(c *call) {
		c.Header().Set("Content-Location", "../../../status/relative")
		c.CutAfter(3).JSON(202, bulktest.Outcome("information", "informational", "accepted"))
	})
	r.mustExport(bulk.Options{})
	assert.Equal(t, "/status/relative", r.Calls(bulktest.Status)[0].Request.RequestURI)
}

func TestLostKickOffBlocksAnotherUntilItIsCancelled(t *testing.T) {
	t.Parallel()
	r := newRig(t, patients)
	r.On(bulktest.KickOff, (*call).Drop)
	_, err := r.export(bulk.Options{})
	require.ErrorIs(t, err, ehrkit.ErrOutcomeUnknown)

	r.Handle(nil)
	for _, opts := range []bulk.Options{{}, {SinceLast: true}} {
		_, err = r.export(opts)
		require.ErrorIs(t, err, ehrkit.ErrOutcomeUnknown)
		assert.ErrorContains(t, err, "--cancel")
	}
	assert.Equal(t, 1, r.count(bulktest.KickOff))

	require.NoError(t, r.client().CancelExport(t.Context(), r.dir))
	r.mustExport(bulk.Options{})
}

func TestCrashDuringKickOffLeadsToNoSecondOne(t *testing.T) {
	t.Parallel()
	r := newRig(t, patients)
	atTheCrash := t.TempDir()
	r.On(bulktest.KickOff, func(c *call) {
		assert.NoError(t, os.CopyFS(atTheCrash, os.DirFS(r.dir)))
		c.Serve()
	})
	r.mustExport(bulk.Options{})
	r.dir = atTheCrash
	_, err := r.export(bulk.Options{})
	require.ErrorIs(t, err, ehrkit.ErrOutcomeUnknown)
	assert.Equal(t, 1, r.count(bulktest.KickOff))
}

func TestRefusedKickOffLeavesTheFolderFree(t *testing.T) {
	t.Parallel()
	r := newRig(t, patients)
	r.On(bulktest.KickOff, replying(404))
	_, err := r.client().Export(t.Context(), bulk.Group("typo"), bulk.Options{Dir: r.dir})
	require.ErrorIs(t, err, ehrkit.ErrNotFound)
	r.Handle(nil)
	r.mustExport(bulk.Options{})
}

func TestCancellingDuringKickOffStillSavesTheJob(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := newBubbleRig(t, patients)
		ctx, cancel := context.WithCancel(t.Context())
		r.On(bulktest.KickOff, func(c *call) {
			cancel()
			time.Sleep(5 * time.Second)
			c.Serve()
		})
		_, err := r.client().Export(ctx, group, bulk.Options{Dir: r.dir})
		require.ErrorIs(t, err, context.Canceled)
		r.mustExport(bulk.Options{})
		assert.Equal(t, 1, r.count(bulktest.KickOff))
	})
}

func TestCancellingBetweenRefusedKickOffsIsPromptAndLeavesNoDoubt(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := newBubbleRig(t, patients)
		r.On(bulktest.KickOff, func(c *call) {
			c.Header().Set("Retry-After", "60")
			c.WriteHeader(http.StatusTooManyRequests)
		})
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		start := time.Now()
		_, err := r.client().Export(ctx, group, bulk.Options{Dir: r.dir})
		require.ErrorIs(t, err, context.DeadlineExceeded)
		assert.Equal(t, time.Second, time.Since(start))
		r.Handle(nil)
		r.mustExport(bulk.Options{})
	})
}

func TestCancelNamesEachAnswer(t *testing.T) {
	t.Parallel()
	for status, want := range map[int]error{202: nil, 424: bulk.ErrCannotCancel, 404: bulk.ErrJobGone, 403: ehrkit.ErrForbidden} {
		r := newRig(t)
		r.On(bulktest.Delete, replying(status))
		assert.ErrorIs(t, r.client().Cancel(t.Context(), bulk.JobAt(r.URL+"/status/1")), want)
		assert.Equal(t, 1, r.count(bulktest.Delete))
	}
}

func TestFrozenJobOpensAndANewerOneIsRefused(t *testing.T) {
	t.Parallel()
	frozen, err := os.ReadFile("testdata/job-v1.json")
	require.NoError(t, err)
	var job bulk.Job
	require.NoError(t, json.Unmarshal(frozen, &job))
	assert.Equal(t, "https://ehr.example.org/status/1?practice=7", job.StatusURL())
	again, err := json.Marshal(job)
	require.NoError(t, err)
	assert.JSONEq(t, string(frozen), string(again))

	assert.ErrorContains(t, json.Unmarshal([]byte(`{"version":2,"statusUrl":{}}`), &job), "upgrade ehrkit")
	assert.ErrorContains(t, json.Unmarshal([]byte(`{}`), &job), "not a saved job")
}

func TestKickOffURLIsNeverPolledHoweverItIsSpelt(t *testing.T) {
	t.Parallel()
	for _, link := range []string{"/fhir/Group/g/$export", "/fhir/Group/g/%24export?_type=Patient", "/inner/Group/g/$export?_type=Patient&_outputFormat=ndjson"} {
		r := newRig(t)
		r.On(bulktest.KickOff, func(c *call) {
			c.Header().Set("Content-Location", link)
			running(c)
		})
		_, err := r.export(bulk.Options{Types: []string{"Patient"}, NoWait: true})
		assert.ErrorIs(t, err, ehrkit.ErrOutcomeUnknown, link)
		_, err = r.client().Status(t.Context(), bulk.JobAt(r.URL+link))
		assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, link)
		r.On(bulktest.Status, sending(`{"output":[],"link":[{"relation":"next","url":"`+link+`"}]}`))
		_, err = r.status()
		assert.ErrorIs(t, err, ehrkit.ErrBadReply, link)
		assert.Equal(t, 1, r.count(bulktest.KickOff), link)
	}
}

func TestTypeFilterWithAResultParameterIsRefused(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for _, filter := range []string{"Patient?_sort=name", "Condition?code=1&_include:iterate=Condition:subject", "Patient?active=true&_count=5"} {
		_, err := r.client().KickOff(t.Context(), group, bulk.Params{TypeFilters: []string{filter}})
		assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, filter)
	}
	assert.Zero(t, r.count(bulktest.KickOff))
}
