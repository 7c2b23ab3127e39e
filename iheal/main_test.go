package iheal_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/iheal"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/sandbox"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// success returns a successful reply with the given members added.
func success(members string) string {
	return "{" + strings.TrimPrefix(members+`,"errorCode":0,"errorMessage":"Done","errors":null,"warnings":null,"requestId":"req-1"}`, ",")
}

func failure(code int) string {
	return fmt.Sprintf(`{"errorCode":%d,"errorMessage":"No","errors":null,"warnings":null,"requestId":"req-2"}`, code)
}

// everyResult is a successful reply to any of the operations.
var everyResult = success(`"masterToken":"tok/en+1","userId":52,"user":{"userId":52,"userName":"rvale"},` +
	`"facilities":[],"noticeText":"Be careful.","identityQuestion":"First boat?"`)

type received struct {
	method, target, body string
	header               http.Header
}

// A stub is a server that gives one set reply and records what it receives. It knows nothing of i-heal.
type stub struct {
	url     string
	client  *iheal.Client
	session *iheal.Session

	mu       sync.Mutex
	status   int
	reply    string
	requests []received
}

// newStub returns a stub with a logged-in session and no requests on record.
func newStub(t testing.TB, adjust ...func(*iheal.Config)) *stub {
	t.Helper()
	s := &stub{status: http.StatusOK, reply: everyResult}
	server := httptest.NewServer(s)
	t.Cleanup(server.Close)
	s.url = server.URL
	cfg := iheal.Config{
		PrivateKey: "key1", BaseURL: s.url, HTTP: testkit.FastHTTP(),
		Now: func() time.Time { return time.Date(2026, 2, 3, 16, 5, 6, 789e6, time.FixedZone("", 3600)) },
	}
	for _, f := range adjust {
		f(&cfg)
	}
	var err error
	s.client, err = iheal.New(cfg)
	require.NoError(t, err)
	s.session, err = s.client.Authenticate(t.Context(), "rvale", "pw")
	require.NoError(t, err)
	s.answer(http.StatusOK, everyResult)
	return s
}

func (s *stub) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.requests = append(s.requests, received{r.Method, r.RequestURI, string(body), r.Header})
	w.WriteHeader(s.status)
	_, _ = io.WriteString(w, s.reply)
}

// answer sets the reply and clears the record.
func (s *stub) answer(status int, reply string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.status, s.reply, s.requests = status, reply, nil
}

func (s *stub) received() []received {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.requests)
}

// A site is the sandbox with a client and the default user's session.
type site struct {
	*sandbox.IHeal
	sandbox *sandbox.Sandbox
	client  *iheal.Client
	session *iheal.Session
}

func newSite(t *testing.T, options sandbox.IHealOptions, adjust ...func(*iheal.Config)) *site {
	t.Helper()
	sb := sandbox.New(t, sandbox.Config{IHeal: options})
	s := &site{IHeal: sb.IHeal, sandbox: sb}
	s.client = s.newClient(t, adjust...)
	var err error
	s.session, err = s.client.Authenticate(t.Context(), s.UserName, ehrkit.Secret(s.Password))
	require.NoError(t, err)
	s.ClearRequests()
	return s
}

func (s *site) newClient(t *testing.T, adjust ...func(*iheal.Config)) *iheal.Client {
	t.Helper()
	cfg := iheal.Config{PrivateKey: ehrkit.Secret(s.PrivateKey), BaseURL: s.BaseURL, HTTP: testkit.FastHTTP(), Now: s.sandbox.Now}
	for _, f := range adjust {
		f(&cfg)
	}
	client, err := iheal.New(cfg)
	require.NoError(t, err)
	return client
}

// count returns how many requests for an operation have arrived.
func (s *site) count(op string) (n int) {
	for _, r := range s.Requests() {
		if strings.HasSuffix(r.Path, "/"+op) {
			n++
		}
	}
	return n
}

func (s *site) user() sandbox.IHealUser {
	user, _ := s.User(s.UserName)
	return user
}

func (s *site) changeUser(change func(*sandbox.IHealUser)) {
	user := s.user()
	change(&user)
	s.SetUser(user)
}

func errOf[T any](_ T, err error) error { return err }

func details(t testing.TB, err error) *ehrkit.Error {
	t.Helper()
	var e *ehrkit.Error
	require.ErrorAs(t, err, &e)
	return e
}
