package bulk_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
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

const stateName = ".ehrkit/state.ndjson"

func issuesFile(list string, severities ...string) file {
	f := file{List: list, Type: "Patient"}
	for _, severity := range severities {
		line, _ := json.Marshal(bulktest.Outcome(severity, "processing", "why"))
		f.Body = append(append(f.Body, line...), '\n')
	}
	return f
}

var deletions = file{List: "deleted", Body: []byte(`{"resourceType":"Bundle","type":"transaction","entry":[` +
	`{"request":{"method":"DELETE","url":"Patient/8"}},{"request":{"method":"DELETE","url":"Patient/9"}}]}`)}

func TestExportSavesEveryKindOfFileAndCountsIt(t *testing.T) {
	t.Parallel()
	untyped := bulktest.Lines("Patient", "u", 2)
	untyped.Type = ""
	r := newRig(t, untyped, patients, bulktest.Lines("Condition", "c", 3), bulktest.Lines("Patient", "q", 1), file{}, deletions,
		issuesFile("error", "fatal", "error", "warning"), issuesFile("outcome", "information", "success", "odd"))
	result := r.mustExport(bulk.Options{})

	assert.Equal(t, []string{
		"Patient.002.ndjson", "Patient.000.ndjson", "Condition.000.ndjson", "Patient.001.ndjson", "Resource.000.ndjson",
		"deleted/Bundle.000.ndjson", "error/OperationOutcome.000.ndjson", "error/OperationOutcome.001.ndjson",
	}, namesOf(result))
	for i, f := range result.Files {
		assert.Equal(t, string(r.Files()[i].Body), r.read(f.Name))
		assert.EqualValues(t, len(r.Files()[i].Body), f.Bytes)
	}
	assert.Equal(t, map[string]int64{"Patient": 23, "Condition": 3}, result.Resources)
	assert.Equal(t, bulk.Issues{Errors: 3, Warnings: 1, Information: 2}, result.Issues)
	assert.EqualValues(t, 2, result.Deletions)
	assert.Equal(t, transactionTime, result.TransactionTime)
	assert.True(t, result.Partial())

	if runtime.GOOS == "windows" {
		return
	}
	require.NoError(t, filepath.Walk(r.dir, func(path string, info fs.FileInfo, err error) error {
		assert.Equal(t, map[bool]fs.FileMode{true: 0o700, false: 0o600}[info.IsDir()], info.Mode().Perm(), path)
		return err
	}))
}

func TestSyntheaExportArrivesWhole(t *testing.T) {
	t.Parallel()
	var files []file
	source := bulktest.Saved(t, testkit.Corpus(t, "bulk", "synthea"))
	for _, content := range source {
		files = append(files, file{Body: []byte(content)})
	}
	r := newRig(t, files...)
	r.On(bulktest.Download, func(c *call) { c.CutAfter(300_001).Serve() })
	r.mustExport(bulk.Options{})
	require.Len(t, source, 13)
	for name, content := range source {
		assert.True(t, content == r.read(name), name)
	}
}

func TestNothingFromTheServerPicksAPath(t *testing.T) {
	t.Parallel()
	var files []file
	for _, name := range []string{"../Escape", "/tmp/X", `..\X`, "A/B", "log", ".ehrkit", "Nul", "A\x00", strings.Repeat("A", 300)} {
		files = append(files, bulktest.Lines(strings.ReplaceAll(name, "\x00", "?"), "x", 2))
		files[len(files)-1].Type = name
	}
	r := newRig(t, append(files, bulktest.Lines("Patient", "a", 1), bulktest.Lines("PATIENT", "b", 1))...)
	r.On(bulktest.Download, func(c *call) {
		c.Header().Set("Content-Disposition", `attachment; filename="../evil.ndjson"`)
		c.Serve()
	})
	names := namesOf(r.mustExport(bulk.Options{}))
	for _, name := range names[:len(files)] {
		assert.Regexp(t, `^Resource\.00\d\.ndjson$`, name)
	}
	assert.Equal(t, []string{"Patient.000.ndjson", "PATIENT.001.ndjson"}, names[len(files):], "distinct on a disk that ignores case")
	beside, err := os.ReadDir(filepath.Dir(r.dir))
	require.NoError(t, err)
	assert.Len(t, beside, 1)
}

