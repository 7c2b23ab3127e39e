package bulk_test

import (
	"fmt"
	"net/http"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/internal/bulktest"
)

// expireAfterFirstFile refuses the first manifest's links but for file 0. Links name their file in the query.
func (r *rig) expireAfterFirstFile(edit func(c *call, manifest object)) {
	r.editManifest(func(c *call, m object) {
		for i, entry := range slices.Concat(output(m), m["error"].([]object)) {
			entry["url"] = fmt.Sprintf("%s/files?name=%d&sig=%d", r.URL, i, c.Nth)
		}
		edit(c, m)
	}, func(c *call) {
		if c.File > 0 && c.Request.URL.Query().Get("sig") == "1" {
			c.WriteHeader(http.StatusForbidden)
			return
		}
		c.Serve()
	})
}

func TestReorderedLinksHideNoFileBehindAnEmptyOneOrAWarning(t *testing.T) {
	t.Parallel()
	for list, files := range map[string][]file{
		"output": {{Type: "Patient"}, patients},
		"error":  {issuesFile("error", "warning"), issuesFile("error", "error")},
	} {
		t.Run(list, func(t *testing.T) {
			r := newRig(t, files...)
			r.expireAfterFirstFile(func(c *call, m object) {
				if c.Nth > 1 {
					slices.Reverse(m[list].([]object))
				}
			})
			assert.Equal(t, list == "error", r.mustExport(bulk.Options{Concurrency: 1}).Partial())
		})
	}
}

func TestFileThatOnlyARenewedManifestListsIsNotMissed(t *testing.T) {
	t.Parallel()
	r := newRig(t, bulktest.Many(3, 2)...)
	r.expireAfterFirstFile(func(c *call, m object) {
		if c.Nth == 1 {
			m["output"] = output(m)[:2]
		}
	})
	r.mustExport(bulk.Options{Concurrency: 1})
}

func TestPagesOfTwoExportsAreNotJoined(t *testing.T) {
	t.Parallel()
	for second, want := range map[string]error{"2025-02-28T21:00:00.250-05:00": nil, night(2): ehrkit.ErrBadReply} {
		r := newRig(t)
		r.editManifest(func(c *call, m object) {
			if c.Request.URL.RawQuery == "" {
				m["link"] = []object{{"relation": "next", "url": "?page=2"}}
			} else {
				m["transactionTime"] = second
			}
		}, nil)
		_, err := r.status()
		assert.ErrorIs(t, err, want)
	}
}

func TestFileThatBreaksOffInAnOperationOutcomeIsNotWhole(t *testing.T) {
	t.Parallel()
	broken := slices.Concat(patients.Body, issuesFile("", "fatal").Body, []byte("\n"))
	r := newRig(t, file{Type: "Patient", Body: broken, NoCount: true})
	_, err := r.export(bulk.Options{})
	require.ErrorIs(t, err, bulk.ErrBadFile)
	assert.Equal(t, "why", errorOf(t, err).Detail.Reveal())

	r.SetFiles(file{Type: "Patient", Body: slices.Concat(patients.Body, issuesFile("", "warning").Body), NoCount: true})
	r.mustExport(bulk.Options{})
}

func TestErrorsListedAsOutputHoldTheCheckpoint(t *testing.T) {
	t.Parallel()
	reports := issuesFile("", "error", "warning")
	reports.Type = "OperationOutcome"
	r := newRig(t, patients, reports)
	result := r.mustExport(bulk.Options{})
	assert.Equal(t, bulk.Issues{Errors: 1, Warnings: 1}, result.Issues)
	assert.Zero(t, result.Checkpoint)

	result, err := r.client().Export(t.Context(), bulk.System(), bulk.Options{Dir: t.TempDir()})
	require.NoError(t, err)
	assert.False(t, result.Partial(), "a whole server's data may include stored ones")
}
