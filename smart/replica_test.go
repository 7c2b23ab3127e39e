package smart_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/smart"
)

const (
	replicaEnv        = "SMART_TEST_REPLICA"
	replicaGoroutines = 200
	storeKey          = ehrkit.Secret("AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=")
)

func replicaClient(dir, server string, hour *atomic.Int64) *smart.Client {
	return must(smart.New(smart.Config{
		BaseURL: server + "/fhir", ClientID: "app", Endpoints: smart.Endpoints{Token: server + "/token"},
		Store: must(smart.NewFileStore(smart.FileStoreConfig{Dir: dir, EncryptionKeys: []ehrkit.Secret{storeKey}})),
		Now:   func() time.Time { return time.Date(2030, 1, 1, int(hour.Load()), 0, 0, 0, time.UTC) },
	}))
}

// runReplica is the child process. For each hour on its input it moves its clock there, has all its
// goroutines ask for a token at once, and prints the different tokens that they got.
func runReplica() error {
	var hour atomic.Int64
	ctx, id := context.Background(), os.Args[3]
	c := replicaClient(os.Args[1], os.Args[2], &hour)
	shared, err := c.Session(ctx, id)
	if err != nil {
		return err
	}
	for {
		var next int64
		if _, err := fmt.Scanln(&next); errors.Is(err, io.EOF) {
			return c.Shutdown(ctx)
		}
		hour.Store(next)
		tokens, failures := make([]string, replicaGoroutines), make([]error, replicaGoroutines)
		together(replicaGoroutines, func(i int) {
			// Half share a handle, and half load their own as a web request would.
			session := shared
			if i%2 == 0 {
				if session, failures[i] = c.Session(ctx, id); failures[i] != nil {
					return
				}
			}
			value, err := session.Token(ctx, "")
			tokens[i], failures[i] = value.Reveal(), err
		})
		if err := errors.Join(failures...); err != nil {
			return err
		}
		slices.Sort(tokens)
		fmt.Println(strings.Join(slices.Compact(tokens), " "))
	}
}

type replica struct {
	*exec.Cmd
	in  io.Writer
	out *bufio.Scanner
}

func (r replica) ask(hour int) { _, _ = fmt.Fprintln(r.in, hour) }

func (r replica) tokens() string {
	r.out.Scan()
	return r.out.Text()
}

// sharedLogin stores a login that expires every hour, and returns a way to start processes on it.
func sharedLogin(t *testing.T, e *ehr) (session *smart.Session, hour *atomic.Int64, start func() replica) {
	server := httptest.NewServer(e)
	t.Cleanup(server.Close)
	dir, hour := t.TempDir(), new(atomic.Int64)
	e.refreshToken = "refresh-0"
	session = must(replicaClient(dir, server.URL, hour).Import(t.Context(), smart.Login{RefreshToken: "refresh-0"}))
	return session, hour, func() replica {
		cmd := exec.Command(must(os.Executable()), dir, server.URL, session.ID())
		cmd.Env, cmd.Stderr = append(os.Environ(), replicaEnv+"=1"), os.Stderr
		in, out := must(cmd.StdinPipe()), must(cmd.StdoutPipe())
		require.NoError(t, cmd.Start())
		t.Cleanup(func() {
			_ = cmd.Process.Kill()
			_ = cmd.Wait()
		})
		return replica{cmd, in, bufio.NewScanner(out)}
	}
}

func TestFourProcessesOf200GoroutinesRefreshOnceForEachExpiry(t *testing.T) {
	t.Parallel()
	expiries := 5
	if testkit.Long() {
		expiries = 50
	}
	e := newEHR(t)
	session, hour, start := sharedLogin(t, e)
	replicas := []replica{start(), start(), start(), start()}
	for n := 1; n <= expiries; n++ {
		for _, r := range replicas {
			r.ask(n)
		}
		for _, r := range replicas {
			require.Equal(t, fmt.Sprint("access-", n), r.tokens())
		}
	}
	assert.Equal(t, expiries, e.refreshes())

	hour.Store(int64(expiries) + 1)
	assert.Equal(t, fmt.Sprint("access-", expiries+1), token(t, session), "the login still works")
}

func TestAProcessKilledUnderTheLockDoesNotBlockTheLogin(t *testing.T) {
	t.Parallel()
	e := newEHR(t)
	arrived := make(chan struct{})
	e.handle("/token", func(_ http.ResponseWriter, r *http.Request) {
		close(arrived)
		<-r.Context().Done()
	})
	session, hour, start := sharedLogin(t, e)
	victim := start()
	victim.ask(1)
	<-arrived
	require.NoError(t, victim.Process.Kill())
	require.Error(t, victim.Wait())

	e.handle("/token", nil)
	hour.Store(2)
	// The wait for a late save by the victim passes in no real time.
	synctest.Test(t, func(t *testing.T) { assert.Equal(t, "access-1", token(t, session)) })
}
