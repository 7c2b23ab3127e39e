package medent_test

import (
	"net/http"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/medent"
	"github.com/ehrkit/ehrkit/smart"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	emptyBundle = `{"resourceType":"Bundle","type":"searchset"}`
	tokenPath   = "/fhir/R4/token/index.php"
	bulkToken   = `{"access_token":"bulk-token","token_type":"Bearer","expires_in":300,"scope":"none"}`
)

var testKey = sync.OnceValue(func() *smart.Key {
	key, err := smart.GenerateKey(smart.RS384)
	if err != nil {
		panic(err)
	}
	return key
})

func newClient(t *testing.T, cfg medent.Config) *medent.Client {
	t.Helper()
	cfg.HTTP.Retry = testkit.FastHTTP().Retry
	client, err := medent.New(cfg)
	require.NoError(t, err)
	return client
}

func practiceOf(t *testing.T, client *medent.Client, id string) *medent.Practice {
	t.Helper()
	practice, err := client.Practice(id)
	require.NoError(t, err)
	return practice
}

// scripted returns a backend service's practice AB12, which already has its token, on a server
// that finds nothing until it is told otherwise.
func scripted(t *testing.T) (*medent.Practice, *testkit.Script) {
	t.Helper()
	server := testkit.NewScript(t)
	server.Reply(tokenPath, http.StatusOK, bulkToken)
	server.Reply("*", http.StatusOK, emptyBundle)
	practice := practiceOf(t, newClient(t, medent.Config{BaseURL: server.URL, ClientID: "svc", Key: testKey()}), "AB12")
	_, err := practice.Backend().Token(t.Context(), "")
	require.NoError(t, err)
	server.Take()
	return practice, server
}