func TestEmptyExportIsAnExport(t *testing.T) {
	t.Parallel()
	result := newRig(t).mustExport(bulk.Options{})
	assert.Empty(t, result.Files)
	assert.Equal(t, transactionTime, result.Checkpoint)
}

func TestNoWaitSaysWhenToAskAgainAndAnotherClientContinues(t *testing.T) {
	t.Parallel()
	r := newRig(t, patients)
	r.On(bulktest.Status, func(c *call) {
		c.Header().Set("Retry-After", "120")
		running(c)
	})
	for range 2 {
		_, err := r.export(bulk.Options{NoWait: true})
		require.ErrorIs(t, err, bulk.ErrStillRunning)
		assert.Equal(t, 2*time.Minute, errorOf(t, err).RetryAfter)
	}
	r.Handle(nil)
	r.mustExport(bulk.Options{NoWait: true})
	assert.Equal(t, 1, r.count(bulktest.KickOff))
}

func TestOneBadFileStopsNoOtherAndTheNextCallFetchesOnlyIt(t *testing.T) {
	t.Parallel()
	r := newRig(t, bulktest.Many(6, 3)...)
	r.failFile(1, 404)
	_, err := r.export(bulk.Options{Concurrency: 1})
	require.ErrorIs(t, err, ehrkit.ErrNotFound)
	assert.NotErrorIs(t, err, bulk.ErrJobGone)
	assert.Len(t, bulktest.Saved(t, r.dir), 5)
	assert.Zero(t, r.count(bulktest.Delete))

	r.Handle(nil)
	r.mustExport(bulk.Options{})
	assert.Equal(t, string(r.Files()[1].Body), r.read("Observation.001.ndjson"))
	assert.Equal(t, 7, r.count(bulktest.Download))
	assert.Equal(t, 1, r.count(bulktest.KickOff))
}

func TestServerThatIsDownIsNotAskedForEveryFile(t *testing.T) {
	t.Parallel()
	r := newRig(t, bulktest.Many(500, 1)...)
	r.On(bulktest.Download, replying(503))
	_, err := r.export(bulk.Options{})
	require.ErrorIs(t, err, ehrkit.ErrUnavailable)
	assert.Less(t, r.count(bulktest.Download), 150)
}

// interrupt stops an export once the server has sent n bytes of each file.
func (r *rig) interrupt(n int) {
	ctx, cancel := context.WithCancel(r.t.Context())
	r.On(bulktest.Download, func(c *call) { c.After(n, func() { <-ctx.Done() }).Serve() })
	go func() {
		time.Sleep(time.Second) // in a bubble, until all else is blocked
		cancel()
	}()
	_, err := r.client().Export(ctx, group, bulk.Options{Dir: r.dir})
	require.ErrorIs(r.t, err, context.Canceled)
	r.Handle(nil)
}

func TestPartialFileContinuesInTheNextCall(t *testing.T) {
	t.Parallel()
	for name, tc := range map[string]struct {
		damage    func(part string) string
		continued bool
	}{
		"as it was":       {func(s string) string { return s }, true},
		"torn in a line":  {func(s string) string { return s[:len(s)-20] }, true},
		"whole":           {func(string) string { return string(patients.Body) }, true},
		"zeros from disk": {func(s string) string { return s[:100] + "\x00\x00" + s[102:] }, false},
		"zeros at end":    {func(s string) string { return s + "\x00\x00\x00" }, true},
		"emptied":         {func(string) string { return "" }, false},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newBubbleRig(t, patients)
				r.interrupt(1000)
				assert.Empty(t, bulktest.Saved(t, r.dir))
				r.write(".ehrkit/parts/0", tc.damage(r.read(".ehrkit/parts/0")))
				assert.EqualValues(t, 20, r.mustExport(bulk.Options{}).Resources["Patient"])
				assert.Equal(t, tc.continued, r.downloads(0)[1].Request.Header.Get("Range") != "")
				assert.NoDirExists(t, r.path(".ehrkit/parts"))
			})
		})
	}
}

