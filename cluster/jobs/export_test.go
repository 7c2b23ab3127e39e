package jobs_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/riverqueue/river"
	"github.com/riverqueue/river/rivertype"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/cluster/jobs"
	"github.com/ehrkit/ehrkit/internal/durable"
	"github.com/ehrkit/ehrkit/medent"
	"github.com/ehrkit/ehrkit/sandbox"
	"github.com/ehrkit/ehrkit/smart"
)

const connections = 3

var (
	small = sandbox.MedentOptions{FHIR: sandbox.FHIROptions{Patients: 1}}
	slow  = sandbox.MedentOptions{FHIR: sandbox.FHIROptions{Patients: 1, ExportTime: time.Hour}}
)

func (c *cluster) medent() *medent.Client {
	c.Helper()
	key, err := smart.NewKey(c.sb.Medent.Key())
	require.NoError(c, err)
	client, err := medent.New(medent.Config{
		BaseURL: c.sb.Medent.BaseURL, ClientID: c.sb.Medent.BackendClientID, Key: key, Connections: connections, HTTP: once, Now: c.sb.Now,
	})
	require.NoError(c, err)
	return client
}

// startExporter starts a replica with one worker and a medent client of its own.
func (c *cluster) startExporter(change func(*jobs.ExportConfig)) *river.Client[pgx.Tx] {
	c.Helper()
	client := c.medent()
	cfg := jobs.ExportConfig{Dir: c.dir, Client: func(context.Context) (*medent.Client, error) { return client, nil }}
	if change != nil {
		change(&cfg)
	}
	workers := river.NewWorkers()
	require.NoError(c, jobs.AddExportWorkers(workers, cfg))
	return c.start(workers, 1)
}

// first returns the first practice and the job for its group.
func (c *cluster) first() (*sandbox.MedentPractice, jobs.ExportArgs) {
	p := c.sb.Medent.Practices[0]
	return p, jobs.ExportArgs{Practice: p.ID, Group: p.GroupID}
}

// waiting requires the job to have snoozed, for however long.
func (c *cluster) waiting(id int64) *rivertype.JobRow {
	c.Helper()
	job := c.settled(id, available, scheduled)
	require.Zero(c, job.Attempt)
	require.Empty(c, job.Errors)
	return job
}

// sinces returns the _since of each kick-off.
func (c *cluster) sinces() (list []string) {
	for _, r := range c.sb.Medent.Requests() {
		if isKickOff(r) {
			list = append(list, r.Query.Get("_since"))
		}
	}
	return list
}

func output(t *testing.T, job *rivertype.JobRow) (result bulk.Result) {
	t.Helper()
	require.NoError(t, json.Unmarshal(job.Output(), &result))
	return result
}

func TestAWaitingExportHoldsNoWorkerAndAnotherReplicaFinishesIt(t *testing.T) {
	c := newCluster(t, slow)
	replica := c.startExporter(nil)
	var ids []int64
	for _, p := range c.sb.Medent.Practices {
		id := c.insert(jobs.ExportArgs{Practice: p.ID, Group: p.GroupID})
		c.waiting(id)
		assert.Equal(t, id, c.insert(jobs.ExportArgs{Practice: "\ufeff" + p.ID, Group: p.GroupID + " \r\n"}))
		ids = append(ids, id)
	}
	require.NoError(t, replica.Stop(t.Context()))

	c.sb.Advance(time.Hour)
	c.startExporter(nil)
	for i, p := range c.sb.Medent.Practices {
		result := output(t, c.again(ids[i], completed))
		assert.EqualValues(t, 1, result.Resources["Patient"])
		assert.Empty(t, result.Files)
		assert.Equal(t, 1, p.KickOffs())
		c.requireWhole(p, p.GroupID)
	}
}

