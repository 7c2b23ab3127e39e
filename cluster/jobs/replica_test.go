package jobs_test

import (
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/cluster/jobs"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/medent"
	"github.com/ehrkit/ehrkit/onehealthport"
	"github.com/ehrkit/ehrkit/sandbox"
	"github.com/ehrkit/ehrkit/smart"
)

// replicaVariable makes the test binary act as a replica, and holds its replicaSettings.
const replicaVariable = "EHRKIT_TEST_REPLICA"

type replicaSettings struct {
	Name, Database, Dir string
	Env                 map[string]string
}

// runReplica works jobs until its input ends. It tells its name to River and, as its user agent, to
// the sandbox.
func runReplica(encoded string) error {
	ctx := context.Background()
	var s replicaSettings
	if err := json.Unmarshal([]byte(encoded), &s); err != nil {
		return err
	}
	pool, err := pgxpool.New(ctx, s.Database)
	if err != nil {
		return err
	}
	defer pool.Close()
	pem, err := os.ReadFile(s.Env["MEDENT_KEY_FILE"])
	if err != nil {
		return err
	}
	key, err := smart.ParseKey(pem)
	if err != nil {
		return err
	}
	options := ehrkit.HTTP{UserAgent: s.Name}
	ehr, err := medent.New(medent.Config{BaseURL: s.Env["MEDENT_BASE_URL"], ClientID: s.Env["MEDENT_CLIENT_ID"], Key: key, Connections: connections, HTTP: options})
	if err != nil {
		return err
	}
	hie, err := onehealthport.New(onehealthport.Config{
		BaseURL: s.Env["ONEHEALTHPORT_BASE_URL"], JWT: ehrkit.Secret(s.Env["ONEHEALTHPORT_JWT"]), FacilityID: s.Env["ONEHEALTHPORT_FACILITY_ID"], HTTP: options,
	})
	if err != nil {
		return err
	}

	workers := river.NewWorkers()
	err = jobs.AddExportWorkers(workers, jobs.ExportConfig{
		Dir:    s.Dir,
		Client: func(context.Context) (*medent.Client, error) { return ehr, nil },
		Groups: func(context.Context, *medent.Practice) ([]string, error) {
			return []string{s.Env["MEDENT_GROUP_ID"]}, nil
		},
	})
	if err != nil {
		return err
	}
	err = jobs.AddSubmitWorker(workers, jobs.SubmitConfig{Outbox: outbox{pool}, Client: func(context.Context, string) (*onehealthport.Client, error) { return hie, nil }})
	if err != nil {
		return err
	}
	queue, err := river.NewClient(riverpgxv5.New(pool), &river.Config{
		ID: s.Name, Workers: workers, Logger: slog.New(slog.DiscardHandler),
		Queues:        map[string]river.QueueConfig{jobs.ExportQueue: {MaxWorkers: 2}, jobs.SubmitQueue: {MaxWorkers: 2}},
		FetchCooldown: 10 * time.Millisecond, FetchPollInterval: 100 * time.Millisecond, TestOnly: true,
	})
	if err != nil {
		return err
	}
	if err := queue.Start(ctx); err != nil {
		return err
	}
	_, _ = io.Copy(io.Discard, os.Stdin)
	return queue.StopAndCancel(ctx)
}

func (c *cluster) startProcess(name string) *os.Process {
	c.Helper()
	env, err := c.sb.Env()
	require.NoError(c, err)
	settings, err := json.Marshal(replicaSettings{name, c.url, c.dir, env})
	require.NoError(c, err)
	self, err := os.Executable()
	require.NoError(c, err)
	cmd := exec.CommandContext(c.Context(), self)
	cmd.Env, cmd.Stderr = append(os.Environ(), replicaVariable+"="+string(settings)), os.Stderr
	_, err = cmd.StdinPipe()
	require.NoError(c, err)
	require.NoError(c, cmd.Start())
	c.Cleanup(func() { _ = cmd.Wait() })
	return cmd.Process
}

