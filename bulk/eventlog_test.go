package bulk_test

import (
	"encoding/json"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/internal/bulktest"
	"github.com/ehrkit/ehrkit/internal/testkit"
)

func TestLogHasTheEventsOfTheSMARTTools(t *testing.T) {
	t.Parallel()
	r := newRig(t, documents("Binary/1"))
	opts := bulk.Options{Types: []string{"DocumentReference"}, TypeFilters: []string{"DocumentReference?status=current"}, Attachments: true, NoWait: true}
	r.On(bulktest.Status, running)
	_, err := r.export(opts)
	require.Error(t, err)
	r.write("log.ndjson", r.read("log.ndjson")+`{"exportId":"torn by a full di`)
	r.On(bulktest.Other, sending("scan"))
	r.mustExport(opts)

	var order []string
	details, ids := map[string]object{}, map[string]bool{}
	for line := range strings.Lines(r.read("log.ndjson")) {
		var event struct {
			ExportID, EventID string
			Timestamp         time.Time
			EventDetail       object
		}
		require.NoError(t, json.Unmarshal([]byte(line), &event))
		assert.WithinDuration(t, time.Now(), event.Timestamp, time.Hour)
		order, details[event.EventID], ids[event.ExportID] = append(order, event.EventID), event.EventDetail, true
	}
	assert.Equal(t, []string{
		"kickoff", "status_progress", "status_page_complete", "status_complete", "manifest_complete",
		"download_request", "download_complete", "download_request", "download_complete", "export_complete",
	}, order)
	assert.Len(t, ids, 1)
	assert.Equal(t, r.URL+"/fhir/Group/g/$export?_type=DocumentReference", details["kickoff"]["exportUrl"])
	assert.Equal(t, bulktest.TransactionTime, details["status_complete"]["transactionTime"])
	assert.EqualValues(t, 1, details["export_complete"]["resources"])
	assert.Equal(t, "2", details["kickoff"]["logVersion"])
	assert.EqualValues(t, 1, details["status_page_complete"]["outputFileCount"])
	assert.Equal(t, "attachment", details["download_request"]["itemType"])
	assert.EqualValues(t, 4, details["download_complete"]["fileSize"])

	t.Run("every member of the public sample", func(t *testing.T) {
		sample, err := os.ReadFile(testkit.Corpus(t, "bulk", "synthea", "log.ndjson"))
		require.NoError(t, err)
		for _, line := range bulktest.Records(sample) {
			var event struct {
				EventID     string
				EventDetail object
			}
			require.NoError(t, json.Unmarshal([]byte(line), &event))
			for member := range event.EventDetail {
				assert.Contains(t, details[event.EventID], member, event.EventID)
			}
		}
	})
}

// Cumulus does without a missing time, and stops at one that it cannot parse.
func TestLogLeavesOutATransactionTimeThatCannotBeRead(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.editManifest(func(_ *call, m object) { m["transactionTime"] = "yesterday" }, nil)
	r.mustExport(bulk.Options{})
	assert.Contains(t, r.read("log.ndjson"), "status_complete")
	assert.NotContains(t, r.read("log.ndjson"), "transactionTime")
}