func TestFinishedFilesAreCheckedOnResume(t *testing.T) {
	t.Parallel()
	r := newRig(t, bulktest.Many(5, 3)...)
	r.failFile(4, 500)
	_, err := r.export(bulk.Options{})
	require.Error(t, err)
	r.Handle(nil)
	r.write("Observation.000.ndjson", strings.Replace(r.read("Observation.000.ndjson"), "1.50", "1.51", 1))
	require.NoError(t, os.Remove(r.path("Observation.001.ndjson")))
	require.NoError(t, os.Rename(r.path("Observation.002.ndjson"), r.path(".ehrkit/parts/2")), "as after a crash before the rename")
	r.write("Observation.007.ndjson", r.read("Observation.003.ndjson")) // as after a power cut that took its record

	r.mustExport(bulk.Options{})
	for i, want := range []int{2, 2, 1, 1} {
		assert.Len(t, r.downloads(i), want, i)
	}
}

func TestEveryPrefixOfTheStateResumesToTheSameFolder(t *testing.T) {
	t.Parallel()
	files := append(bulktest.Many(3, 2), deletions)
	files[0].Type, files[2].Type = "", ""
	r := newRig(t, files...)
	r.mustExport(bulk.Options{})
	finished, state := r.dir, r.read(stateName)
	jobSaved := strings.Index(state, `{"listed"`)
	for end := jobSaved; end < len(state); end += 1 + strings.IndexAny(state[end+1:]+"\n", "\nN") {
		r.dir = t.TempDir()
		require.NoError(t, os.CopyFS(r.dir, os.DirFS(finished)))
		r.write(stateName, state[:end])
		assert.Len(t, r.mustExport(bulk.Options{}).Files, 4)
	}
	assert.Equal(t, 1, r.count(bulktest.KickOff))
}

func TestServerIsToldToDeleteOnlyOnceEverythingIsOnDisk(t *testing.T) {
	t.Parallel()
	r := newRig(t, bulktest.Many(5, 3)...)
	r.On(bulktest.Delete, func(c *call) {
		assert.Len(t, bulktest.Saved(t, r.dir), 5)
		assert.Contains(t, r.read(stateName), `"finished"`)
		c.WriteHeader(http.StatusFailedDependency)
	})
	first := r.mustExport(bulk.Options{})
	assert.Equal(t, first, r.mustExport(bulk.Options{}))
	assert.Equal(t, []int{1, 1, 5, 1}, []int{r.count(bulktest.KickOff), r.count(bulktest.Status), r.count(bulktest.Download), r.count(bulktest.Delete)})

	r = newRig(t, patients)
	r.mustExport(bulk.Options{KeepOnServer: true})
	assert.Zero(t, r.count(bulktest.Delete))
}

func TestFinishedFolderThatLostAFileDoesNotPass(t *testing.T) {
	t.Parallel()
	r := newRig(t, patients)
	r.mustExport(bulk.Options{})
	require.NoError(t, os.Remove(r.path("Patient.000.ndjson")))
	_, err := r.export(bulk.Options{})
	assert.ErrorContains(t, err, "Patient.000.ndjson has since been changed or removed")
}

func TestDroppedJobIsReportedAndOnlyThenReplaced(t *testing.T) {
	t.Parallel()
	r := newRig(t, bulktest.Many(4, 3)...)
	r.Handle(func(c *call) {
		if c.Step == bulktest.Download && c.File == 3 || c.Step == bulktest.Status && c.Nth > 1 {
			c.WriteHeader(http.StatusNotFound)
			return
		}
		c.Serve()
	})
	_, err := r.export(bulk.Options{Concurrency: 1})
	require.ErrorIs(t, err, bulk.ErrJobGone)
	assert.Equal(t, 1, r.count(bulktest.KickOff))
	assert.Len(t, bulktest.Saved(t, r.dir), 3)

	r.SetFiles(patients)
	r.On(bulktest.Status, func(c *call) {
		if c.Request.URL.Path == "/status/1" {
			c.WriteHeader(http.StatusNotFound)
			return
		}
		c.Serve()
	})
	r.mustExport(bulk.Options{})
	assert.Equal(t, 2, r.count(bulktest.KickOff))
}

