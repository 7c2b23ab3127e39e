package iheal_test

import (
	"bytes"
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/iheal"
	"github.com/ehrkit/ehrkit/sandbox"
)

const production = "https://ihealintegrationapi.healogics.com"

func restore(t *testing.T, client *iheal.Client, session *iheal.Session) *iheal.Session {
	t.Helper()
	saved, err := session.MarshalBinary()
	require.NoError(t, err)
	restored, err := client.Restore(saved)
	require.NoError(t, err)
	return restored
}

// frozen returns the version 1 sample, moved to the server at baseURL. Never regenerate that file.
func frozen(t testing.TB, baseURL string) string {
	t.Helper()
	data, err := os.ReadFile("testdata/session-v1.json")
	require.NoError(t, err)
	return strings.Replace(string(data), production, baseURL, 1)
}

func TestTheFrozenSessionOpensAsPeopleSaveIt(t *testing.T) {
	s := newStub(t)
	sample := frozen(t, s.url)
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(sample)
	require.NoError(t, err)
	for i, saved := range []string{sample, "\uFEFF" + sample + "\r\n", wide} {
		session, err := s.client.Restore([]byte(saved))
		require.NoError(t, err)
		assert.Equal(t, "Valé", session.User().LastName)
		assert.True(t, session.MustAcceptTerms())
		assert.False(t, session.MustChangePassword())
		again, err := session.MarshalBinary()
		require.NoError(t, err)
		assert.Equal(t, sample, string(again))

		require.NoError(t, session.Close(t.Context()))
		assert.JSONEq(t, `{"privateKey":"key1","masterToken":"frozen/token+1","userId":52}`, s.received()[i].body)
	}
}

// Restore makes no request, and takes only a session of the client's own server.
func TestTheDefaultServerIsProduction(t *testing.T) {
	client, err := iheal.New(iheal.Config{PrivateKey: "key1"})
	require.NoError(t, err)
	assert.NoError(t, errOf(client.Restore([]byte(frozen(t, production)))))
}

func TestASavedSessionWorksInAnotherProcessAndHoldsNoPassword(t *testing.T) {
	s := newSite(t, sandbox.IHealOptions{})
	saved, err := s.session.MarshalBinary()
	require.NoError(t, err)
	assert.NotContains(t, string(saved), s.Password)
	assert.NotContains(t, string(saved), s.PrivateKey)

	restored, err := s.newClient(t).Restore(saved)
	require.NoError(t, err)
	clear(saved)
	assert.Empty(t, s.Requests())
	assert.Equal(t, s.session.User(), restored.User())
	assert.NoError(t, errOf(restored.Facilities(t.Context())))
}

func TestASessionIsNotSavedByAccident(t *testing.T) {
	s := newStub(t)
	assert.ErrorContains(t, errOf(json.Marshal(s.session)), "MarshalBinary")
	require.NoError(t, s.session.Close(t.Context()))
	assert.ErrorIs(t, errOf(s.session.MarshalBinary()), ehrkit.ErrLoginRequired)
}

func TestRestoreNamesWhatIsWrong(t *testing.T) {
	s := newStub(t)
	sample := frozen(t, s.url)
	for saved, cause := range map[string]string{
		``:                     "damaged",
		`{"version":1}`:        "damaged",
		sample[:len(sample)-1]: "damaged",
		strings.Replace(sample, "frozen/token+1", "", 1): "damaged",
		strings.Replace(sample, "é", "\xe9", 1):          "save it as UTF-8",
		`{"version":2,"masterToken":{}}`:                 "version 2",
		frozen(t, s.url+"/other"):                        "another server",
	} {
		_, err := s.client.Restore([]byte(saved))
		assert.ErrorIs(t, err, ehrkit.ErrInvalidInput)
		assert.ErrorContains(t, err, cause)
	}
	atLimit := append([]byte(sample), bytes.Repeat([]byte(" "), 2<<20-len(sample))...)
	assert.NoError(t, errOf(s.client.Restore(atLimit)))
	assert.ErrorIs(t, errOf(s.client.Restore(append(atLimit, ' '))), ehrkit.ErrLimitExceeded)
}

func FuzzRestore(f *testing.F) {
	s := newStub(f)
	f.Add([]byte(frozen(f, s.url)))
	f.Fuzz(func(t *testing.T, data []byte) {
		session, err := s.client.Restore(data)
		if err != nil {
			require.Error(t, details(t, err).Kind)
			return
		}
		require.Equal(t, session.User().ID, restore(t, s.client, session).User().ID)
	})
}
