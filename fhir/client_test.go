package fhir_test

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/internal/testkit"
)

const stubToken = "stub-access-token"

// A stubServer answers each request by its target (path and query) as sent, and records it.
type stubServer struct {
	*httptest.Server

	mu     sync.Mutex
	routes stubRoutes
	seen   []stubRequest
}

// stubRoutes maps a target to its handler. The route "*" takes any other.
type stubRoutes map[string]http.HandlerFunc

type stubRequest struct {
	method, target, body string
	header               http.Header
}

func startStub(t testing.TB, routes stubRoutes) *stubServer {
	t.Helper()
	s := &stubServer{routes: routes}
	s.Server = httptest.NewServer(s)
	t.Cleanup(s.Close)
	return s
}

func (s *stubServer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	s.mu.Lock()
	s.seen = append(s.seen, stubRequest{r.Method, r.RequestURI, string(body), r.Header})
	s.mu.Unlock()
	for _, target := range []string{r.RequestURI, "*"} {
		if handler := s.routes[target]; handler != nil {
			handler(w, r)
			return
		}
	}
	http.NotFound(w, r)
}

func (s *stubServer) requests() []stubRequest {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.seen)
}

func (s *stubServer) targets() []string {
	var targets []string
	for _, r := range s.requests() {
		targets = append(targets, r.target)
	}
	return targets
}

// options returns transport options on the server's own pool, which closes with it.
func (s *stubServer) options() ehrkit.HTTP {
	options := testkit.FastHTTP()
	options.Transport = s.Client().Transport
	return options
}

// client returns a client whose base URL is /r4/ on the server.
func (s *stubServer) client(t testing.TB, adjust ...func(*fhir.Config)) *fhir.Client {
	t.Helper()
	cfg := fhir.Config{BaseURL: s.URL + "/r4/", Tokens: ehrkit.StaticToken(stubToken), HTTP: s.options()}
	for _, fn := range adjust {
		fn(&cfg)
	}
	client, err := fhir.New(cfg)
	require.NoError(t, err)
	return client
}

func withLimits(limits ehrkit.Limits) func(*fhir.Config) {
	return func(cfg *fhir.Config) { cfg.HTTP.Limits = limits }
}

func trusting(origin string) func(*fhir.Config) {
	return func(cfg *fhir.Config) { cfg.HTTP.TrustedOrigins = []string{origin} }
}

// answer replies with body, in which $ORIGIN stands for the server's own.
func answer(status int, contentType, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", contentType)
		w.WriteHeader(status)
		_, _ = io.WriteString(w, strings.ReplaceAll(body, "$ORIGIN", "http://"+r.Host))
	}
}

func answerJSON(body string) http.HandlerFunc {
	return answer(http.StatusOK, "application/fhir+json", body)
}

// inTurn uses each handler once, and the last from then on.
func inTurn(handlers ...http.HandlerFunc) http.HandlerFunc {
	var mu sync.Mutex
	return func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		handler := handlers[0]
		if len(handlers) > 1 {
			handlers = handlers[1:]
		}
		mu.Unlock()
		handler(w, r)
	}
}

// cutOff promises body and drops the connection half way through it.
func cutOff(body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Length", fmt.Sprint(len(body)))
		_, _ = io.WriteString(w, body[:len(body)/2])
	}
}

func bareResource(resourceType, id string) string {
	return fmt.Sprintf(`{"resourceType":%q,"id":%q}`, resourceType, id)
}

func issueOutcome(severity, code, diagnostics string) string {
	return fmt.Sprintf(`{"resourceType":"OperationOutcome","issue":[{"severity":%q,"code":%q,"diagnostics":%q}]}`, severity, code, diagnostics)
}

func searchset(next string, resources ...string) string {
	var entries []string
	for _, r := range resources {
		entries = append(entries, `{"resource":`+r+`}`)
	}
	link := ""
	if next != "" {
		link = fmt.Sprintf(`{"relation":"next","url":%q}`, next)
	}
	return `{"resourceType":"Bundle","type":"searchset","link":[` + link + `],"entry":[` + strings.Join(entries, ",") + `]}`
}

func patientPage(next string, ids ...string) http.HandlerFunc {
	var resources []string
	for _, id := range ids {
		resources = append(resources, bareResource("Patient", id))
	}
	return answerJSON(searchset(next, resources...))
}