func TestTheCheckpointMovesOnlyOnSuccess(t *testing.T) {
	c := newCluster(t, small)
	p, args := c.first()
	floor := time.Date(2001, 2, 3, 0, 0, 0, 0, time.UTC)
	c.startExporter(func(cfg *jobs.ExportConfig) { cfg.Since = floor })

	// The first export's download fails, and its files expire before the next try.
	broken := c.sb.Medent.Inject(sandbox.Fault{Match: isDownload, Skip: 2, Status: 502})
	id := c.insert(args)
	c.settled(id, retryable)
	broken.Remove()
	c.sb.Advance(25 * time.Hour)
	assert.Contains(t, lastError(c.again(id, retryable)), "no longer has")
	checkpoint := output(t, c.again(id, completed)).Checkpoint
	c.requireWhole(p, p.GroupID)

	c.settled(c.insert(args), completed)
	var sinces []time.Time
	for _, text := range c.sinces() {
		since, err := time.Parse(time.RFC3339, text)
		require.NoError(t, err)
		sinces = append(sinces, since.UTC())
	}
	require.Len(t, sinces, 3)
	assert.Equal(t, []time.Time{floor, floor}, sinces[:2])
	assert.WithinDuration(t, checkpoint, sinces[2], time.Second)
}

func TestAPartialExportIsHandedOverReportedAndAskedForAgain(t *testing.T) {
	c := newCluster(t, sandbox.MedentOptions{FHIR: sandbox.FHIROptions{Patients: 1, ExportFailures: []string{"Condition"}}})
	_, args := c.first()
	var handed atomic.Int32
	c.startExporter(func(cfg *jobs.ExportConfig) {
		cfg.Exported = func(context.Context, jobs.ExportArgs, string, *bulk.Result) error { handed.Add(1); return nil }
	})
	for range 2 {
		job := c.settled(c.insert(args), cancelled)
		assert.Contains(t, lastError(job), "partial: medent reported 1 errors")
		assert.EqualValues(t, 1, output(t, job).Issues.Errors)
	}
	assert.Equal(t, []string{"", ""}, c.sinces())
	assert.EqualValues(t, 2, handed.Load())
}

func TestNoRunStartsUntilTheLastHasBeenHandedOver(t *testing.T) {
	c := newCluster(t, small)
	p, args := c.first()
	results := make(chan *bulk.Result, 8)
	c.startExporter(func(cfg *jobs.ExportConfig) {
		cfg.Attachments = true
		cfg.Exported = func(_ context.Context, got jobs.ExportArgs, dir string, result *bulk.Result) error {
			assert.Equal(t, args, got)
			assert.Equal(t, filepath.Join(c.dir, p.ID, p.GroupID), dir)
			assert.FileExists(t, filepath.Join(dir, result.Files[0].Name))
			if results <- result; len(results) <= 6 {
				return privateError()
			}
			return nil
		}
	})
	id := c.insert(args)
	job := c.settled(id, retryable)
	assert.Equal(t, id, c.insert(args), "the next night's job")
	for range 5 {
		job = c.again(id, retryable)
	}
	assert.WithinDuration(t, time.Now().Add(15*time.Minute), job.ScheduledAt, time.Minute, "River's own wait would outgrow the files' life")
	c.again(id, completed)
	first := <-results
	assert.Positive(t, first.Attachments)
	assert.Equal(t, first, <-results)
	assert.Equal(t, 1, p.KickOffs())
}

func TestAJobIDThatANewDatabaseReusesStartsANewRun(t *testing.T) {
	c := newCluster(t, small)
	p, args := c.first()
	c.startExporter(nil)
	id := c.settled(c.insert(args), completed).ID
	c.exec(`TRUNCATE river_job RESTART IDENTITY`)
	require.Equal(t, id, c.settled(c.insert(args), completed).ID)
	assert.Equal(t, 2, p.KickOffs())
}

func TestAStopInTheMiddleOfAKickOffKeepsTheExport(t *testing.T) {
	c := newCluster(t, small)
	p, args := c.first()
	working, arrived := make(chan context.Context, 1), make(chan struct{})
	c.sb.Medent.Inject(sandbox.Fault{Delay: time.Millisecond, Match: func(r sandbox.Request) bool {
		if isKickOff(r) {
			close(arrived)
			<-(<-working).Done()
		}
		return false
	}})
	replica := c.startExporter(func(cfg *jobs.ExportConfig) {
		client := cfg.Client
		cfg.Client = func(ctx context.Context) (*medent.Client, error) { working <- ctx; return client(ctx) }
	})
	id := c.insert(args)
	<-arrived
	require.NoError(t, replica.StopAndCancel(t.Context()))
	c.waiting(id)

	c.startExporter(nil)
	c.settled(id, completed)
	assert.Equal(t, 1, p.KickOffs())
	c.requireWhole(p, p.GroupID)
}

