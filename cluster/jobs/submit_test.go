package jobs_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/riverqueue/river"
	"github.com/riverqueue/river/rivertype"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/cluster/jobs"
	"github.com/ehrkit/ehrkit/onehealthport"
	"github.com/ehrkit/ehrkit/sandbox"
)

const submitPath = "/ClinicalDocuments"

func (c *cluster) startSubmitter(change func(*jobs.SubmitConfig)) *river.Client[pgx.Tx] {
	c.Helper()
	sim := c.sb.OneHealthPort
	hie, err := onehealthport.New(onehealthport.Config{BaseURL: sim.BaseURL, JWT: ehrkit.Secret(sim.JWT), FacilityID: sim.FacilityID, HTTP: once})
	require.NoError(c, err)
	cfg := jobs.SubmitConfig{Outbox: outbox{c.pool}, Client: func(_ context.Context, facility string) (*onehealthport.Client, error) {
		assert.Equal(c, sim.FacilityID, facility)
		return hie, nil
	}}
	if change != nil {
		change(&cfg)
	}
	workers := river.NewWorkers()
	require.NoError(c, jobs.AddSubmitWorker(workers, cfg))
	return c.start(workers, 1)
}

func (c *cluster) received() (n int) {
	for _, doc := range c.sb.OneHealthPort.Documents() {
		n += doc.Received
	}
	return n
}

func TestADocumentIsSentOnlyIfItsTransactionCommits(t *testing.T) {
	c := newCluster(t, sandbox.MedentOptions{})
	c.startSubmitter(nil)
	tx, err := c.pool.Begin(t.Context())
	require.NoError(t, err)
	_, err = c.saveTx(tx, "1", document("1", "rolled back"))
	require.NoError(t, err)
	require.NoError(t, tx.Rollback(t.Context()))

	doc := document("2", "committed")
	job := c.settled(c.save("2", doc), completed)
	sent := c.sb.OneHealthPort.Documents()
	require.Len(t, sent, 1)
	assert.Equal(t, doc.RefID, sent[0].RefID)
	assert.Equal(t, doc.XML, sent[0].XML)
	assert.Equal(t, 1, c.count(`river_job`))
	assert.Contains(t, string(job.Output()), strconv.Quote(sent[0].CorrelationID))
	assert.Equal(t, 1, c.count(`receipts WHERE key = '2' AND correlation_id = $1`, sent[0].CorrelationID))
}

func TestADocumentIsSentOnceEvenAfterRiverHasForgottenItsJob(t *testing.T) {
	c := newCluster(t, sandbox.MedentOptions{})
	doc := document("1", "visit")
	id := c.save("1", doc)
	assert.Equal(t, id, c.save("1", doc), "while it waits")
	assert.Equal(t, id, c.save("copy", doc), "under another key")
	c.startSubmitter(nil)
	c.settled(id, completed)
	assert.Equal(t, id, c.save("1", doc), "once it is done")

	c.exec(`DELETE FROM river_job`)
	c.settled(c.save("1", doc), completed)
	assert.Equal(t, 1, c.received())

	c.settled(c.save("1", document("1", "amended")), completed)
	c.settled(c.save("2", document("2", "visit")), completed)
	assert.Equal(t, 3, c.received(), "other content, or another ref id, is another document")
}

func TestADocumentThatChangedAfterItWasEnqueuedIsNotSent(t *testing.T) {
	c := newCluster(t, sandbox.MedentOptions{})
	edited, renamed, replaced := c.save("1", document("1", "signed")), c.save("2", document("2", "signed")), c.save("3", document("3", "signed"))
	c.exec(`UPDATE documents SET xml = $1 WHERE key = '1'`, document("1", "draft").XML)
	c.exec(`UPDATE documents SET ref_id = 'other' WHERE key = '2'`)
	replacement := c.save("3", document("3", "amended"))

	c.startSubmitter(nil)
	for _, id := range []int64{edited, renamed, replaced} {
		assert.Contains(t, lastError(c.settled(id, cancelled)), "changed since it was enqueued")
	}
	c.settled(replacement, completed)
	sent := c.sb.OneHealthPort.Documents()
	require.Len(t, sent, 1)
	assert.Contains(t, string(sent[0].XML), "amended")
	assert.Equal(t, 3, c.count(`refusals`))
}

// spyOutbox lets a test fail or watch single methods.
type spyOutbox struct {
	jobs.Outbox
	before func(ctx context.Context, method string, reason error) error
}

func spy(before func(ctx context.Context, method string, reason error) error) func(*jobs.SubmitConfig) {
	return func(cfg *jobs.SubmitConfig) { cfg.Outbox = spyOutbox{cfg.Outbox, before} }
}

