package onehealthport_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/onehealthport"
	"github.com/ehrkit/ehrkit/sandbox"
)

type (
	options = onehealthport.BatchOptions
	outcome = onehealthport.Outcome
)

const (
	acked      = onehealthport.Acknowledged
	refused    = onehealthport.Refused
	unreadable = onehealthport.Unreadable
	unacked    = onehealthport.Unacknowledged
	pending    = onehealthport.Pending
)

var inOrder = options{Concurrency: 1}

// failing makes every submission of these ref ids meet a status.
func failing(status int, refIDs ...string) sandbox.Fault {
	return sandbox.Fault{Status: status, Match: func(r sandbox.Request) bool { return slices.Contains(refIDs, r.Header.Get("x-ref-id")) }}
}

func TestASecondRunSendsOnlyWhatIsNotAcknowledged(t *testing.T) {
	t.Parallel()
	r, items := newRig(t), numbered(3)
	fault := r.Inject(failing(504, "d1"))
	var seen []onehealthport.Result
	first, err := r.run(items, options{Progress: func(result onehealthport.Result) { seen = append(seen, result) }})
	assertMatches(t, err, ehrkit.ErrUnavailable)
	assert.Equal(t, []outcome{acked, unacked, acked}, outcomes(first))
	assert.ElementsMatch(t, first.Results, seen)

	fault.Remove()
	second, err := r.run(items, options{})
	require.NoError(t, err)
	assert.Equal(t, []string{"d1"}, r.sent())
	assert.Equal(t, 6, second.Results[1].Attempts)
	want := first.Results[0]
	want.Earlier = true
	assert.Equal(t, want, second.Results[0], "the receipt is kept")
	assert.NotEmpty(t, want.CorrelationID)

	_, err = r.run(items, options{})
	require.NoError(t, err)
	assert.Empty(t, r.Requests())
}

func TestChangedContentIsANewSubmissionUnderTheSameRefID(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	// Going back to the first content is a change too: the repository's latest is the second.
	for _, patient := range []string{"first", "second", "first"} {
		report, err := r.run([]onehealthport.Item{item("a", ccd(patient))}, options{})
		require.NoError(t, err)
		assert.Equal(t, []string{"a"}, r.sent())
		assert.Equal(t, 1, report.Results[0].Attempts)
	}
}

func TestABadDocumentStopsNothingAndIsSentAgainOnlyOnRequestOrOnceChanged(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	items := []onehealthport.Item{item("unknown", ccd(r.UnknownPatientID)), item("broken", []byte("<a>")), item("good", ccd("1"))}
	for _, wantSent := range [][]string{{"unknown", "good"}, nil} {
		report, err := r.run(items, inOrder)
		assertMatches(t, err, ehrkit.ErrInvalidInput, onehealthport.ErrRefused)
		assert.Equal(t, []outcome{refused, refused, acked}, outcomes(report))
		assert.ErrorIs(t, report.Results[0].Err, onehealthport.ErrUnknownPatient)
		assert.ErrorContains(t, report.Results[1].Err, "cut short")
		assert.Equal(t, wantSent, r.sent())
	}

	_, err := r.run(items, options{RetryRefused: true})
	require.ErrorIs(t, err, onehealthport.ErrRefused)
	assert.Equal(t, []string{"unknown"}, r.sent())

	_, err = r.run(items, options{}, skipCheck)
	require.ErrorIs(t, err, onehealthport.ErrRefused)
	assert.Equal(t, []string{"broken"}, r.sent())

	items[0] = item("unknown", ccd("corrected"))
	_, err = r.run(items, options{})
	require.NoError(t, err)
	assert.Equal(t, []string{"unknown"}, r.sent())
}

func TestAFileThatWasBrieflyBrokenIsNotSentAgain(t *testing.T) {
	t.Parallel()
	r, whole := newRig(t), ccd("1")
	for _, xml := range [][]byte{whole, whole[:20], whole} {
		_, err := r.run([]onehealthport.Item{item("a", xml)}, options{})
		assert.Equal(t, len(xml) == len(whole), err == nil)
	}
	assert.Equal(t, 1, r.Documents()[0].Received)
}