func TestThreeProcessesFinishEverythingThoughOneIsKilledInMidDownload(t *testing.T) {
	const victim = "victim"
	practices, documents := 8, 40
	if testkit.Long() {
		practices, documents = 50, 500
	}
	c := newCluster(t, sandbox.MedentOptions{Practices: practices, FHIR: sandbox.FHIROptions{Patients: 2}})

	// No export is ready until all have been kicked off, since a kill during a kick-off is another story.
	unready := c.sb.Medent.Inject(sandbox.Fault{Match: func(r sandbox.Request) bool { return r.Query.Has("request") }, Status: 202, Header: map[string][]string{"Retry-After": {"1"}}})
	// The victim saves some files, and then hangs halfway through the next and after sending a
	// document. The others wait for that, so that they cannot take all the work.
	killed := make(chan struct{})
	release := sync.OnceFunc(func() { close(killed) })
	defer release()
	fromVictim := func(r sandbox.Request) bool {
		if r.Header.Get("User-Agent") == victim {
			return true
		}
		<-killed
		return false
	}
	midDownload := c.sb.Medent.Inject(sandbox.Fault{
		Match: func(r sandbox.Request) bool { return isDownload(r) && fromVictim(r) }, Skip: 8, Cut: sandbox.CutMidBody, Delay: time.Hour,
	})
	midSubmission := c.sb.OneHealthPort.Inject(sandbox.Fault{Path: submitPath, Match: fromVictim, Skip: 3, AfterHandling: true, Delay: time.Hour})

	// At full size the victim is River's leader too, whose successor takes a while to be elected.
	names := []string{"second", victim, "third"}
	if testkit.Long() {
		names = []string{victim, "second", "third"}
	}
	processes := map[string]*os.Process{}
	for _, name := range names {
		processes[name] = c.startProcess(name)
		c.until("there is a leader", func() bool { return c.count(`river_leader`) == 1 })
	}
	c.insert(jobs.DirectoryArgs{})
	c.until("every export is waiting", func() bool {
		return c.count(`river_job WHERE kind = 'ehrkit_export' AND metadata ? 'snoozes' AND metadata->'ehrkit' ? 'started'`) == practices
	})
	unready.Remove()
	for i := range documents {
		c.save(strconv.Itoa(i), document(strconv.Itoa(i), "visit"))
	}
	c.until("the victim has saved files, is halfway through others and awaits a receipt", func() bool {
		return midDownload.Count() >= connections && midSubmission.Count() > 0 && c.hasSavedAFile() && c.received() > 3
	})
	require.NoError(t, processes[victim].Kill())
	release()

	const orphans = `river_job WHERE state = 'running' AND attempted_by[cardinality(attempted_by)] = '` + victim + `'`
	c.until("only the victim's jobs are left", func() bool { return c.count(`river_job WHERE finalized_at IS NULL`) == c.count(orphans) })
	require.Positive(t, c.count(orphans+` AND kind = 'ehrkit_export'`))
	require.Positive(t, c.count(orphans+` AND kind = 'ehrkit_submit'`))
	// An hour passes, after which River's own rescuer takes them back. A new leader looks at once.
	c.exec(`UPDATE river_job SET attempted_at = attempted_at - interval '61 minutes' WHERE state = 'running'`)
	require.NoError(t, c.queue.Notify().RequestResign(t.Context()))
	c.drained()

	assert.Equal(t, 1+2*practices+documents, c.count(`river_job WHERE state = 'completed'`))
	assert.Zero(t, c.count(`river_job WHERE state <> 'completed'`))
	for _, name := range names {
		assert.Positive(t, c.count(`river_job WHERE $1 = ANY (attempted_by)`, name), name)
	}
	assert.Len(t, c.sinces(), practices, "kick-offs, whether accepted or not")
	for _, p := range c.sb.Medent.Practices {
		assert.Equal(t, 1, p.KickOffs())
		assert.LessOrEqual(t, p.PeakConnections(), connections)
		c.requireWhole(p, p.GroupID)
	}
	sent := c.sb.OneHealthPort.Documents()
	require.Len(t, sent, documents)
	for _, doc := range sent {
		assert.Equal(t, 1, c.count(`documents JOIN receipts USING (key) WHERE ref_id = $1 AND xml = $2 AND correlation_id = $3`, doc.RefID, doc.XML, doc.CorrelationID))
	}
	assert.Equal(t, documents+midSubmission.Count(), c.received(), "only what the victim had in flight is sent twice")
}

func (c *cluster) hasSavedAFile() bool {
	saved, err := filepath.Glob(filepath.Join(c.dir, "*", "*", "*.*.ndjson"))
	require.NoError(c, err)
	return len(saved) > 0
}
