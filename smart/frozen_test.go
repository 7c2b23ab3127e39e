package smart_test

import (
	"bytes"
	"encoding/json"
	"os"
	"path"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/smart"
)

// frozen is a store in format 1, with a session and a launch under way. Users have such stores, so
// the files under testdata/v1 must never be written again.
type frozen struct {
	Session, Authorize string
	Binding            ehrkit.Secret
	dir                string
}

func thaw(t *testing.T, name string) frozen {
	sample := frozen{dir: t.TempDir()}
	require.NoError(t, json.Unmarshal(must(os.ReadFile("testdata/v1/"+name+".json")), &sample))
	require.NoError(t, os.CopyFS(sample.dir, os.DirFS("testdata/v1/"+name)))
	return sample
}

func TestStoresInFormat1StillOpen(t *testing.T) {
	each(t, map[string][]ehrkit.Secret{"plain": nil, "encrypted": {storeKey}}, func(t *testing.T, e *ehr, keys []ehrkit.Secret) {
		sample := thaw(t, path.Base(t.Name()))
		c := e.client(smart.Config{Store: fileStore(sample.dir, keys...)})
		session, err := c.Session(t.Context(), sample.Session)
		require.NoError(t, err)
		info := session.Info()
		assert.Equal(t, []string{"access-1", "patient-7", "visit-1", "user-1", "/chart"},
			[]string{token(t, session), info.Patient, info.Encounter, info.Identity.Subject, info.AppState})
		assert.Equal(t, appScopes, info.Scopes)
		assert.Equal(t, appScopes, info.Requested)

		finished, err := c.Finish(t.Context(), e.approve(sample.Authorize), sample.Binding)
		require.NoError(t, err)
		assert.Equal(t, "/labs", finished.Info().AppState)
		assert.NotNil(t, finished.Info().Identity)

		time.Sleep(time.Hour)
		assert.Equal(t, "access-2", token(t, session))
		assert.Equal(t, "refresh-1", e.last("/token").form.Get("refresh_token"))
	})
}

func TestARecordFromANewerReleaseIsRefusedAndNotTakenForALogout(t *testing.T) {
	withEHR(t, func(t *testing.T, e *ehr) {
		sample := thaw(t, "plain")
		for _, file := range entryFiles(sample.dir) {
			require.NoError(t, os.WriteFile(file, bytes.Replace(must(os.ReadFile(file)), []byte(`"version":1`), []byte(`"version":2`), 1), 0o600))
		}
		c := e.client(smart.Config{Store: fileStore(sample.dir)})
		for _, err := range []error{
			errorOf(c.Session(t.Context(), sample.Session)), errorOf(c.Finish(t.Context(), e.approve(sample.Authorize), sample.Binding)),
		} {
			require.ErrorContains(t, err, "version 2, from a newer ehrkit")
			assert.NotErrorIs(t, err, ehrkit.ErrLoginRequired)
		}
	})
}