// drainIDs never leaves the loop, so it also sees anything that follows an error.
func drainIDs(t testing.TB, results iter.Seq2[fhir.Resource, error]) (ids []string, failure error) {
	t.Helper()
	for r, err := range results {
		require.NoError(t, failure, "something was yielded after an error")
		if failure = err; err == nil {
			ids = append(ids, r.ID())
		}
	}
	return ids, failure
}

func drainPages(results iter.Seq2[*fhir.Page, error]) (pages []*fhir.Page, failure error) {
	for page, err := range results {
		if failure = cmp.Or(failure, err); err == nil {
			pages = append(pages, page)
		}
	}
	return pages, failure
}

func idsOf(resources []fhir.Resource) []string {
	var ids []string
	for _, r := range resources {
		ids = append(ids, r.ID())
	}
	return ids
}

func TestNewRefusesABadBaseURL(t *testing.T) {
	t.Parallel()
	for baseURL, cause := range map[string]string{
		"":                                "is missing",
		"ehr.example.org/r4":              "https://",
		"http://ehr.example.org/r4":       "plain HTTP",
		"https://ehr.example.org/r4?a=b":  "query",
		"https://me:pw@ehr.example.org/4": "password",
	} {
		_, err := fhir.New(fhir.Config{BaseURL: baseURL})
		assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, baseURL)
		assert.ErrorContains(t, err, cause)
	}
}

func TestReadKeepsTheServersBytes(t *testing.T) {
	t.Parallel()
	const record = "{ \"id\":\"7\",\r\n \"gender\":\"U\", \"address\":{\"city\":\"Ir\\u00fan <b>\"}, \"name\":[null],\n" +
		` "x":[1.50,1.0E-245], "resourceType":"Patient" }`
	s := startStub(t, stubRoutes{
		"/r4/Patient/7": answer(http.StatusOK, "text/plain", "\uFEFF"+record+"\n"),
		"/r4/Patient":   answerJSON(searchset("", record)),
	})
	client := s.client(t)

	r, err := client.Read(t.Context(), "Patient", "7")
	require.NoError(t, err)
	assert.Equal(t, []byte(record), r.JSON())
	assert.Equal(t, "application/fhir+json", s.requests()[0].header.Get("Accept"))
	assert.Equal(t, "Bearer "+stubToken, s.requests()[0].header.Get("Authorization"))

	pages, err := drainPages(client.Pages(t.Context(), "Patient"))
	require.NoError(t, err)
	assert.Equal(t, []byte(record), pages[0].Matches[0].JSON())
}

func TestIDsThatCouldAddressSomethingElseAreRefused(t *testing.T) {
	t.Parallel()
	s := startStub(t, nil)
	client := s.client(t)
	for _, id := range []string{"", " ", ".", "..", "a/b", "Patient/7", `a\b`, "7?x=1", "7#x", "7 ", "7\n", "\xff", "\uFEFF7", "$everything", "_history", "_search"} {
		_, err := client.Read(t.Context(), "Patient", id)
		assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, "%q", id)
		for _, p := range []fhir.Param{fhir.ForPatient(id), fhir.ByID("7", id), fhir.Ref("subject", "Patient", id)} {
			_, err = drainIDs(t, client.Search(t.Context(), "Observation", p))
			assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, "%q in %v", id, p)
		}
	}
	for _, resourceType := range []string{"", "patient", "Patient/7", "Patient?x", ".."} {
		_, err := client.Read(t.Context(), resourceType, "7")
		assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, resourceType)
		_, err = drainIDs(t, client.Search(t.Context(), resourceType))
		assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, resourceType)
	}
	assert.Empty(t, s.targets())
}

func TestLongAndUnusualIDsAreRead(t *testing.T) {
	t.Parallel()
	long := strings.Repeat("eXy.-_", 30)
	for id, path := range map[string]string{long: long, "a;b,c": "a%3Bb%2Cc", "%2e%2e": "%252e%252e", "é": "%C3%A9"} {
		s := startStub(t, stubRoutes{"/r4/Patient/" + path: answerJSON(bareResource("Patient", id))})
		r, err := s.client(t).Read(t.Context(), "Patient", id)
		require.NoError(t, err)
		assert.Equal(t, id, r.ID())
	}
}

