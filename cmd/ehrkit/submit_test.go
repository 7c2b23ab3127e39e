package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/sandbox"
)

const submissionPath = "/webservice/ClinicalDocuments"

// outbox is a clinic's folder, its journal, and the gateway that it sends to.
type outbox struct {
	*sandbox.OneHealthPort
	t                 *testing.T
	dir, journal, jwt string
}

func newOutbox(t *testing.T, patients ...string) *outbox {
	gateway, dir := sandbox.New(t).OneHealthPort, t.TempDir()
	o := &outbox{OneHealthPort: gateway, t: t, dir: dir, journal: filepath.Join(dir, "journal.ndjson"), jwt: gateway.JWT}
	for _, patient := range patients {
		o.write(patient+".xml", documentAbout(patient))
	}
	return o
}

func documentAbout(patient string) string {
	return `<ClinicalDocument xmlns="urn:hl7-org:v3"><recordTarget><patientRole><id extension="` + patient +
		`"/></patientRole></recordTarget></ClinicalDocument>`
}

func (o *outbox) write(name, content string) {
	path := filepath.Join(o.dir, name)
	require.NoError(o.t, os.MkdirAll(filepath.Dir(path), 0o700))
	require.NoError(o.t, os.WriteFile(path, []byte(content), 0o600))
}

func (o *outbox) args(flags ...string) []string {
	return slices.Concat([]string{"submit", "--facility", o.FacilityID, "--journal", o.journal, "--base-url", o.BaseURL}, flags, []string{o.dir})
}

// submit runs the command, and takes the folder's path out of what it printed.
func (o *outbox) submit(flags ...string) invocation {
	o.ClearRequests()
	got := invoke(o.t, map[string]string{"ONEHEALTHPORT_JWT": o.jwt}, o.args(flags...)...)
	got.stdout = strings.ReplaceAll(got.stdout, o.dir+string(filepath.Separator), "")
	return got
}

func TestSubmitSendsAFolderOnce(t *testing.T) {
	t.Parallel()
	o := newOutbox(t, "a")
	o.write("2030/a.XML", documentAbout("b"))
	assert.Equal(t, invocation{exitDone, "2 documents: 2 acknowledged.\n", "0 of 2 documents\n2 of 2 documents\n"}, o.submit())
	assert.Len(t, o.Documents(), 2)

	o.write("notes.txt", "")
	got := o.submit()
	assert.Equal(t, exitDone, got.code)
	assert.Equal(t, "2 documents: 2 acknowledged earlier.\n"+
		"Other files, not taken for .xml documents: 1, such as notes.txt (--json lists them).\n", got.stdout)
	assert.Empty(t, o.Requests())
}

func TestSubmitSaysSoWhenAFolderIsEmpty(t *testing.T) {
	t.Parallel()
	assert.Equal(t, invocation{exitDone, "No documents were found.\n", ""}, newOutbox(t).submit())
}

func TestSubmitListsEachDocumentNotDeliveredWithItsReason(t *testing.T) {
	t.Parallel()
	o := newOutbox(t, "good", "stranger")
	o.SetPatientKnown("stranger", false)
	o.write("cut.xml", "<ClinicalDocument>\n<a>")
	got := o.submit()
	assert.Equal(t, exitPartial, got.code)
	assert.Regexp(t, `^refused +cut.xml: line 2, column 4: cut short.*\n`+
		`refused +stranger.xml: unknown patient.*\(HTTP 514, correlation id Id-\w+ 0\)\n`+
		`3 documents: 1 acknowledged, 2 refused.\n$`, got.stdout)

	o.SetPatientKnown("stranger", true)
	got = o.submit()
	assert.Equal(t, exitPartial, got.code)
	assert.Contains(t, got.stdout, "--retry-refused")
	assert.Empty(t, o.Requests())

	assert.Equal(t, exitDone, o.submit("--retry-refused", "--skip-check").code)
	assert.Len(t, o.Documents(), 3)
}