func TestAFaultThatIsNotTheDocumentsStopsTheBatchAndTheNextRunContinues(t *testing.T) {
	t.Parallel()
	for name, tc := range map[string]struct {
		fault  sandbox.Fault
		tried  int
		advice string
		want   []error
	}{
		"403":           {sandbox.Fault{Status: 403}, 1, "Support Request", []error{ehrkit.ErrForbidden, onehealthport.ErrActionRequired}},
		"a run of 515s": {sandbox.Fault{Status: 515}, 5, "facility id", []error{ehrkit.ErrInvalidInput, onehealthport.ErrUnknownSource, onehealthport.ErrActionRequired}},
		"a lasting 503": {sandbox.Fault{Status: 503}, 1, "hold all", []error{ehrkit.ErrUnavailable, onehealthport.ErrMaintenance}},
		"a lasting 429": {sandbox.Fault{Status: 429}, 1, "slow down", []error{ehrkit.ErrRateLimited}},
		"a run of 500s": {sandbox.Fault{Status: 500}, 10, "10 documents in a row", []error{ehrkit.ErrUnavailable}},
		"no replies":    {sandbox.Fault{Cut: sandbox.CutBeforeHandling}, 10, "10 documents in a row", []error{ehrkit.ErrUnavailable}},
	} {
		t.Run(name, func(t *testing.T) {
			r, items := newRig(t), numbered(15)
			_, err := r.run(items[14:], options{})
			require.NoError(t, err)

			tc.fault.Path, tc.fault.Skip = submitPath, 2
			fault := r.Inject(tc.fault)
			report, err := r.run(items, inOrder)
			assertMatches(t, err, tc.want...)
			assert.ErrorContains(t, err, tc.advice)
			assert.Len(t, slices.Compact(r.sent()), 2+tc.tried)
			assert.Equal(t, 3, report.Count(acked), "one delivered earlier is not called pending")
			assert.Equal(t, 12-tc.tried, report.Count(pending))

			fault.Remove()
			_, err = r.run(items, options{})
			require.NoError(t, err)
			assert.Len(t, r.sent(), 12)
			assert.Len(t, r.Documents(), 15)
		})
	}
}

func TestADeadJWTStopsTheBatchAndBlamesNoDocument(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	revoked := r.IssueJWT(day)
	r.RevokeJWT(revoked)
	for jwt, requests := range map[string]int{revoked: 1, r.IssueJWT(-day): 0} {
		report, err := r.run(numbered(20), inOrder, withJWT(jwt))
		require.ErrorIs(t, err, onehealthport.ErrJWTRejected)
		assert.ErrorContains(t, err, "Support Request")
		assert.Equal(t, 20, report.Count(pending))
		assert.Len(t, r.Requests(), requests)
		assert.Empty(t, readJournal(t, r.journal))
	}
}

func TestScattered515sDoNotStopTheBatch(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.Inject(failing(515, "d0", "d1", "d2", "d3", "d5", "d6", "d7", "d8"))
	report, err := r.run(numbered(10), inOrder)
	assertMatches(t, err, ehrkit.ErrInvalidInput, onehealthport.ErrRefused)
	assert.Equal(t, []int{2, 8}, []int{report.Count(acked), report.Count(refused)})
}

func TestDocumentsThatAlwaysFailCannotStarveTheRest(t *testing.T) {
	t.Parallel()
	r, items := newRig(t), numbered(8)
	r.Inject(failing(515, "d0", "d1", "d2", "d3", "d4"))
	for _, delivered := range []int{0, 3} {
		_, err := r.run(items, inOrder)
		require.ErrorIs(t, err, onehealthport.ErrActionRequired)
		assert.Len(t, r.Documents(), delivered)
	}
}

func TestAStopLetsRequestsInFlightFinish(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	arrived, stopped := make(chan struct{}), make(chan struct{})
	r.Inject(sandbox.Fault{Path: submitPath, Status: http.StatusForbidden, Match: func(request sandbox.Request) bool {
		if request.Header.Get("x-ref-id") == "d0" {
			<-arrived
			return true
		}
		close(arrived)
		<-stopped
		return false
	}})
	report, err := r.run(numbered(3), options{Concurrency: 2, Progress: func(result onehealthport.Result) {
		if result.RefID == "d2" {
			close(stopped)
		}
	}})
	require.ErrorIs(t, err, ehrkit.ErrForbidden)
	assert.Equal(t, []outcome{unacked, acked, pending}, outcomes(report))
}