func TestPassing404LeadsToNoKickOff(t *testing.T) {
	t.Parallel()
	r := newRig(t, patients)
	for _, step := range []struct {
		status int
		want   error
	}{{404, bulk.ErrJobGone}, {202, bulk.ErrStillRunning}, {404, bulk.ErrJobGone}} {
		r.On(bulktest.Status, replying(step.status))
		_, err := r.export(bulk.Options{NoWait: true})
		require.ErrorIs(t, err, step.want)
	}
	r.Handle(nil)
	r.mustExport(bulk.Options{})
	assert.Equal(t, 1, r.count(bulktest.KickOff))
}

func TestServerThatDropsEveryJobGetsOneKickOffACall(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.On(bulktest.Status, replying(404))
	for calls := 1; calls <= 3; calls++ {
		_, err := r.export(bulk.Options{})
		require.ErrorIs(t, err, bulk.ErrJobGone)
		assert.Equal(t, calls, r.count(bulktest.KickOff))
	}
}

func TestFailedJobStaysUntilItIsCancelled(t *testing.T) {
	t.Parallel()
	r := newRig(t, patients)
	assert.ErrorIs(t, r.client().CancelExport(t.Context(), r.dir), ehrkit.ErrNotFound)
	assert.NoDirExists(t, r.dir)
	r.On(bulktest.Status, func(c *call) { c.JSON(500, bulktest.Outcome("error", "processing", "out of memory")) })
	for range 2 {
		_, err := r.export(bulk.Options{})
		require.ErrorIs(t, err, bulk.ErrJobFailed)
		assert.Equal(t, "out of memory", errorOf(t, err).Detail.Reveal())
	}
	assert.Equal(t, 1, r.count(bulktest.KickOff))

	r.Handle(nil)
	require.NoError(t, r.client().CancelExport(t.Context(), r.dir))
	assert.Equal(t, 1, r.count(bulktest.Delete))
	r.mustExport(bulk.Options{Types: []string{"Patient"}}) // an empty folder is free for another export
	assert.Equal(t, 2, r.count(bulktest.KickOff))
	assert.ErrorIs(t, r.client().CancelExport(t.Context(), r.dir), ehrkit.ErrNotFound)
}

func TestJobThatCannotBeCancelledIsStillFollowed(t *testing.T) {
	t.Parallel()
	r := newRig(t, patients)
	r.On(bulktest.Status, running)
	_, err := r.export(bulk.Options{NoWait: true})
	require.ErrorIs(t, err, bulk.ErrStillRunning)
	r.Handle(func(c *call) {
		c.WriteHeader(map[bulktest.Step]int{bulktest.Delete: 424, bulktest.Status: 202}[c.Step])
	})
	require.ErrorIs(t, r.client().CancelExport(t.Context(), r.dir), bulk.ErrCannotCancel)
	r.Handle(nil)
	r.mustExport(bulk.Options{})
	assert.Equal(t, 1, r.count(bulktest.KickOff))
}

func TestFilesOfTwoExportsAreNeverMixed(t *testing.T) {
	t.Parallel()
	later := func(_ *call, m object) { m["transactionTime"] = "2025-03-02T00:00:00Z" }
	for name, tc := range map[string]struct {
		edit func(*call, object)
		want error
	}{
		"made again":  {later, nil},
		"fewer files": {func(*call, object) {}, nil},
		"somebody else's": {func(c *call, m object) {
			later(c, m)
			m["request"] = "$export?_since=2025-03-01T00:00:00Z"
		}, bulk.ErrJobGone},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, bulktest.Many(3, 3)...)
			r.failFile(2, 500)
			_, err := r.export(bulk.Options{})
			require.Error(t, err)

			r.SetFiles(bulktest.Many(2, 4)...)
			r.editManifest(tc.edit, nil)
			_, err = r.export(bulk.Options{})
			require.ErrorIs(t, err, tc.want)
			if err == nil {
				bulktest.RequireSaved(t, r.dir, r.Files()...)
			}
			assert.Equal(t, 1, r.count(bulktest.KickOff))
		})
	}
}

