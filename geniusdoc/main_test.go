package geniusdoc_test

import (
	"iter"
	"net/http"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/geniusdoc"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/smart"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const emptyBundle = `{"resourceType":"Bundle","type":"searchset"}`

var testKey = sync.OnceValue(func() *smart.Key {
	key, err := smart.GenerateKey(smart.ES384)
	if err != nil {
		panic(err)
	}
	return key
})

func newClient(t *testing.T, cfg geniusdoc.Config) *geniusdoc.Client {
	t.Helper()
	cfg.HTTP = testkit.FastHTTP()
	client, err := geniusdoc.New(cfg)
	require.NoError(t, err)
	return client
}

// scripted returns a client with a token, on a server that finds nothing until it is told otherwise.
func scripted(t *testing.T) (*geniusdoc.Client, *testkit.Script) {
	t.Helper()
	server := testkit.NewScript(t)
	server.Reply("*", http.StatusOK, emptyBundle)
	client := newClient(t, geniusdoc.Config{BaseURL: server.URL, ClientID: "app"})
	return client.WithTokens(ehrkit.StaticToken("token")), server
}

func drain[T any](list iter.Seq2[T, error]) error {
	_, err := testkit.Collect(list)
	return err
}