func TestADeadEndWaitsForAPersonUnlessRestartIsSet(t *testing.T) {
	for name, fault := range map[string]sandbox.Fault{
		"a lost kick-off": {Match: isKickOff, Cut: sandbox.CutAfterHandling},
		"a failed export": {
			Method: http.MethodGet, Match: func(r sandbox.Request) bool { return r.Query.Has("request") }, Status: 500,
			Body: `{"resourceType":"OperationOutcome","issue":[{"severity":"fatal","code":"processing","diagnostics":"` + patientName + `"}]}`,
		},
	} {
		// medent will not delete an export that it has started, but this one is dead.
		deletable := sandbox.Fault{Method: http.MethodDelete, Status: http.StatusAccepted}

		t.Run(name+" by default", func(t *testing.T) {
			c := newCluster(t, small)
			p, args := c.first()
			dir := filepath.Join(c.dir, p.ID, p.GroupID)
			c.sb.Medent.Inject(deletable)
			injected := c.sb.Medent.Inject(fault)
			c.startExporter(nil)
			for range 2 {
				assert.Contains(t, lastError(c.settled(c.insert(args), cancelled)), dir)
			}
			assert.Equal(t, 1, p.KickOffs())

			injected.Remove()
			practice, err := c.medent().Practice(p.ID)
			require.NoError(t, err)
			require.NoError(t, practice.Bulk().CancelExport(t.Context(), dir))
			c.settled(c.insert(args), completed)
			c.requireWhole(p, p.GroupID)
		})
		for times, want := range map[int]rivertype.JobState{1: completed, 2: cancelled} {
			t.Run(fmt.Sprintf("%s %d times with Restart", name, times), func(t *testing.T) {
				c := newCluster(t, small)
				p, args := c.first()
				fault := fault
				fault.Times = times
				c.sb.Medent.Inject(deletable)
				c.sb.Medent.Inject(fault)
				c.startExporter(func(cfg *jobs.ExportConfig) { cfg.Restart = true })
				id := c.insert(args)
				assert.Contains(t, lastError(c.settled(id, retryable)), "given up")
				c.again(id, want)
				assert.Equal(t, []string{"", ""}, c.sinces())
				if want == completed {
					c.requireWhole(p, p.GroupID)
				}
			})
		}
	}
}

func TestAnExportThatSomethingElseStartedIsLeftAlone(t *testing.T) {
	c := newCluster(t, slow)
	p, args := c.first()
	practice, err := c.medent().Practice(p.ID)
	require.NoError(t, err)
	_, err = practice.Bulk().KickOff(t.Context(), bulk.Group(p.GroupID), bulk.Params{})
	require.NoError(t, err)
	c.startExporter(func(cfg *jobs.ExportConfig) { cfg.Restart = true })
	assert.Contains(t, lastError(c.settled(c.insert(args), cancelled)), "already running")
}

func TestARefusalCancelsOnlyAJobThatHasNoExportToLose(t *testing.T) {
	c := newCluster(t, small)
	p, args := c.first()
	c.startExporter(nil)
	assert.Contains(t, lastError(c.settled(c.insert(jobs.ExportArgs{Practice: p.ID, Group: "unknown"}), cancelled)), "HTTP 404")
	assert.Contains(t, lastError(c.settled(c.insert(jobs.ExportArgs{Practice: "_x", Group: "1"}), cancelled)), "practice id")

	forbidden := c.sb.Medent.Inject(sandbox.Fault{Match: isDownload, Status: 403})
	id := c.insert(args)
	c.settled(id, retryable)
	forbidden.Remove()
	c.again(id, completed)
	assert.Equal(t, 1, p.KickOffs())
}