func TestFolderIsLockedWhileInUse(t *testing.T) {
	t.Parallel()
	r := newRig(t, patients)
	second, err := bulk.New(r.cfg)
	require.NoError(t, err)
	r.On(bulktest.Download, func(c *call) {
		_, err := second.Export(t.Context(), group, bulk.Options{Dir: r.dir})
		assert.ErrorIs(t, err, bulk.ErrLocked)
		assert.ErrorIs(t, second.CancelExport(t.Context(), r.dir), bulk.ErrLocked)
		c.Serve()
	})
	r.mustExport(bulk.Options{})
	assert.Equal(t, 1, r.count(bulktest.KickOff))
}

func TestFolderOfADifferentExportIsRefused(t *testing.T) {
	t.Parallel()
	r := newRig(t, patients)
	types := []string{"Patient", "Condition"}
	r.mustExport(bulk.Options{Types: types})
	r.mustExport(bulk.Options{Types: []string{"Condition", "Patient"}, Concurrency: 2})
	for _, opts := range []bulk.Options{
		{}, {SinceLast: true}, {Types: types, Since: transactionTime}, {Types: types, TypeFilters: []string{"Patient?active=true"}},
	} {
		_, err := r.export(opts)
		assert.ErrorIs(t, err, bulk.ErrDifferentExport, "%v", opts)
	}
	_, err := r.client().Export(t.Context(), bulk.Group("other"), bulk.Options{Dir: r.dir, Types: types})
	assert.ErrorIs(t, err, bulk.ErrDifferentExport)
	r.cfg.BaseURL += "2"
	_, err = r.export(bulk.Options{Types: types})
	assert.ErrorIs(t, err, bulk.ErrDifferentExport)
	assert.Equal(t, 1, r.count(bulktest.KickOff))
}

func TestFolderThatAnotherToolFilledIsLeftUntouched(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"1.Patient.ndjson", "log.ndjson", "Patient.000.ndjson.gz", "error/x.ndjson"} {
		r := newRig(t, patients)
		r.write(name, "theirs")
		_, err := r.export(bulk.Options{})
		require.ErrorIs(t, err, bulk.ErrDifferentExport)
		assert.NoDirExists(t, r.path(".ehrkit"))
	}
	r := newRig(t, patients)
	r.write("notes.txt", "mine")
	r.mustExport(bulk.Options{})
	assert.Equal(t, "mine", r.read("notes.txt"))
}

func TestFullDiskIsNamedAndTheExportResumes(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("needs /dev/full")
	}
	for _, lines := range []int{3, 3000} { // written at its end, and on the way
		exportOntoAFullDisk(t, lines)
	}
}

func exportOntoAFullDisk(t *testing.T, lines int) {
	r := newRig(t, bulktest.Many(3, lines)...)
	r.On(bulktest.Status, func(c *call) {
		assert.NoError(t, os.MkdirAll(r.path(".ehrkit/parts"), 0o700))
		assert.NoError(t, os.Symlink("/dev/full", r.path(".ehrkit/parts/1")))
		c.Serve()
	})
	_, err := r.export(bulk.Options{Concurrency: 1})
	require.ErrorIs(t, err, bulk.ErrDiskFull)
	assert.ErrorContains(t, err, "make room")
	assert.Zero(t, r.count(bulktest.Delete))
	assert.NoFileExists(t, r.path("Observation.001.ndjson"))

	r.Handle(nil)
	require.NoError(t, os.RemoveAll(r.path(".ehrkit/parts/1")))
	r.mustExport(bulk.Options{})
	assert.Len(t, r.downloads(0), 1)
}

func TestProgressCountsUpToTheResult(t *testing.T) {
	t.Parallel()
	r := newRig(t, bulktest.Many(10, 30)...)
	r.Handle(func(c *call) {
		switch {
		case c.Step == bulktest.Status && c.Nth == 1:
			c.Header().Set("X-Progress", "queued")
			running(c)
		case c.Step == bulktest.Download && c.Nth == 1:
			plainly(c.CutAfter(1000))
		default:
			c.Serve()
		}
	})
	var seen []bulk.Progress
	result := r.mustExport(bulk.Options{Progress: func(p bulk.Progress) { seen = append(seen, p) }})
	assert.Equal(t, bulk.Progress{Phase: bulk.PhaseWaiting, Server: "queued"}, seen[0])
	assert.Equal(t, bulk.Progress{Phase: bulk.PhaseDownloading, Files: 10, TotalFiles: 10, Bytes: result.Bytes}, seen[len(seen)-1])
}

