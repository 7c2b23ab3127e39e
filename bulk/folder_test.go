package bulk_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/internal/bulktest"
)

func (r *rig) setAside() []string {
	paths, err := filepath.Glob(r.path(".ehrkit/aside/*"))
	require.NoError(r.t, err)
	var contents []string
	for _, path := range paths {
		content, err := os.ReadFile(path)
		require.NoError(r.t, err)
		contents = append(contents, string(content))
		assert.NotEqual(r.t, ".ndjson", filepath.Ext(path), "a reader that scans subfolders would load it")
	}
	return contents
}

func TestFilesThatTheUserAddsOrEditsAreNeverDeleted(t *testing.T) {
	t.Parallel()
	r := newRig(t, bulktest.Many(2, 3)...)
	beside := []string{"attachments/000.jpg", "attachments/000.0123456789abcdef01234567.pdf.txt"}
	for _, name := range beside {
		r.write(name, "mine")
	}
	r.On(bulktest.Status, running)
	_, err := r.export(bulk.Options{NoWait: true})
	require.ErrorIs(t, err, bulk.ErrStillRunning)

	r.write("Observation.000.ndjson", "added")
	r.failFile(1, 500)
	_, err = r.export(bulk.Options{})
	require.Error(t, err)

	r.write("Observation.000.ndjson", "edited")
	r.Handle(nil)
	r.mustExport(bulk.Options{})
	assert.ElementsMatch(t, []string{"added", "edited"}, r.setAside())
	for _, name := range beside {
		assert.FileExists(t, r.path(name))
	}
}

func TestFilesOfAReplacedExportAreDeletedUnlessEdited(t *testing.T) {
	t.Parallel()
	r := newRig(t, bulktest.Many(3, 3)...)
	r.failFile(2, 500)
	_, err := r.export(bulk.Options{})
	require.Error(t, err)
	r.write("Observation.001.ndjson", "edited")
	for range 2 {
		require.NoError(t, r.client().CancelExport(t.Context(), r.dir))
		r.On(bulktest.Status, running)
		_, err = r.export(bulk.Options{NoWait: true})
		require.ErrorIs(t, err, bulk.ErrStillRunning)
	}
	r.Handle(nil)
	r.SetFiles(patients)
	r.mustExport(bulk.Options{})
	assert.Equal(t, []string{"edited"}, r.setAside())
}