func TestSubmitWritesEveryDocumentAsJSON(t *testing.T) {
	t.Parallel()
	o := newOutbox(t, "a")
	o.write("b.xml", "")
	got := invoke(t, map[string]string{"ONEHEALTHPORT_JWT": o.jwt}, o.args("--json")...)
	assert.Equal(t, exitPartial, got.code)
	var summary submitSummary
	require.NoError(t, json.Unmarshal([]byte(got.stdout), &summary))
	require.Len(t, summary.Documents, 2)
	received := o.Documents()[0]
	assert.JSONEq(t, fmt.Sprintf(`{
		"dry_run":false, "total":2, "acknowledged":1, "acknowledged_earlier":0, "refused":1, "unreadable":0, "unacknowledged":0, "pending":0,
		"documents":[
			{"file":%q, "ref_id":%q, "outcome":"acknowledged", "attempts":1, "correlation_id":%q, "tracking_id":%q},
			{"file":%q, "ref_id":%q, "outcome":"refused", "attempts":0, "reason":"line 1, column 1: it is empty"}],
		"ignored":[]}`,
		filepath.Join(o.dir, "a.xml"), received.RefID, received.CorrelationID, strings.TrimSuffix(received.CorrelationID, " 0"),
		filepath.Join(o.dir, "b.xml"), summary.Documents[1].RefID), got.stdout)
}

func TestSubmitStopsWithTheVendorsActionAndResumes(t *testing.T) {
	t.Parallel()
	for name, tc := range map[string]struct {
		fault  sandbox.Fault
		advice string
	}{
		"403":      {sandbox.Fault{Path: submissionPath, Status: 403, Body: "no"}, "Support Request.*--show-replies"},
		"dead JWT": {sandbox.Fault{Path: "/token", Status: 401}, "ask for a new one"},
		"515s":     {sandbox.Fault{Path: submissionPath, Status: 515}, "confirm the facility id"},
		"503":      {sandbox.Fault{Path: submissionPath, Status: 503, Header: http.Header{"Retry-After": {"3600"}}}, "hold all submissions.*run the same command again"},
	} {
		t.Run(name, func(t *testing.T) {
			o := newOutbox(t, "a", "b", "c", "d", "e", "f")
			fault := o.Inject(tc.fault)
			got := o.submit("--concurrency", "1")
			assert.Equal(t, exitFailed, got.code)
			assert.Regexp(t, tc.advice, got.stderr)
			assert.Regexp(t, `pending +f.xml: the run stopped`, got.stdout)
			assert.NotContains(t, got.stderr, "6 of 6")

			fault.Remove()
			assert.Equal(t, exitDone, o.submit().code)
			assert.Len(t, o.Documents(), 6)
		})
	}
}

func TestSubmitShowsTheGatewaysRepliesOnlyOnRequest(t *testing.T) {
	t.Parallel()
	o := newOutbox(t, "a")
	o.Inject(sandbox.Fault{Path: submissionPath, Status: 403, Body: "MARKER\x1b[2J"})
	assert.NotContains(t, fmt.Sprint(o.submit(), o.submit("--json")), "MARKER")
	assert.Contains(t, o.submit("--show-replies").stdout, `reply: "MARKER\x1b[2J"`)
}

func TestSubmitQuotesAFileNameThatCouldForgeALine(t *testing.T) {
	t.Parallel()
	if runtime.GOOS == "windows" {
		t.Skip("Windows allows no such name")
	}
	o := newOutbox(t)
	o.write("a\n1 document: 1 acknowledged.xml", "")
	assert.Contains(t, o.submit().stdout, `"a\n1 document: 1 acknowledged.xml": `)
}

func TestSubmitDryRunNeedsNoJWTAndLeavesNoTrace(t *testing.T) {
	t.Parallel()
	o := newOutbox(t, "a")
	o.jwt = ""
	got := o.submit("--dry-run")
	assert.Equal(t, exitDone, got.code)
	assert.Equal(t, "pending         a.xml: would be sent\n1 document: 1 would be sent.\n", got.stdout)

	o.write("b.xml", "<a/>")
	assert.Equal(t, exitPartial, o.submit("--dry-run").code)
	assert.Empty(t, o.Requests())
	assert.NoFileExists(t, o.journal)
}