func TestFrozenStateResumes(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := newBubbleRig(t, bulktest.Many(2, 3)...)
		require.NoError(t, os.CopyFS(r.dir, os.DirFS("testdata/folder-v1")))
		result := r.mustExport(bulk.Options{SinceLast: true})
		assert.Equal(t, []string{"Observation.002.ndjson", "Observation.003.ndjson"}, namesOf(result))
		assert.Equal(t, transactionTime, result.Since)
		assert.Zero(t, r.count(bulktest.KickOff))
		assert.Equal(t, "/status/2", r.Calls(bulktest.Status)[0].Request.URL.Path)
		assert.Empty(t, r.downloads(0))
		assert.NotEmpty(t, r.downloads(1)[0].Request.Header.Get("Range"))
	})
}

func TestStateThatCannotBeReadIsRefusedAndKept(t *testing.T) {
	t.Parallel()
	const header = `{"format":"ehrkit-export","version":1}` + "\n"
	const job = header + `{"intent":{}}` + "\n" + `{"job":{"version":1,"statusUrl":"x"}}` + "\n"
	for state, want := range map[string]string{
		`{"format":"ehrkit-export","version":2}` + "\n": "upgrade ehrkit",
		"hello\n":                         "not a file of the kind",
		header + "{]\n{}\n":               "line 2 is damaged",
		header + `{"finished":{}}` + "\n": "state is damaged",
		job + `{"listed":{"files":[{}]}}` + "\n" + `{"saved":{"name":"../Patient.000.ndjson"}}` + "\n": "state is damaged",
		job + `{"attachment":{"name":"../x"}}` + "\n":                                                  "state is damaged",
	} {
		r := newRig(t, patients)
		r.write(stateName, state)
		_, err := r.export(bulk.Options{})
		assert.ErrorContains(t, err, want)
		assert.Equal(t, state, r.read(stateName))
		assert.Zero(t, r.count(bulktest.KickOff))
	}
}

func TestNoSecretReachesErrorsLogsStateOrPrintedValues(t *testing.T) {
	t.Parallel()
	const marker = "MARKER"
	leaky := func(status int) func(*call) {
		return func(c *call) { c.JSON(status, bulktest.Outcome("error", marker, marker)) }
	}
	faults := []func(*call){
		leaky(200), leaky(400), leaky(401), leaky(404), leaky(429), leaky(500), (*call).Drop, (*call).Serve,
		sending(`{"name":"` + marker), sending(`{"output":"` + marker + `"}`),
	}
	for _, step := range []bulktest.Step{bulktest.KickOff, bulktest.Status, bulktest.Download} {
		for i, fault := range faults {
			t.Run(fmt.Sprint(step, i), func(t *testing.T) {
				t.Parallel()
				r := newRig(t, bulktest.Lines("Patient", marker, 2))
				var seen strings.Builder
				r.cfg.Tokens, r.cfg.HTTP.Logger = ehrkit.StaticToken(marker), debugLogger(&seen)
				r.Handle(func(c *call) {
					switch m := r.Manifest(); {
					case c.Step == step && (i != 7 || step != bulktest.Status):
						fault(c)
					case c.Step == bulktest.Status:
						output(m)[0]["url"] = r.URL + "/files/" + marker + "?name=0&sig=" + marker
						c.JSON(200, m)
					default:
						c.Serve()
					}
				})
				opts := bulk.Options{TypeFilters: []string{"Patient?name=" + marker}, Concurrency: 1}
				result, err := r.export(opts)
				status, _ := r.status()
				for _, value := range []any{
					err, result, status, status.Manifest, opts, r.cfg, r.client(), *r.client(), bulk.Group(marker), bulk.JobAt(r.URL + "/" + marker),
					bulk.Params{TypeFilters: opts.TypeFilters},
				} {
					fmt.Fprintf(&seen, "%v %+v %#v\n", value, value, value)
					r.cfg.HTTP.Logger.Info("value", "value", value)
				}
				assert.NotContains(t, seen.String()+r.read(stateName)+r.read("log.ndjson"), marker)
			})
		}
	}
}