func TestACancelledBatchAccountsForEveryItemAndCanBeContinued(t *testing.T) {
	t.Parallel()
	r, items := newRig(t), numbered(4)
	_, err := r.run(items[3:], options{})
	require.NoError(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	r.Inject(sandbox.Fault{Times: 1, Delay: time.Hour, Match: func(request sandbox.Request) bool {
		if request.Header.Get("x-ref-id") == "d1" {
			cancel()
		}
		return ctx.Err() != nil
	}})
	report, err := r.client().SubmitBatch(ctx, items, options{Journal: r.journal, Concurrency: 1})
	assertMatches(t, err, context.Canceled)
	assert.Equal(t, []outcome{acked, unacked, pending, acked}, outcomes(report))

	_, err = r.run(items, options{})
	require.NoError(t, err)
	assert.Len(t, r.Documents(), 4)
	assert.NotContains(t, r.sent(), "d0")
}

func TestADryRunSendsNothingAndWritesNothing(t *testing.T) {
	t.Parallel()
	r, items := newRig(t), append(numbered(2), item("empty", nil))
	report, err := r.run(items[:2], options{DryRun: true})
	require.NoError(t, err)
	assert.Equal(t, []outcome{pending, pending}, outcomes(report))
	assert.NoFileExists(t, r.journal)
	assert.NoFileExists(t, r.journal+".lock")

	_, err = r.run(items[:1], options{})
	require.NoError(t, err)
	before := readJournal(t, r.journal)
	report, err = r.run(items, options{DryRun: true})
	require.ErrorIs(t, err, onehealthport.ErrRefused)
	assert.Equal(t, []outcome{acked, pending, refused}, outcomes(report))
	assert.Empty(t, r.Requests())
	assert.Equal(t, before, readJournal(t, r.journal))
}

func TestAnItemThatCannotBeReadIsReportedAndNoPartOfItSent(t *testing.T) {
	t.Parallel()
	opening := func(refID string, reader io.ReadCloser, err error) onehealthport.Item {
		return onehealthport.Item{RefID: refID, Open: func() (io.ReadCloser, error) { return reader, err }}
	}
	r, offline := newRig(t), errors.New("database offline")
	report, err := r.run([]onehealthport.Item{
		opening("denied", nil, fs.ErrPermission),
		opening("nil", nil, nil),
		opening("breaks", io.NopCloser(io.MultiReader(strings.NewReader(titled("")), iotest.ErrReader(offline))), nil),
		opening("endless", io.NopCloser(rand.NewChaCha8([32]byte{})), nil),
		item("at-the-limit", visit.XML),
	}, options{}, skipCheck, func(cfg *onehealthport.Config) { cfg.HTTP.Limits.Attachment = int64(len(visit.XML)) })
	require.ErrorIs(t, err, onehealthport.ErrRefused)
	assert.Equal(t, []outcome{unreadable, unreadable, unreadable, refused, acked}, outcomes(report))
	assert.ErrorContains(t, report.Results[0].Err, "permission denied")
	assert.ErrorIs(t, report.Results[2].Err, offline)
	assert.ErrorIs(t, report.Results[3].Err, ehrkit.ErrLimitExceeded)
	assert.Equal(t, []string{"at-the-limit"}, r.sent())
}

func TestBadBatchArgumentsAreRefusedBeforeAnythingHappens(t *testing.T) {
	t.Parallel()
	r, good := newRig(t), item("a", visit.XML)
	for _, tc := range []struct {
		items []onehealthport.Item
		opts  options
		want  string
	}{
		{nil, options{}, "Journal is missing"},
		{nil, options{Journal: r.dir}, "regular file"},
		{nil, options{Journal: r.journal, Concurrency: -1}, "Concurrency"},
		{nil, options{Journal: r.journal, Concurrency: 257}, "Concurrency"},
		{[]onehealthport.Item{good, {}}, options{Journal: r.journal}, "items[1].RefID is missing"},
		{[]onehealthport.Item{good, {RefID: "b"}}, options{Journal: r.journal}, "items[1].Open is missing"},
		{[]onehealthport.Item{good, good}, options{Journal: r.journal}, "same RefID"},
	} {
		_, err := r.client().SubmitBatch(t.Context(), tc.items, tc.opts)
		assertMatches(t, err, ehrkit.ErrInvalidInput)
		assert.ErrorContains(t, err, tc.want)
	}
	assert.Empty(t, r.Requests())
	assert.NoFileExists(t, r.journal)
	_, err := r.run(nil, options{Concurrency: 256})
	assert.NoError(t, err)
}

// Whatever mix of edits and faults a series of runs meets, the report must agree with the repository.
func TestAcknowledgedAlwaysMeansThatTheRepositoryHasThatContent(t *testing.T) {
	t.Parallel()
	r, random := newRig(t), rand.New(rand.NewPCG(6, 6))
	for _, fault := range []sandbox.Fault{{Status: 500}, {Status: 503}, {Status: 515}, {Status: 200}, {Cut: sandbox.CutAfterHandling}, {ExpireTokens: true}} {
		fault.Probability, fault.Seed = 0.08, 6
		r.Inject(fault)
	}
	items, content, delivered := make([]onehealthport.Item, 10), map[string]string{}, map[string]bool{}
	for run := range 25 {
		for i := range items {
			if refID := fmt.Sprint("d", i); run == 0 || random.IntN(4) == 0 {
				content[refID], delivered[refID] = string(ccd(fmt.Sprint(refID, "v", run))), false
				items[i] = item(refID, []byte(content[refID]))
			}
		}
		report, err := r.run(items, inOrder, func(cfg *onehealthport.Config) { cfg.HTTP.Retry.MaxAttempts = 2 })
		assert.Equal(t, report.Count(acked) == len(items), err == nil)
		for _, refID := range r.sent() {
			assert.False(t, delivered[refID], "%s was sent after its acknowledgement", refID)
		}
		documents := r.Documents()
		for _, result := range report.Results {
			if delivered[result.RefID] = result.Outcome == acked; delivered[result.RefID] {
				assert.True(t, slices.ContainsFunc(documents, func(d sandbox.OneHealthPortDocument) bool {
					return d.RefID == result.RefID && string(d.XML) == content[d.RefID]
				}))
			}
		}
	}
	assert.Greater(t, len(r.Documents()), 40)
}