func TestEveryRefusalIsATypedErrorOfTheRightKind(t *testing.T) {
	t.Parallel()
	const noCode = `{"resourceType":"OperationOutcome","issue":[{"severity":"error","diagnostics":"why"}]}`
	for name, tt := range map[string]struct {
		status       int
		body         string
		kind         error
		code, detail string
	}{
		"empty 403":                {403, "", ehrkit.ErrForbidden, "", ""},
		"HTML 401":                 {401, "<html>Log in</html>", ehrkit.ErrUnauthorized, "", ""},
		"outcome without code":     {400, noCode, ehrkit.ErrInvalidInput, "", "why"},
		"outcome without issues":   {404, `{"resourceType":"OperationOutcome"}`, ehrkit.ErrNotFound, "", ""},
		"deleted":                  {410, issueOutcome("error", "deleted", "gone"), ehrkit.ErrNotFound, "deleted", "gone"},
		"status outranks the code": {403, issueOutcome("error", "processing", "no"), ehrkit.ErrForbidden, "processing", "no"},
		"throttled":                {429, "", ehrkit.ErrRateLimited, "", ""},
		"server fault":             {500, issueOutcome("fatal", "exception", "oops"), ehrkit.ErrUnavailable, "exception", "oops"},
		"outcome under 200":        {200, issueOutcome("error", "not-found", "who"), ehrkit.ErrNotFound, "not-found", "who"},
		"no code under 200":        {200, noCode, ehrkit.ErrUnavailable, "", "why"},
		"HTML under 200":           {200, "<html>Log in</html>", ehrkit.ErrBadReply, "", ""},
		"nothing under 200":        {200, "", ehrkit.ErrBadReply, "", ""},
		"JSON cut short":           {200, `{"resourceType":"Bundle","entry":[`, ehrkit.ErrBadReply, "", ""},
		"JSON that is no resource": {200, `{"ok":true}`, ehrkit.ErrBadReply, "", ""},
		"another resource":         {200, bareResource("Device", "7"), ehrkit.ErrBadReply, "", ""},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			client := startStub(t, stubRoutes{"*": answer(tt.status, "text/html", tt.body)}).client(t, func(cfg *fhir.Config) { cfg.Vendor = "acme" })
			_, readErr := client.Read(t.Context(), "Patient", "7")
			_, searchErr := drainIDs(t, client.Search(t.Context(), "Patient"))
			_, metadataErr := client.Capabilities(t.Context())
			for op, err := range map[string]error{"read Patient": readErr, "search Patient": searchErr, "read capabilities": metadataErr} {
				var e *ehrkit.Error
				require.ErrorAs(t, err, &e)
				assert.ErrorIs(t, err, tt.kind)
				assert.Equal(t, []any{"acme", op, tt.status, tt.code, tt.detail}, []any{e.Vendor, e.Op, e.Status, e.Code, e.Detail.Reveal()})
				_, hasOutcome := fhir.OutcomeOf(err)
				assert.Equal(t, strings.Contains(tt.body, "OperationOutcome"), hasOutcome)
			}
		})
	}
}

func TestWithTokensLeavesTheFirstClientAlone(t *testing.T) {
	t.Parallel()
	s := startStub(t, stubRoutes{"*": answerJSON(bareResource("Patient", "7"))})
	first := s.client(t)
	var sent []string
	for i, client := range []*fhir.Client{first.WithTokens(ehrkit.StaticToken("other")), first.WithTokens(nil), first} {
		_, err := client.Read(t.Context(), "Patient", "7")
		require.NoError(t, err)
		sent = append(sent, s.requests()[i].header.Get("Authorization"))
	}
	assert.Equal(t, []string{"Bearer other", "", "Bearer " + stubToken}, sent)
}

func TestAClientThatWasNotMadeGivesErrors(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	ref, inline := fhir.Reference{Reference: "Patient/7"}, fhir.Attachment{Data: "aGk="}
	for _, client := range []*fhir.Client{nil, {}} {
		client = client.WithTokens(nil)
		var errs [9]error
		_, errs[0] = client.Read(ctx, "Patient", "7")
		_, errs[1] = drainIDs(t, client.Search(ctx, "Patient"))
		_, errs[2] = drainPages(client.Resume(ctx, fhir.Cursor{}))
		_, errs[3] = client.Resolve(ctx, fhir.Resource{}, ref)
		_, errs[4] = client.Capabilities(ctx)
		_, _, errs[5] = client.ReadAttachment(ctx, inline)
		_, errs[6] = client.OpenAttachment(ctx, inline)
		_, errs[7] = new(fhir.Page).Resolve(ctx, fhir.Resource{}, ref)
		_, errs[8] = (*fhir.Page)(nil).Resolve(ctx, fhir.Resource{}, ref)
		for i, err := range errs {
			assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, i)
			assert.ErrorContains(t, err, "fhir.New", i)
		}
		assert.Empty(t, client.BaseURL())
	}
	var content *fhir.Content
	data, err := io.ReadAll(content)
	assert.Empty(t, data)
	assert.NoError(t, cmp.Or(err, content.Close()))
}