func TestAReplicaThatCannotSeeTheFolderDoesNotKickOffAgain(t *testing.T) {
	c := newCluster(t, slow)
	p, args := c.first()
	replica := c.startExporter(nil)
	id := c.insert(args)
	c.waiting(id)
	require.NoError(t, replica.Stop(t.Context()))
	c.sb.Advance(time.Hour)

	local := t.TempDir()
	replica = c.startExporter(func(cfg *jobs.ExportConfig) { cfg.Dir = local })
	assert.Contains(t, lastError(c.again(id, retryable)), "storage that all replicas share")
	require.NoError(t, os.RemoveAll(local))
	assert.Contains(t, lastError(c.again(id, retryable)), "mount the shared storage")
	assert.NoDirExists(t, local)
	require.NoError(t, replica.Stop(t.Context()))

	c.startExporter(nil)
	c.again(id, completed)
	assert.Equal(t, 1, p.KickOffs())
}

func TestAFolderThatAPersonIsUsingIsWaitedFor(t *testing.T) {
	c := newCluster(t, small)
	p, args := c.first()
	state := filepath.Join(c.dir, p.ID, p.GroupID, ".ehrkit")
	require.NoError(t, durable.MkdirAll(state))
	unlock, err := durable.TryLock(filepath.Join(state, "lock"))
	require.NoError(t, err)
	defer unlock()
	c.startExporter(nil)
	id := c.insert(args)
	c.waiting(id)
	assert.Zero(t, p.KickOffs())
	unlock()
	c.again(id, completed)
}

func TestALongDownloadGoesOnInTurnsAndAStalledOneIsReported(t *testing.T) {
	c := newCluster(t, small)
	p, args := c.first()
	// A file that is not among the first few hangs until the turn is over.
	var mu sync.Mutex
	var passed []string
	stall := c.sb.Medent.Inject(sandbox.Fault{Delay: time.Hour, Match: func(r sandbox.Request) bool {
		mu.Lock()
		defer mu.Unlock()
		name := r.Query.Get("filename")
		if name != "" && len(passed) < 4 {
			passed = append(passed, name)
		}
		return name != "" && !slices.Contains(passed, name)
	}})
	replica := c.startExporter(func(cfg *jobs.ExportConfig) { cfg.Turn = 2 * time.Second })
	id := c.insert(args)
	c.waiting(id)
	assert.Contains(t, lastError(c.again(id, retryable)), "no file was finished in a whole turn")
	require.NoError(t, replica.Stop(t.Context()))

	stall.Remove()
	c.startExporter(nil)
	c.again(id, completed)
	assert.Equal(t, 1, p.KickOffs())
	c.requireWhole(p, p.GroupID)
}

func TestReplicasWithSeveralGroupsOfOnePracticeShareItsConnectionLimit(t *testing.T) {
	c := newCluster(t, small)
	p, _ := c.first()
	groups := []string{"a", "b", "c"}
	for _, group := range groups {
		require.NoError(t, p.Put(fmt.Appendf(nil,
			`{"resourceType":"Group","id":%q,"active":true,"type":"person","actual":true,"member":[{"entity":{"reference":"Patient/%s"}}]}`, group, p.PatientID)))
		c.startExporter(nil)
	}
	c.sb.Medent.Inject(sandbox.Fault{Match: isDownload, Delay: 50 * time.Millisecond})
	for _, group := range groups {
		c.insert(jobs.ExportArgs{Practice: p.ID, Group: group})
	}
	c.until("every group is exported", func() bool {
		c.exec(`UPDATE river_job SET scheduled_at = now() WHERE state = 'available' AND scheduled_at > now()`)
		return c.count(`river_job WHERE state = 'completed'`) == len(groups)
	})
	assert.Equal(t, connections, p.PeakConnections())
	assert.Equal(t, len(groups), p.KickOffs())
	assert.Positive(t, c.count(`river_job WHERE metadata ? 'snoozes'`), "the jobs must have met")
	for _, group := range groups {
		c.requireWhole(p, group)
	}
}
