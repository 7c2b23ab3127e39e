package onehealthport_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/onehealthport"
	"github.com/ehrkit/ehrkit/sandbox"
)

const journalHeader = `{"format":"ehrkit-onehealthport-journal","version":1}` + "\n"

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return data
}

func readJournal(t testing.TB, path string) (records []map[string]any) {
	t.Helper()
	lines, ok := bytes.CutPrefix(readFile(t, path), []byte(journalHeader))
	require.True(t, ok)
	for line := range bytes.Lines(lines) {
		var record map[string]any
		require.NoError(t, json.Unmarshal(line, &record))
		records = append(records, record)
	}
	return records
}

func TestTheJournalRecordsEachAttemptBeforeItLeavesAndNoContent(t *testing.T) {
	t.Parallel()
	r := newRig(t, sandbox.Config{Now: func() time.Time { return time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC) }})
	var onArrival []int
	r.Inject(sandbox.Fault{Path: submitPath, Status: 500, Match: func(sandbox.Request) bool {
		onArrival = append(onArrival, len(readJournal(t, r.journal)))
		return len(onArrival) == 1
	}})
	report, err := r.run([]onehealthport.Item{item("a", visit.XML)}, options{})
	require.NoError(t, err)
	assert.Equal(t, []int{1, 2}, onArrival)

	start := fmt.Sprintf(`{"time":"2030-01-02T03:04:05Z","gateway":"localhost","facility":%q,"ref_id":"a","sha256":"%x",`, r.FacilityID, sha256.Sum256(visit.XML))
	assert.Equal(t, journalHeader+
		start+`"attempts":1,"outcome":"sending"}`+"\n"+
		start+`"attempts":2,"outcome":"sending"}`+"\n"+
		start+fmt.Sprintf(`"attempts":2,"outcome":"acknowledged","status":200,"correlation_id":%q,"tracking_id":%q}`+"\n",
		r.Documents()[0].CorrelationID, report.Results[0].TrackingID),
		string(readFile(t, r.journal)))
}

// frozen reads a journal in a dry run, which makes no request, as the sender of testdata/journal-v1.ndjson.
func frozen(t *testing.T, journal string, changes ...adjust) (onehealthport.Report, error) {
	client := newClient(t, onehealthport.Config{Environment: onehealthport.UAT, JWT: "a.b.c", FacilityID: "clinic1"}, changes...)
	return client.SubmitBatch(t.Context(), numbered(6), options{Journal: journal, DryRun: true})
}

func TestAVersion1JournalStillOpens(t *testing.T) {
	t.Parallel()
	sample := readFile(t, "testdata/journal-v1.ndjson")
	for name, data := range map[string][]byte{
		"as written":       sample,
		"saved by Notepad": append([]byte("\uFEFF"), bytes.ReplaceAll(sample, []byte("\n"), []byte("\r\n"))...),
	} {
		report, err := frozen(t, writeFile(t, t.TempDir(), "journal", data))
		require.ErrorIs(t, err, onehealthport.ErrRefused, name)
		assert.Equal(t, []outcome{acked, refused, pending, pending, pending, pending}, outcomes(report), name)
		assert.Equal(t, onehealthport.Result{
			Name: "d0.xml", RefID: "d0", Outcome: acked, Earlier: true, Attempts: 2, CorrelationID: "Id-00a0 0", TrackingID: "Id-00a0",
		}, report.Results[0], name)
		assert.ErrorIs(t, report.Results[1].Err, onehealthport.ErrUnknownPatient, name)
	}
}

func TestAnAcknowledgementCountsOnlyAtItsGatewayAndForItsFacility(t *testing.T) {
	t.Parallel()
	for name, tc := range map[string]struct {
		change adjust
		want   outcome
	}{
		"production":       {func(cfg *onehealthport.Config) { cfg.Environment = onehealthport.Production }, pending},
		"another facility": {func(cfg *onehealthport.Config) { cfg.FacilityID = "clinic2" }, pending},
		"a new JWT":        {withJWT("d.e.f"), acked},
		"UAT by its URL": {func(cfg *onehealthport.Config) {
			cfg.Environment, cfg.BaseURL = "", "https://UAT-v2-onehealthport-api.axwaycloud.com:443/"
		}, acked},
	} {
		report, _ := frozen(t, "testdata/journal-v1.ndjson", tc.change)
		assert.Equal(t, tc.want, report.Results[0].Outcome, name)
	}
}

func accept(w http.ResponseWriter, r *http.Request) {
	_, _ = io.Copy(io.Discard, r.Body)
	_, _ = io.WriteString(w, success)
}

func TestTunnelsToTwoEnvironmentsDoNotShareAcknowledgements(t *testing.T) {
	t.Parallel()
	journal := filepath.Join(t.TempDir(), "new", "folder", "journal")
	for _, step := range []struct {
		issuer  string
		earlier bool
	}{{"uat", false}, {"production", false}, {"uat", true}} {
		client := clientOf(t, gateway(accept), withJWT(jwtWith(`{"iss":"https://`+step.issuer+`.hie.example/jwks"}`)))
		report, err := client.SubmitBatch(t.Context(), numbered(1), options{Journal: journal})
		require.NoError(t, err)
		assert.Equal(t, step.earlier, report.Results[0].Earlier)
	}
}