func TestPageSizeLimitAtItsEdge(t *testing.T) {
	t.Parallel()
	body := searchset("", bareResource("Patient", strings.Repeat("7", 5000)))
	var packed bytes.Buffer
	zip := gzip.NewWriter(&packed)
	_, _ = io.WriteString(zip, body)
	require.NoError(t, zip.Close())
	for name, handler := range map[string]http.HandlerFunc{
		"plain": answerJSON(body),
		"gzip": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Encoding", "gzip")
			_, _ = w.Write(packed.Bytes())
		},
	} {
		s := startStub(t, stubRoutes{"*": handler})
		ids, err := drainIDs(t, s.client(t, withLimits(ehrkit.Limits{Page: int64(len(body))})).Search(t.Context(), "Patient"))
		require.NoError(t, err, name)
		assert.Len(t, ids, 1, name)
		_, err = drainIDs(t, s.client(t, withLimits(ehrkit.Limits{Page: int64(len(body)) - 1})).Search(t.Context(), "Patient"))
		assert.ErrorIs(t, err, ehrkit.ErrLimitExceeded, name)
		assert.Len(t, s.targets(), 2, "a reply that is too large is not asked for again")
	}
}

func TestAnEndlessPageIsRefused(t *testing.T) {
	t.Parallel()
	s := startStub(t, stubRoutes{"*": endless(`{"resourceType":"Bundle","id":"`)})
	_, err := drainIDs(t, s.client(t, withLimits(ehrkit.Limits{Page: 1 << 20})).Search(t.Context(), "Patient"))
	assert.ErrorIs(t, err, ehrkit.ErrLimitExceeded)
}

// endless writes start, and then letters for as long as anyone reads.
func endless(start string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		filler := bytes.Repeat([]byte("A"), 32<<10)
		for _, err := io.WriteString(w, start); err == nil; {
			_, err = w.Write(filler)
		}
	}
}

func TestNestingLimitAtItsEdge(t *testing.T) {
	t.Parallel()
	nested := func(depth int) http.HandlerFunc {
		return answerJSON(`{"resourceType":"Patient","x":` + strings.Repeat("[", depth-1) + strings.Repeat("]", depth-1) + `}`)
	}
	client := startStub(t, stubRoutes{"/r4/Patient/at": nested(1000), "/r4/Patient/past": nested(1001)}).client(t)
	_, err := client.Read(t.Context(), "Patient", "at")
	require.NoError(t, err)
	_, err = client.Read(t.Context(), "Patient", "past")
	assert.ErrorIs(t, err, ehrkit.ErrLimitExceeded)
}

func TestAStalledPageEndsInAnError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		transport := testkit.MemoryServer(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.WriteString(w, `{"resourceType":"Bundle","entry":[`)
			_ = http.NewResponseController(w).Flush()
			<-r.Context().Done()
		}))
		client, err := fhir.New(fhir.Config{BaseURL: testkit.MemoryURL, HTTP: ehrkit.HTTP{Transport: transport}})
		require.NoError(t, err)
		_, err = drainIDs(t, client.Search(t.Context(), "Patient"))
		assert.ErrorIs(t, err, ehrkit.ErrUnavailable)
		assert.ErrorContains(t, err, "stalled")
	})
}

func TestCancellingBetweenPagesEndsInAnError(t *testing.T) {
	t.Parallel()
	s := startStub(t, stubRoutes{"/r4/Patient": patientPage("?p=2", "a"), "*": patientPage("", "b")})
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var last error
	for _, last = range s.client(t).Search(ctx, "Patient") {
		cancel()
	}
	assert.ErrorIs(t, last, context.Canceled)
	assert.Len(t, s.targets(), 1)
}
