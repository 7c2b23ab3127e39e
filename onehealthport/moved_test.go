package onehealthport_test

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/onehealthport"
)

var exported = time.Date(2030, 1, 2, 3, 4, 5, 6e6, time.UTC)

func (r *rig) export(name string, xml []byte, modified time.Time) {
	r.t.Helper()
	require.NoError(r.t, os.Chtimes(writeFile(r.t, r.dir, name, xml), modified, modified))
}

func refIDs(report onehealthport.Report) (list []string) {
	for _, result := range report.Results {
		list = append(list, result.RefID)
	}
	return list
}

func TestAMovedFolderKeepsItsRefIDsAndOutcomes(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	// One name and one time for all, as when an archive was unpacked. Two are twins.
	for folder, patient := range map[string]string{"a": "1", "b": "1", "c": r.UnknownPatientID, "d": "2"} {
		r.export("0/"+folder+"/visit.xml", ccd(patient), exported)
	}
	items := find(t, r.dir).Items
	fault := r.Inject(failing(504, items[3].RefID))
	first, _ := r.run(items, inOrder)
	require.Equal(t, []outcome{acked, acked, refused, unacked}, outcomes(first))
	fault.Remove()

	for move, wantSent := range [][]string{{items[3].RefID}, nil} {
		require.NoError(t, os.Rename(filepath.Join(r.dir, fmt.Sprint(move)), filepath.Join(r.dir, fmt.Sprint(move+1))))
		report, _ := r.run(find(t, r.dir).Items, options{})
		assert.Equal(t, []outcome{acked, acked, refused, acked}, outcomes(report))
		assert.Equal(t, refIDs(first), refIDs(report))
		assert.Equal(t, wantSent, r.sent())
	}

	// Journals hold this, so the rule is a stored format.
	assert.Equal(t, fmt.Sprintf("%x", sha256.Sum256([]byte("visit.xml/1893553445006")))[:32], readJournal(t, r.journal)[0]["file"])
}

func TestAnotherFileIsNotTakenForOneThatMoved(t *testing.T) {
	t.Parallel()
	for name, tc := range map[string]struct {
		file, patient string
		modified      time.Time
		search, refID string
	}{
		"other content":              {"new/a.xml", "2", exported, "new", ""},
		"another name":               {"new/b.xml", "1", exported, "new", ""},
		"written again":              {"new/a.xml", "1", exported.Add(time.Second), "new", ""},
		"a copy beside its original": {"new/a.xml", "1", exported, "", ""},
		"the caller's own ref id":    {"new/a.xml", "1", exported, "new", "mine"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.export("old/a.xml", ccd("1"), exported)
			_, err := r.run(find(t, r.dir).Items, options{})
			require.NoError(t, err)

			r.export(tc.file, ccd(tc.patient), tc.modified)
			items := find(t, filepath.Join(r.dir, tc.search)).Items
			if tc.refID != "" {
				items[0].RefID = tc.refID
			}
			_, err = r.run(items, options{})
			require.NoError(t, err)
			assert.Equal(t, []string{items[0].RefID}, r.sent())
		})
	}
}