func TestAJournalCutAnywhereLosesOnlyWhatWasCut(t *testing.T) {
	t.Parallel()
	r, items := newRig(t), numbered(2)
	_, err := r.run(items, inOrder)
	require.NoError(t, err)
	whole := readFile(t, r.journal)
	lines := bytes.SplitAfter(whole, []byte("\n"))
	firstAck := len(lines[0]) + len(lines[1]) + len(lines[2]) - 1

	for _, cut := range []int{0, 10, len(journalHeader) - 1, len(journalHeader) + 9, firstAck - 1, firstAck, firstAck + 30, len(whole) - 2} {
		require.NoError(t, os.WriteFile(r.journal, whole[:cut], 0o600))
		want := []string{"d0", "d1"}
		if cut >= firstAck {
			want = want[1:]
		}
		for _, want := range [][]string{want, nil} {
			_, err := r.run(items, inOrder)
			require.NoError(t, err, cut)
			assert.ElementsMatch(t, want, r.sent(), cut)
		}
	}
}

func TestAFileThatIsNoReadableJournalIsRefusedAndLeftAlone(t *testing.T) {
	t.Parallel()
	for want, content := range map[string]string{
		"upgrade ehrkit":                      strings.Replace(journalHeader, "1", "2", 1),
		"not a file of the kind":              string(visit.XML),
		"line 2 is damaged; delete that line": journalHeader + "{\"ref_id\":\n{}\n",
	} {
		r := newRig(t)
		r.journal = writeFile(t, r.dir, "Smith.xml", []byte(content))
		_, err := r.run(numbered(1), options{})
		assertMatches(t, err, ehrkit.ErrInvalidInput)
		assert.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "Smith")
		assert.Equal(t, content, string(readFile(t, r.journal)))
		assert.Empty(t, r.Requests())
	}
}

func TestOneBatchAtATimeUsesAJournalUnderAnyName(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	link := filepath.Join(r.dir, "link")
	symlink(t, r.journal, link)
	var others []error
	_, err := r.run(numbered(1), options{Progress: func(onehealthport.Result) {
		for _, path := range []string{r.journal, link} {
			_, err := r.client().SubmitBatch(t.Context(), numbered(2), options{Journal: path})
			others = append(others, err)
		}
	}})
	require.NoError(t, err)
	require.Len(t, others, 2)
	for _, err := range others {
		assertMatches(t, err, onehealthport.ErrJournalLocked)
	}
	assert.Equal(t, []string{"d0"}, r.sent())
}

// FuzzJournal gives a batch any file as its journal. It must refuse the file and leave it alone,
// or keep its acknowledgements in it so that the next run finds them.
func FuzzJournal(f *testing.F) {
	sample := bytes.ReplaceAll(readFile(f, "testdata/journal-v1.ndjson"), []byte("uat-v2-onehealthport-api.axwaycloud.com"), []byte("localhost"))
	f.Add(sample)
	f.Add(sample[:len(sample)-40])
	f.Add([]byte(journalHeader + "\x00\x00\x00\nnull\n{\"attempts\":-1}"))
	client, dir := clientOf(f, gateway(accept)), f.TempDir()
	f.Fuzz(func(t *testing.T, data []byte) {
		opts := options{Journal: writeFile(t, dir, "journal", data), RetryRefused: true}
		if _, err := client.SubmitBatch(t.Context(), numbered(2), opts); err != nil {
			require.ErrorIs(t, err, ehrkit.ErrInvalidInput)
			require.Equal(t, string(data), string(readFile(t, opts.Journal)))
			return
		}
		opts.DryRun = true
		report, err := client.SubmitBatch(t.Context(), numbered(2), opts)
		require.NoError(t, err)
		require.Equal(t, []outcome{acked, acked}, outcomes(report))
	})
}

func TestAVersion1JournalStillKnowsAFileThatMoved(t *testing.T) {
	t.Parallel()
	path := writeFile(t, t.TempDir(), "visit.xml", []byte(`<ClinicalDocument xmlns="urn:hl7-org:v3"/>`))
	require.NoError(t, os.Chtimes(path, time.Time{}, time.Unix(1_796_000_000, 0)))
	listing, err := onehealthport.FindFiles(path)
	require.NoError(t, err)

	client := newClient(t, onehealthport.Config{Environment: onehealthport.UAT, JWT: "a.b.c", FacilityID: "clinic1"})
	report, err := client.SubmitBatch(t.Context(), listing.Items, options{Journal: "testdata/journal-v1-moved.ndjson", DryRun: true})
	require.NoError(t, err)
	assert.Equal(t, acked, report.Results[0].Outcome)
	assert.Equal(t, "586cffe0d2e9535e054a9628ebab03fc", report.Results[0].RefID)
}
