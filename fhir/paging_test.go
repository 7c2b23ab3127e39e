package fhir_test

import (
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/internal/testkit"
)

func TestNextLinksOfEveryFormAreFollowedWithTheQueryUntouched(t *testing.T) {
	t.Parallel()
	const opaque = "z=%7c|a+b%2B&a=&a=2;x==&bad=%zz"
	for link, want := range map[string]string{
		"Patient?p=2":                     "/r4/Patient?p=2",
		"/r4/Patient?p=2":                 "/r4/Patient?p=2",
		"?p=2":                            "/r4/Patient?p=2",
		"/r4?_getpages=x":                 "/r4?_getpages=x",
		"$ORIGIN/r4?_getpages=x":          "/r4?_getpages=x",
		"$ORIGIN/pages/a%2Fb":             "/pages/a%2Fb",
		"Patient?" + opaque:               "/r4/Patient?" + opaque,
		" Patient?name=Jo Müller#top ":    "/r4/Patient?name=Jo%20M%C3%BCller",
		"Patient?type=http://loinc.org|1": "/r4/Patient?type=http://loinc.org|1",
	} {
		for first, via := range map[string][]fhir.Param{"/r4/Patient?gender=male": nil, "/r4/Patient/_search": {fhir.ViaPOST()}} {
			s := startStub(t, stubRoutes{first: patientPage(link, "a"), want: patientPage("", "b")})
			ids, err := drainIDs(t, s.client(t).Search(t.Context(), "Patient", append(via, fhir.Where("gender", "male"))...))
			require.NoError(t, err, "%s after %s: %v", link, first, s.targets())
			assert.Equal(t, []string{"a", "b"}, ids)
			second := s.requests()[1]
			assert.Equal(t, []string{"GET", "", "", "Bearer " + stubToken},
				[]string{second.method, second.body, second.header.Get("Content-Type"), second.header.Get("Authorization")})
		}
	}
}

func TestARelativeLinkUnderABaseWithNoPath(t *testing.T) {
	t.Parallel()
	s := startStub(t, stubRoutes{"/Patient": patientPage("Patient?p=2", "a"), "/Patient?p=2": patientPage("", "b")})
	ids, err := drainIDs(t, s.client(t, func(cfg *fhir.Config) { cfg.BaseURL = s.URL }).Search(t.Context(), "Patient"))
	require.NoError(t, err)
	assert.Equal(t, []string{"a", "b"}, ids)
}

func TestANextLinkOnAnotherOriginNeedsToBeTrusted(t *testing.T) {
	t.Parallel()
	other := startStub(t, stubRoutes{"*": patientPage("", "b")})
	s := startStub(t, stubRoutes{"*": patientPage(other.URL+"/r4/Patient?p=2", "a")})

	ids, err := drainIDs(t, s.client(t).Search(t.Context(), "Patient"))
	assert.Equal(t, []string{"a"}, ids)
	assert.ErrorIs(t, err, ehrkit.ErrForbidden)
	assert.ErrorContains(t, err, "TrustedOrigins")
	assert.Empty(t, other.targets())

	ids, err = drainIDs(t, s.client(t, trusting(other.URL)).Search(t.Context(), "Patient"))
	require.NoError(t, err)
	assert.Equal(t, []string{"a", "b"}, ids)
	assert.Equal(t, "Bearer "+stubToken, other.requests()[0].header.Get("Authorization"))
}

func TestAnEmptyMiddlePageDoesNotEndTheList(t *testing.T) {
	t.Parallel()
	s := startStub(t, stubRoutes{
		"/r4/Patient":     patientPage("?p=2", "a"),
		"/r4/Patient?p=2": patientPage("?p=3"),
		"/r4/Patient?p=3": answerJSON(`{"resourceType":"Bundle","total":0,"link":{"relation":"Next","url":"?p=4"}}`),
		"/r4/Patient?p=4": patientPage("", "b"),
	})
	ids, err := drainIDs(t, s.client(t).Search(t.Context(), "Patient"))
	require.NoError(t, err)
	assert.Equal(t, []string{"a", "b"}, ids)
}

func TestANextLinkThatCannotLeadOnIsAnErrorAfterItsPage(t *testing.T) {
	t.Parallel()
	for _, link := range []string{"?p=2", "$ORIGIN/r4/Patient", "Patient?p=1", "#more", "urn:page:3", "%zz"} {
		s := startStub(t, stubRoutes{
			"/r4/Patient": answerJSON(`{"resourceType":"Bundle","entry":[{"resource":` + bareResource("Patient", "a") + `}],
				"link":[{"relation":"self","url":"$ORIGIN/r4/Patient?p=1"},{"relation":"next","url":"?p=2"}]}`),
			"/r4/Patient?p=2": patientPage(link, "b"),
		})
		ids, err := drainIDs(t, s.client(t).Search(t.Context(), "Patient"))
		assert.Equal(t, []string{"a", "b"}, ids, link)
		assert.ErrorIs(t, err, ehrkit.ErrBadReply, link)
		assert.Len(t, s.targets(), 2, link)
	}
}