func TestSubmitWarnsWhenTheJWTHasUnder30DaysLeft(t *testing.T) {
	t.Parallel()
	const month = 30 * 24 * time.Hour
	o := newOutbox(t, "a")
	o.jwt = o.IssueJWT(month + time.Hour)
	assert.NotContains(t, o.submit().stderr, "warning")
	o.jwt = o.IssueJWT(month - time.Hour)
	assert.Regexp(t, `warning: the JWT expires on \d{4}-\d\d-\d\d`, o.submit().stderr)
	o.jwt = o.IssueJWT(-time.Hour)
	assert.Contains(t, o.submit().stderr, "warning: the JWT expired on")
}

func TestSubmitInterruptedSaysHowToContinue(t *testing.T) {
	t.Parallel()
	o := newOutbox(t, "a", "b")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	o.Inject(sandbox.Fault{Path: submissionPath, Delay: time.Hour, Match: func(sandbox.Request) bool { cancel(); return true }})
	var stdout, stderr strings.Builder
	assert.Equal(t, exitFailed, run(ctx, o.args("--concurrency", "1"), func(string) string { return o.jwt }, &stdout, &stderr))
	assert.Contains(t, stdout.String(), "1 unacknowledged, 1 pending")
	assert.Contains(t, stderr.String(), "interrupted; run the same command again")
}

func TestSubmitNamesTheFlagThatIsWrong(t *testing.T) {
	t.Parallel()
	o := newOutbox(t, "a")
	// Those about the gateway are dry runs, so that a missing guard cannot send anything.
	for _, tc := range []struct {
		jwt   string
		flags []string
		want  string
	}{
		{"", nil, "set ONEHEALTHPORT_JWT"},
		{"a!b", nil, "ONEHEALTHPORT_JWT holds a character"},
		{o.jwt, []string{"--dry-run", "--env", "uat"}, "give either --env"},
		{o.jwt, []string{"--dry-run", "--base-url", ""}, "give either --env"},
		{o.jwt, []string{"--dry-run", "--base-url", "", "--env", "test"}, "--env must be uat or production"},
		{o.jwt, []string{"--dry-run", "--base-url", o.BaseURL + submissionPath}, "--base-url must be the gateway's origin"},
		{o.jwt, []string{"--facility", " "}, "--facility is missing"},
		{o.jwt, []string{"--concurrency", "0"}, "--concurrency must be from 1 to 256"},
		{o.jwt, []string{"--concurrency", "257"}, "--concurrency must be from 1 to 256"},
		{o.jwt, []string{"--journal", filepath.Join(o.dir, "a.xml")}, "the journal has an unreadable format"},
		{o.jwt, []string{"--journal", ""}, "--journal must name a file"},
		{o.jwt, []string{"--journal", o.dir + "/state/"}, "--journal must name a file"},
		{o.jwt, []string{"no-such-folder"}, `"no-such-folder" does not exist`},
	} {
		got := invoke(t, map[string]string{"ONEHEALTHPORT_JWT": tc.jwt}, o.args(tc.flags...)...)
		assert.Equal(t, exitUsage, got.code, tc.want)
		assert.Contains(t, got.stderr, tc.want)
		assert.Empty(t, got.stdout, tc.want)
	}
	assert.Empty(t, o.Requests())
}

func TestSubmitNeverTakesItsJournalForADocument(t *testing.T) {
	t.Parallel()
	o := newOutbox(t, "a")
	o.journal = filepath.Join(o.dir, "journal.xml")
	require.Equal(t, exitDone, o.submit().code)
	// A shell's * names the journal and its lock.
	got := o.submit("--skip-check", o.journal, o.journal+".lock")
	assert.Equal(t, "1 document: 1 acknowledged earlier.\n", got.stdout)
	assert.Empty(t, o.Requests())
}

func TestSubmitTakesPathsThatAreNotUTF8(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("other systems allow no such name")
	}
	o := newOutbox(t)
	o.dir = filepath.Join(o.dir, "M\xfcller, J")
	o.journal = filepath.Join(o.dir, "journal")
	o.write("a.xml", documentAbout("a"))
	assert.Equal(t, "1 document: 1 acknowledged.\n", o.submit().stdout)
	assert.FileExists(t, o.journal)
}