func (s spyOutbox) Document(ctx context.Context, args jobs.SubmitArgs) (onehealthport.Document, error) {
	if err := s.before(ctx, "Document", nil); err != nil {
		return onehealthport.Document{}, err
	}
	return s.Outbox.Document(ctx, args)
}

func (s spyOutbox) HasReceipt(ctx context.Context, args jobs.SubmitArgs) (bool, error) {
	if err := s.before(ctx, "HasReceipt", nil); err != nil {
		return false, err
	}
	return s.Outbox.HasReceipt(ctx, args)
}

func (s spyOutbox) SaveReceipt(ctx context.Context, args jobs.SubmitArgs, receipt onehealthport.Receipt) error {
	if err := s.before(ctx, "SaveReceipt", nil); err != nil {
		return err
	}
	return s.Outbox.SaveReceipt(ctx, args, receipt)
}

func (s spyOutbox) SaveRefusal(ctx context.Context, args jobs.SubmitArgs, reason error) error {
	if err := s.before(ctx, "SaveRefusal", reason); err != nil {
		return err
	}
	return s.Outbox.SaveRefusal(ctx, args, reason)
}

func TestTheGatewaysAnswerDecidesTheJobsFate(t *testing.T) {
	c := newCluster(t, sandbox.MedentOptions{})
	reasons := make(chan error, 1)
	c.startSubmitter(spy(func(_ context.Context, _ string, reason error) error {
		if reason != nil {
			reasons <- reason
		}
		return nil
	}))
	for i, test := range []struct {
		fault  sandbox.Fault
		reason error
		text   string
	}{
		{sandbox.Fault{Status: 403}, ehrkit.ErrForbidden, "not set up for clinical documents"},
		{sandbox.Fault{Status: 514}, onehealthport.ErrUnknownPatient, "unknown patient"},
		{sandbox.Fault{Status: 515}, onehealthport.ErrUnknownSource, "unknown source organization"},
		{sandbox.Fault{Status: 500}, nil, "HTTP 500"},
		{sandbox.Fault{Status: 504}, nil, "HTTP 504"},
		{sandbox.Fault{Status: 200}, nil, "not acknowledged"},
		{sandbox.Fault{Cut: sandbox.CutAfterHandling}, nil, "unavailable"},
	} {
		test.fault.Path, test.fault.Times = submitPath, 1
		if test.fault.Status != 0 {
			test.fault.Body = patientName
		}
		c.sb.OneHealthPort.Inject(test.fault)
		key := strconv.Itoa(i)
		id := c.save(key, document(key, "visit"))
		if test.reason == nil {
			assert.Contains(t, lastError(c.settled(id, retryable)), test.text)
			c.again(id, completed)
		} else {
			assert.Contains(t, lastError(c.settled(id, cancelled)), test.text)
			assert.ErrorIs(t, <-reasons, test.reason)
			assert.Zero(t, c.count(`receipts WHERE key = $1`, key))
			c.settled(c.save(key, document(key, "visit")), completed)
		}
		assert.Equal(t, 1, c.count(`receipts WHERE key = $1`, key))
	}

	c.settled(c.save("pdf", onehealthport.Document{RefID: patientName, XML: []byte("%PDF " + patientName)}), cancelled)
	assert.ErrorIs(t, <-reasons, onehealthport.ErrInvalidDocument)
}

func TestMaintenanceHoldsEveryDocumentAndSpendsNoAttempt(t *testing.T) {
	for name, test := range map[string]struct {
		retryAfter string
		want       time.Duration
	}{
		"the default pause": {"", 5 * time.Minute},
		"a longer wish":     {"1800", 30 * time.Minute},
		"an absurd wish":    {"9000000", time.Hour},
	} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t, sandbox.MedentOptions{})
			offline := c.sb.OneHealthPort.Inject(sandbox.Fault{Path: submitPath, Status: 503, Header: http.Header{"Retry-After": {test.retryAfter}}})
			ids := []int64{c.save("1", document("1", "visit")), c.save("2", document("2", "visit")), c.save("3", document("3", "visit"))}
			replica := c.startSubmitter(nil)
			for _, id := range ids {
				job := c.settled(id, scheduled)
				assert.WithinDuration(t, job.AttemptedAt.Add(test.want), job.ScheduledAt, time.Minute)
				assert.Zero(t, job.Attempt)
				assert.Empty(t, job.Errors)
			}
			assert.Equal(t, 1, offline.Count())

			offline.Remove()
			require.NoError(t, replica.Stop(t.Context()))
			c.startSubmitter(nil)
			for _, id := range ids {
				c.again(id, completed)
			}
		})
	}
}