func TestASelfLinkThatNeverChangesIsNoLoop(t *testing.T) {
	t.Parallel()
	page := func(next string) http.HandlerFunc {
		return answerJSON(`{"resourceType":"Bundle","link":[{"relation":"self","url":"Patient"},{"relation":"next","url":"` + next + `"}]}`)
	}
	s := startStub(t, stubRoutes{"/r4/Patient": page("?p=2"), "/r4/Patient?p=2": page("?p=3"), "/r4/Patient?p=3": page("")})
	pages, err := drainPages(s.client(t).Pages(t.Context(), "Patient"))
	require.NoError(t, err)
	assert.Len(t, pages, 3)
}

// A bodySource is a transport with no socket, for more requests than a test can afford over one.
type bodySource func(*http.Request) string

func (f bodySource) RoundTrip(r *http.Request) (*http.Response, error) {
	body := f(r)
	return &http.Response{StatusCode: http.StatusOK, ContentLength: int64(len(body)), Body: io.NopCloser(strings.NewReader(body))}, nil
}

func (f bodySource) client(t testing.TB, limits ehrkit.Limits) *fhir.Client {
	t.Helper()
	client, err := fhir.New(fhir.Config{BaseURL: testkit.MemoryURL, HTTP: ehrkit.HTTP{Transport: f, Limits: limits}})
	require.NoError(t, err)
	return client
}

// linkedPages numbers its pages from 1. Page n links to next(n), or to nothing if that is 0.
func linkedPages(next func(n int) int) bodySource {
	return func(r *http.Request) string {
		n, _ := strconv.Atoi(r.URL.RawQuery)
		link := ""
		if to := next(max(n, 1)); to != 0 {
			link = fmt.Sprint("?", to)
		}
		return searchset(link, bareResource("Patient", "a"))
	}
}

func TestALongLoopOfPagesIsCaught(t *testing.T) {
	t.Parallel()
	const length = 1500
	client := linkedPages(func(n int) int { return n%length + 1 }).client(t, ehrkit.Limits{})
	ids, err := drainIDs(t, client.Search(t.Context(), "Patient"))
	assert.ErrorContains(t, err, "leads back")
	assert.Less(t, len(ids), 2*length)
}

func TestPagesLimitAtItsEdge(t *testing.T) {
	t.Parallel()
	limit, limits := 50, ehrkit.Limits{Pages: 50}
	if testkit.Long() {
		limit, limits = 100_000, ehrkit.Limits{}
	}
	for total, want := range map[int]error{limit: nil, limit + 1: ehrkit.ErrLimitExceeded} {
		client := linkedPages(func(n int) int { return (n + 1) % (total + 1) }).client(t, limits)
		ids, err := drainIDs(t, client.Search(t.Context(), "Patient"))
		assert.ErrorIs(t, err, want)
		assert.Len(t, ids, limit)
	}
}

func TestAPageThatFailsIsRetriedWithoutRepeatingRecords(t *testing.T) {
	t.Parallel()
	second := searchset("?p=3", bareResource("Patient", "b"), bareResource("Patient", "c"))
	s := startStub(t, stubRoutes{
		"/r4/Patient/_search": inTurn(answer(503, "", ""), patientPage("?p=2", "a")),
		"/r4/Patient?p=2":     inTurn(cutOff(second), answer(429, "", ""), answerJSON(second)),
		"/r4/Patient?p=3":     answer(500, "", ""),
	})
	ids, err := drainIDs(t, s.client(t).Search(t.Context(), "Patient", fhir.Count(2), fhir.ViaPOST()))
	assert.Equal(t, []string{"a", "b", "c"}, ids)
	assert.ErrorIs(t, err, ehrkit.ErrUnavailable)
	assert.Equal(t, "_count=2", s.requests()[1].body)
}

func FuzzNextLink(f *testing.F) {
	for _, link := range []string{"Patient?p=2", "?p=2", "/r4?x=%zz y", "//127.0.0.1:2/x", "../..", "#", "http://127.0.0.1:1@127.0.0.1:2/"} {
		f.Add(link)
	}
	f.Fuzz(func(t *testing.T, link string) {
		requests := 0
		client := bodySource(func(r *http.Request) string {
			assert.Equal(t, testkit.MemoryURL, r.URL.Scheme+"://"+r.URL.Host)
			assert.NotRegexp(t, `[^!-~]`, r.URL.RequestURI())
			if requests++; requests > 1 {
				return searchset("")
			}
			return searchset(link)
		}).client(t, ehrkit.Limits{})
		_, err := drainIDs(t, client.Search(t.Context(), "Patient"))
		if err == nil && strings.TrimSpace(link) != "" {
			assert.Equal(t, 2, requests, "the list ended at a link that was not followed")
		}
	})
}
