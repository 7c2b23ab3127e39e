package jobs_test

import (
	"context"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/riverqueue/river"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/cluster/jobs"
	"github.com/ehrkit/ehrkit/medent"
	"github.com/ehrkit/ehrkit/sandbox"
)

// groupsPerPractice counts the sandbox's active ones.
const groupsPerPractice = 2

func TestOnePracticesRefusalDoesNotStopTheNight(t *testing.T) {
	c := newCluster(t, small)
	refusing, willing := c.sb.Medent.Practices[0], c.sb.Medent.Practices[1]
	c.sb.Medent.Inject(sandbox.Fault{Path: refusing.ID + "/Group", Status: 403})
	night, err := c.queue.Insert(t.Context(), jobs.DirectoryArgs{}, &river.InsertOpts{Priority: 3})
	require.NoError(t, err)
	assert.Equal(t, night.Job.ID, c.insert(jobs.DirectoryArgs{}))
	c.startExporter(nil)
	c.drained()

	assert.Equal(t, []int{0, groupsPerPractice}, []int{refusing.KickOffs(), willing.KickOffs()})
	assert.Equal(t, 1, c.count(`river_job WHERE state <> 'completed'`))
	assert.Equal(t, 1, c.count(`river_job WHERE state = 'cancelled' AND args->>'practice' = $1`, refusing.ID))
	assert.Zero(t, c.count(`river_job WHERE priority <> 3`))
	assert.NotEqual(t, night.Job.ID, c.insert(jobs.DirectoryArgs{}), "the next night")
}

func TestADirectoryIsRetriedAndItsOddEntriesAreReported(t *testing.T) {
	c := newCluster(t, small)
	p, _ := c.first()
	c.sb.Medent.Inject(sandbox.Fault{Path: "practices.php", Status: 502, Times: 1})
	c.sb.Medent.Inject(sandbox.Fault{Path: "practices.php", Status: 200, Body: fmt.Sprintf(
		`[{"name":"Blank","baseUrl":""},{"name":"One","baseUrl":%[1]q},{"name":"Its annex","baseUrl":%[1]q}]`, p.FHIRURL)})
	c.startExporter(nil)
	id := c.insert(jobs.DirectoryArgs{})
	c.settled(id, retryable)
	assert.Contains(t, lastError(c.again(id, cancelled)), "1 of 3 practices were left out")
	c.drained()
	assert.Equal(t, groupsPerPractice, p.KickOffs())
}

func TestTheApplicationChoosesTheGroups(t *testing.T) {
	c := newCluster(t, small)
	chosen, passedOver := c.sb.Medent.Practices[0], c.sb.Medent.Practices[1]
	c.startExporter(func(cfg *jobs.ExportConfig) {
		cfg.Groups = func(_ context.Context, practice *medent.Practice) ([]string, error) {
			if practice.ID() == passedOver.ID {
				return nil, nil
			}
			return []string{chosen.GroupID, "../" + patientName, chosen.GroupID + "\r"}, nil
		}
	})
	c.settled(c.insert(jobs.PracticeArgs{Practice: passedOver.ID}), completed)
	assert.Contains(t, lastError(c.settled(c.insert(jobs.PracticeArgs{Practice: chosen.ID}), cancelled)), "1 of 3 groups were left out")
	c.drained()
	assert.Equal(t, []int{1, 0}, []int{chosen.KickOffs(), passedOver.KickOffs()})
}

func TestAJobWrittenBySomethingElseIsCheckedToo(t *testing.T) {
	c := newCluster(t, small)
	c.startExporter(nil)
	c.startSubmitter(nil)
	for _, test := range []struct{ kind, args, text string }{
		{"ehrkit_export", `{"version":1,"practice":"Sbx00001","group":".."}`, "group id names a folder"},
		{"ehrkit_export_practice", `{"version":1,"practice":"a/b"}`, "practice id names a folder"},
		{"ehrkit_submit", `{"version":1,"key":"1"}`, "use NewSubmitArgs"},
		{"ehrkit_export", `{"version":2,"practice":"Sbx00001","group":"1"}`, "from a newer ehrkit"},
	} {
		var id int64
		require.NoError(t, c.pool.QueryRow(t.Context(),
			`INSERT INTO river_job (kind, args, queue, max_attempts) VALUES ($1, $2, $3, 25) RETURNING id`, test.kind, test.args, jobs.ExportQueue).Scan(&id))
		want := cancelled
		if strings.Contains(test.text, "newer") {
			want = retryable // for a replica that has been upgraded
		}
		assert.Contains(t, lastError(c.settled(id, want)), test.text)
	}
	made, err := os.ReadDir(c.dir)
	require.NoError(t, err)
	assert.Empty(t, made)
}