func TestTheHoldEndsByItself(t *testing.T) {
	c := newCluster(t, sandbox.MedentOptions{})
	offline := c.sb.OneHealthPort.Inject(sandbox.Fault{Path: submitPath, Status: 503, Times: 2})
	c.startSubmitter(func(cfg *jobs.SubmitConfig) { cfg.Pause = 50 * time.Millisecond })
	assert.Empty(t, c.settled(c.save("1", document("1", "visit")), completed).Errors)
	assert.Equal(t, 2, offline.Count())
}

func TestADeadJWTLosesNoDocument(t *testing.T) {
	c := newCluster(t, sandbox.MedentOptions{})
	c.sb.OneHealthPort.RevokeJWT(c.sb.OneHealthPort.JWT)
	c.startSubmitter(nil)
	id := c.save("1", document("1", "visit"))
	job := c.settled(id, retryable)
	assert.Contains(t, lastError(job), "did not accept the JWT")
	for range 5 {
		job = c.again(id, retryable)
	}
	assert.WithinDuration(t, time.Now().Add(time.Hour), job.ScheduledAt, time.Minute)
	assert.Greater(t, job.MaxAttempts, 24*180, "hourly for half a year")
}

func TestAFailingOutboxDelaysADocumentAndNeverRepeatsIt(t *testing.T) {
	c := newCluster(t, sandbox.MedentOptions{})
	var failing atomic.Value
	c.startSubmitter(spy(func(_ context.Context, method string, _ error) error {
		if failing.Load() == method {
			return privateError()
		}
		return nil
	}))
	for i, method := range []string{"HasReceipt", "Document", "SaveReceipt"} {
		failing.Store(method)
		id := c.save(method, document(method, "visit"))
		assert.Contains(t, lastError(c.settled(id, retryable)), method+" failed with a *errors.errorString")
		failing.Store("")
		c.again(id, completed)
		assert.Equal(t, i+1, c.received())
		assert.Equal(t, 1, c.count(`receipts WHERE correlation_id = $1`, c.sb.OneHealthPort.Documents()[i].CorrelationID))
	}

	failing.Store("SaveRefusal")
	id := c.save("empty", onehealthport.Document{RefID: "empty"})
	c.settled(id, retryable)
	failing.Store("")
	c.again(id, cancelled)
	assert.Equal(t, 1, c.count(`refusals`))
}

func TestAnApplicationsErrorIsRecordedWithoutItsText(t *testing.T) {
	c := newCluster(t, sandbox.MedentOptions{})
	_, missing := os.ReadFile(filepath.Join(c.dir, patientName))
	_, database := c.pool.Exec(t.Context(), `SELECT '`+patientName+`'::int`)
	next := make(chan error, 1)
	c.startSubmitter(func(cfg *jobs.SubmitConfig) {
		cfg.Client = func(context.Context, string) (*onehealthport.Client, error) { return nil, <-next }
	})
	for i, test := range []struct {
		err   error
		state rivertype.JobState
		text  string
	}{
		{missing, retryable, errors.Unwrap(missing).Error()},
		{database, retryable, "SQLSTATE 22P02"},
		{fmt.Errorf("%s: %w", patientName, context.DeadlineExceeded), retryable, "deadline exceeded"},
		{fmt.Errorf("%s: %w", patientName, onehealthport.Check(nil)), retryable, "check document"},
		{river.JobCancel(privateError()), cancelled, "withheld"},
		{river.JobSnooze(time.Hour), scheduled, ""},
		{nil, retryable, "not made by New"},
	} {
		next <- test.err
		key := strconv.Itoa(i)
		assert.Contains(t, lastError(c.settled(c.save(key, document(key, "visit")), test.state)), test.text)
	}
}

func TestAReceiptIsSavedThoughTheReplicaIsStopping(t *testing.T) {
	c := newCluster(t, sandbox.MedentOptions{})
	working, saving := make(chan context.Context, 1), make(chan struct{})
	replica := c.startSubmitter(spy(func(ctx context.Context, method string, _ error) error {
		switch method {
		case "Document":
			working <- ctx
		case "SaveReceipt":
			close(saving)
			<-(<-working).Done()
		}
		return nil
	}))
	id := c.save("1", document("1", "visit"))
	<-saving
	require.NoError(t, replica.StopAndCancel(t.Context()))
	c.settled(id, completed)
	assert.Equal(t, 1, c.count(`receipts`))
}
