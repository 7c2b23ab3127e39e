package bulk_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/internal/bulktest"
)

var withAttachments = bulk.Options{Attachments: true}

func documents(links ...string) file {
	f := file{Type: "DocumentReference"}
	for i, link := range links {
		f.Body = fmt.Appendf(f.Body, `{"resourceType":"DocumentReference","id":"d%d","content":[{"attachment":{"url":%q}}]}`+"\n", i, link)
	}
	return f
}

type indexEntry struct{ Resource, URL, File, ContentType, Error string }

func (r *rig) index(run int) []indexEntry {
	var entries []indexEntry
	for line := range strings.Lines(r.read(fmt.Sprintf("attachments/%03d.index.ndjson", run))) {
		var entry indexEntry
		require.NoError(r.t, json.Unmarshal([]byte(line), &entry))
		entries = append(entries, entry)
	}
	return entries
}

func TestAttachmentsAreSavedOnceAndIndexed(t *testing.T) {
	t.Parallel()
	storage := bulktest.Start(t)
	storage.Handle(sending("from storage"))
	r := newRig(t, documents("Binary/1", storage.URL+"/../../x.exe", "Binary/1", "none", "Binary/gone", "#contained"), file{Type: "DiagnosticReport", Body: []byte(
		`{"resourceType":"DiagnosticReport","id":"r","extension":[{"url":"Binary/no"}],"presentedForm":[{"url":"Binary/no","data":"eA=="},{"url":"Binary/2"}]}`)})
	r.On(bulktest.Other, func(c *call) {
		assert.Zero(t, r.count(bulktest.Delete))
		switch c.Request.URL.Path {
		case "/fhir/Binary/1":
			c.JSON(200, object{"resourceType": "Binary", "contentType": "application/pdf", "data": "JVBERg=="})
		case "/fhir/Binary/2":
			sending("report")(c)
		default:
			c.WriteHeader(http.StatusNotFound)
		}
	})
	result := r.mustExport(withAttachments)
	assert.Equal(t, []int{3, 2}, []int{result.Attachments, result.MissingAttachments})
	assert.True(t, result.Partial())
	assert.Equal(t, transactionTime, result.Checkpoint)
	assert.Equal(t, 3, r.count(bulktest.Other))
	assert.Empty(t, storage.Calls(bulktest.Other)[0].Request.Header.Get("Authorization"))

	index := r.index(0)
	require.Len(t, index, 6)
	assert.Regexp(t, `^attachments/000\.[0-9a-f]{24}\.pdf$`, index[0].File)
	assert.Equal(t, []string{"%PDF", "from storage", "report"}, []string{r.read(index[0].File), r.read(index[1].File), r.read(index[5].File)})
	assert.Equal(t, indexEntry{"DocumentReference/d2", "Binary/1", index[0].File, "application/pdf", ""}, index[2])
	assert.Contains(t, index[3].Error, "not a link")
	assert.Contains(t, index[4].Error, "404")
}

func TestAttachmentsResumeAndSurviveCuts(t *testing.T) {
	t.Parallel()
	long := strings.Repeat("scan ", 2000)
	r := newRig(t, documents("Binary/1", "Binary/2"))
	var first, second atomic.Int64
	r.On(bulktest.Other, func(c *call) {
		switch {
		case c.Request.URL.Path == "/fhir/Binary/1":
			first.Add(1)
		case second.Add(1) <= 5:
			c.WriteHeader(http.StatusServiceUnavailable)
			return
		case second.Load() == 6:
			c.CutAfter(5000)
		}
		sending(long)(c)
	})
	_, err := r.export(withAttachments)
	require.ErrorIs(t, err, ehrkit.ErrUnavailable)
	assert.Zero(t, r.count(bulktest.Delete))

	assert.False(t, r.mustExport(withAttachments).Partial())
	assert.EqualValues(t, 1, first.Load())
	assert.Equal(t, long, r.read(r.index(0)[1].File))
}

func TestAttachmentsCanBeAddedLaterAndEachRunKeepsItsOwn(t *testing.T) {
	t.Parallel()
	r := newRig(t, documents("Binary/1"))
	r.On(bulktest.Other, func(c *call) { sending(fmt.Sprint("version ", c.Nth))(c) })
	r.mustExport(bulk.Options{})
	assert.NoDirExists(t, r.path("attachments"))
	assert.Equal(t, 1, r.mustExport(withAttachments).Attachments)
	r.nextRun(bulk.Options{Attachments: true, SinceLast: true})
	assert.Equal(t, []string{"version 1", "version 2"}, []string{r.read(r.index(0)[0].File), r.read(r.index(1)[0].File)})
}

func TestCallingAgainFetchesAttachmentsThatWereRefusedOrLost(t *testing.T) {
	t.Parallel()
	r := newRig(t, documents("Binary/1"))
	r.On(bulktest.Other, replying(403))
	require.True(t, r.mustExport(withAttachments).Partial())

	r.On(bulktest.Other, sending("scan"))
	require.False(t, r.mustExport(withAttachments).Partial())
	r.write(r.index(0)[0].File, "")
	r.mustExport(withAttachments)
	assert.Equal(t, "scan", r.read(r.index(0)[0].File))
}
