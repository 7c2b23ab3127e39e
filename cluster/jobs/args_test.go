package jobs_test

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/riverqueue/river"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/cluster/jobs"
	"github.com/ehrkit/ehrkit/medent"
	"github.com/ehrkit/ehrkit/onehealthport"
)

func TestArgumentsKeepTheirStoredForm(t *testing.T) {
	data, err := os.ReadFile("testdata/args-v1.json")
	require.NoError(t, err)
	var frozen map[string]json.RawMessage
	require.NoError(t, json.Unmarshal(data, &frozen))
	for _, want := range []river.JobArgs{
		jobs.DirectoryArgs{}, jobs.PracticeArgs{Practice: "Sbx00001"}, jobs.ExportArgs{Practice: "Sbx00001", Group: "2"},
		jobs.NewSubmitArgs("facility", "42", onehealthport.Document{RefID: "visit-42.xml", XML: []byte("<a/>")}),
	} {
		written, err := json.Marshal(want)
		require.NoError(t, err)
		assert.JSONEq(t, string(frozen[want.Kind()]), string(written))

		got := reflect.New(reflect.TypeOf(want))
		require.NoError(t, json.Unmarshal(frozen[want.Kind()], got.Interface()))
		assert.Equal(t, want, got.Elem().Interface())
		assert.ErrorContains(t, json.Unmarshal([]byte(`{"version":2,"practice":{}}`), got.Interface()), "from a newer ehrkit")
		assert.ErrorContains(t, json.Unmarshal([]byte(`{}`), got.Interface()), "not written by this package")
	}
}

func TestUnfitArgumentsAreRefusedAtTheInsert(t *testing.T) {
	fit := func(args river.JobArgs) bool {
		_, err := json.Marshal(args)
		if err != nil {
			assert.ErrorIs(t, err, ehrkit.ErrInvalidInput)
		}
		return err == nil
	}
	for id, want := range map[string]bool{
		"2": true, "-a.b_c~": true, strings.Repeat("a", 128): true, strings.Repeat("a", 129): false,
		"": false, ".": false, "..": false, ".lock": false, "a.": false, "Group/2": false, `a\b`: false, "C:": false, "a b": false, "a\x00": false, "é": false,
	} {
		assert.Equal(t, want, fit(jobs.ExportArgs{Practice: "1", Group: id}), "%q", id)
		assert.Equal(t, want, fit(jobs.ExportArgs{Practice: id, Group: "1"}), "%q", id)
		assert.Equal(t, want, fit(jobs.PracticeArgs{Practice: id}), "%q", id)
	}
	for id, want := range map[string]bool{"documents/42": true, strings.Repeat("a", 255): true, strings.Repeat("a", 256): false, "a\x00": false, "\xff": false} {
		assert.Equal(t, want, fit(jobs.NewSubmitArgs("", id, onehealthport.Document{})), "%q", id)
		assert.Equal(t, want, fit(jobs.NewSubmitArgs(id, "1", onehealthport.Document{})), "%q", id)
	}
	assert.False(t, fit(jobs.NewSubmitArgs("", "", onehealthport.Document{})))
	assert.False(t, fit(jobs.SubmitArgs{Key: "1"}))
}

func TestTheDigestTellsWhereEachPartEnds(t *testing.T) {
	seen := map[string]bool{}
	for _, parts := range [][3]string{{"ab", "c", "d"}, {"a", "bc", "d"}, {"a", "b", "cd"}, {"", "ab", "cd"}, {"a", "", "bcd"}} {
		seen[jobs.NewSubmitArgs(parts[0], "1", onehealthport.Document{RefID: parts[1], XML: []byte(parts[2])}).Digest] = true
	}
	assert.Len(t, seen, 5)
}

func FuzzAnExportThatCanBeInsertedStaysInItsFolder(f *testing.F) {
	f.Add([]byte(`{"version":1,"practice":"Sbx00001","group":" 2"}`))
	f.Add([]byte(`{"version":1,"practice":"a","group":"../b"}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		var args jobs.ExportArgs
		if json.Unmarshal(data, &args) != nil {
			return
		}
		written, err := json.Marshal(args)
		if err != nil {
			return
		}
		require.NoError(t, json.Unmarshal(written, &args))
		require.Equal(t, []string{"root", args.Practice, args.Group}, strings.Split(filepath.ToSlash(filepath.Join("root", args.Practice, args.Group)), "/"))
	})
}

func TestAFaultyConfigIsRefusedAtTheStart(t *testing.T) {
	dir := t.TempDir()
	ehr := func(context.Context) (*medent.Client, error) { return nil, privateError() }
	hie := func(context.Context, string) (*onehealthport.Client, error) { return nil, privateError() }
	export := func(cfg jobs.ExportConfig) error { return jobs.AddExportWorkers(river.NewWorkers(), cfg) }
	submit := func(cfg jobs.SubmitConfig) error { return jobs.AddSubmitWorker(river.NewWorkers(), cfg) }
	for _, test := range []struct {
		err  error
		want string
	}{
		{jobs.AddExportWorkers(nil, jobs.ExportConfig{}), "river.NewWorkers"},
		{export(jobs.ExportConfig{Client: ehr}), "Dir is missing"},
		{export(jobs.ExportConfig{Dir: dir}), "Client is missing"},
		{export(jobs.ExportConfig{Dir: filepath.Join(dir, "absent"), Client: ehr}), "mount the shared storage"},
		{export(jobs.ExportConfig{Dir: "doc.go", Client: ehr}), "not a folder"},
		{export(jobs.ExportConfig{Dir: dir, Client: ehr, Turn: -1}), "Turn must be"},
		{export(jobs.ExportConfig{Dir: dir, Client: ehr, Turn: 4*time.Hour + 1}), "Turn must be"},
		{jobs.AddSubmitWorker(nil, jobs.SubmitConfig{}), "river.NewWorkers"},
		{submit(jobs.SubmitConfig{Outbox: outbox{}}), "Client is missing"},
		{submit(jobs.SubmitConfig{Client: hie}), "Outbox is missing"},
		{submit(jobs.SubmitConfig{Client: hie, Outbox: outbox{}, Pause: -1}), "Pause is negative"},
	} {
		assert.ErrorContains(t, test.err, test.want)
	}
	assert.NoError(t, export(jobs.ExportConfig{Dir: dir, Client: ehr, Turn: 4 * time.Hour}))
}

func TestPrintingAConfigDoesNotOpenItsOutbox(t *testing.T) {
	cfg := jobs.SubmitConfig{Outbox: struct {
		jobs.Outbox
		Password string
	}{Password: patientName}}
	assert.NotContains(t, fmt.Sprintf("%v %+v %#v %v", cfg, cfg, cfg, cfg.LogValue()), patientName)
}
