package sandbox_test

import (
	"io"
	"math"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/sandbox"
)

func TestWhatAFaultDoesToTheRequestAndTheReply(t *testing.T) {
	t.Parallel()
	for name, tc := range map[string]struct {
		fault  sandbox.Fault
		status int
		body   string
		cut    bool
		acted  bool
	}{
		"a status":                  {fault: sandbox.Fault{Status: 503, Body: "later"}, status: 503, body: "later"},
		"a status after handling":   {fault: sandbox.Fault{Status: 504, AfterHandling: true}, status: 504, acted: true},
		"a header":                  {fault: sandbox.Fault{Header: http.Header{"retry-after": {"7"}}}, status: 200, body: ohpSuccess, acted: true},
		"a status and a header":     {fault: sandbox.Fault{Status: 429, Header: http.Header{"Retry-After": {"7"}}}, status: 429},
		"a delay":                   {fault: sandbox.Fault{Delay: 20 * time.Millisecond}, status: 200, body: ohpSuccess, acted: true},
		"a cut before handling":     {fault: sandbox.Fault{Cut: sandbox.CutBeforeHandling}, cut: true},
		"a cut after handling":      {fault: sandbox.Fault{Cut: sandbox.CutAfterHandling}, cut: true, acted: true},
		"a cut half way":            {fault: sandbox.Fault{Cut: sandbox.CutMidBody}, status: 200, body: ohpSuccess[:len(ohpSuccess)/2], cut: true, acted: true},
		"a cut at a byte":           {fault: sandbox.Fault{Cut: sandbox.CutMidBody, CutAt: 5}, status: 200, body: "<Regi", cut: true, acted: true},
		"a cut past the end":        {fault: sandbox.Fault{Cut: sandbox.CutMidBody, CutAt: 999, Status: 500, Body: "oops"}, status: 500, body: "oop", cut: true},
		"a cut in an absent body":   {fault: sandbox.Fault{Cut: sandbox.CutMidBody, Status: 500}, cut: true},
		"a token that just expired": {fault: sandbox.Fault{ExpireTokens: true}, status: 401, body: "The access token is missing, unknown or expired.\n"},
	} {
		t.Run(name, func(t *testing.T) {
			hie := sandbox.New(t).OneHealthPort
			header := ohpHeader(t, hie)
			injection := hie.Inject(tc.fault)
			start := time.Now()
			reply, err := ohpSend(t, hie, "<a/>", header)

			assert.GreaterOrEqual(t, time.Since(start), tc.fault.Delay)
			assert.Equal(t, tc.cut, err != nil, "%v", err)
			assert.Equal(t, tc.status, reply.status)
			assert.Equal(t, tc.body, reply.body)
			assert.Equal(t, tc.fault.Header != nil, reply.header.Get("Retry-After") == "7")
			assert.Equal(t, tc.acted, len(hie.Documents()) == 1)
			assert.Equal(t, 1, injection.Count())
			requests := hie.Requests()
			require.Len(t, requests, 2)
			assert.False(t, requests[0].Faulted)
			assert.True(t, requests[1].Faulted)
			assert.Equal(t, tc.status, requests[1].Status)
		})
	}
}

// faultPattern sends n requests, and draws an x for each that meets a 503.
func faultPattern(t *testing.T, url string, n int) (pattern string) {
	t.Helper()
	for range n {
		pattern += map[bool]string{true: "x", false: "."}[wireGet(t, url).status == http.StatusServiceUnavailable]
	}
	return pattern
}

func TestWhichRequestsMeetAFault(t *testing.T) {
	t.Parallel()
	hasPage := func(r sandbox.Request) bool { return r.Query.Get("page") == "2" }
	for _, tc := range []struct {
		fault sandbox.Fault
		want  string
	}{
		{sandbox.Fault{}, "xxxx"},
		{sandbox.Fault{Times: 2}, "xx.."},
		{sandbox.Fault{Skip: 1, Times: 2}, ".xx."},
		{sandbox.Fault{Method: "get", Path: "SignOn", Match: hasPage}, "xxxx"},
		{sandbox.Fault{Method: "POST"}, "...."},
		{sandbox.Fault{Path: "page"}, "...."},
		{sandbox.Fault{Match: func(r sandbox.Request) bool { return !hasPage(r) }}, "...."},
		{sandbox.Fault{Probability: 1}, "xxxx"},
	} {
		sb := sandbox.New(t)
		tc.fault.Status = 503
		injection := sb.ASAM.Inject(tc.fault)
		assert.Equal(t, ".", faultPattern(t, sb.URL+"/ohp/SignOn?page=2", 1), "another vendor")
		assert.Equal(t, tc.want, faultPattern(t, sb.ASAM.URL+"?page=2", 4), "%+v", tc.fault)
		injection.Remove()
		assert.Equal(t, ".", faultPattern(t, sb.ASAM.URL+"?page=2", 1))
	}
}

func TestFaultsTakeTurnsInTheOrderInjected(t *testing.T) {
	t.Parallel()
	a := sandbox.New(t).ASAM
	a.Inject(sandbox.Fault{Status: 500, Times: 1})
	a.Inject(sandbox.Fault{Status: 502, Times: 1})
	for _, want := range []int{500, 502, 405} {
		assert.Equal(t, want, wireGet(t, a.URL).status)
	}
}

func TestRandomFaultsRepeatWithTheirSeed(t *testing.T) {
	t.Parallel()
	draw := func(a *sandbox.ASAM, seed uint64) string {
		defer a.Inject(sandbox.Fault{Status: 503, Probability: 0.3, Seed: seed}).Remove()
		return faultPattern(t, a.URL, 40)
	}
	a := sandbox.New(t).ASAM
	first := draw(a, 1)
	assert.Regexp(t, `^\.*(x\.*){5,20}$`, first)
	assert.Equal(t, first, draw(sandbox.New(t).ASAM, 1))
	assert.NotEqual(t, first, draw(sandbox.New(t).ASAM, 2))
	assert.NotEqual(t, first, draw(a, 1), "two faults with one seed must not fire in step")
}

func TestTimesHoldsUnderConcurrentRequests(t *testing.T) {
	t.Parallel()
	a := sandbox.New(t).ASAM
	var arrived, clients sync.WaitGroup
	arrived.Add(16)
	injection := a.Inject(sandbox.Fault{Status: 503, Times: 3, Match: func(sandbox.Request) bool {
		arrived.Done()
		arrived.Wait()
		return true
	}})
	for range 16 {
		clients.Go(func() { _, _ = wireDo(t, http.MethodGet, a.URL, "") })
	}
	clients.Wait()
	statuses := map[int]int{}
	for _, r := range a.Requests() {
		statuses[r.Status]++
	}
	assert.Equal(t, map[int]int{503: 3, 405: 13}, statuses)
	assert.Equal(t, 3, injection.Count())
}

func TestCloseEndsAStalledBody(t *testing.T) {
	t.Parallel()
	sb := sandbox.New(t)
	sb.ASAM.Inject(sandbox.Fault{Status: 200, Body: "abcdef", Cut: sandbox.CutMidBody, Delay: time.Hour})
	resp, err := wireClient.Get(sb.ASAM.URL)
	require.NoError(t, err)
	defer resp.Body.Close()
	_, err = io.ReadFull(resp.Body, make([]byte, 3))
	require.NoError(t, err)

	require.NoError(t, sb.Close())
	rest, err := io.ReadAll(resp.Body)
	require.Error(t, err)
	assert.Empty(t, rest)
}

func TestADelayComesBeforeOrAfterTheWork(t *testing.T) {
	t.Parallel()
	for _, after := range []bool{false, true} {
		sb := sandbox.New(t)
		hie := sb.OneHealthPort
		header := ohpHeader(t, hie)
		injection := hie.Inject(sandbox.Fault{Delay: time.Hour, AfterHandling: after})
		result := make(chan error, 1)
		go func() {
			_, err := ohpSend(t, hie, "<a/>", header)
			result <- err
		}()
		require.Eventually(t, func() bool { return injection.Count() == 1 }, time.Minute, time.Millisecond)
		require.NoError(t, sb.Close())
		require.Error(t, <-result)
		assert.Equal(t, after, len(hie.Documents()) == 1)
	}
}

func TestAnInvalidFaultNeverFiresAndIsReported(t *testing.T) {
	t.Parallel()
	for want, fault := range map[string]sandbox.Fault{
		"does nothing":  {Path: "SignOn"},
		"negative":      {Status: 503, Times: -1},
		"Probability":   {Status: 503, Probability: math.NaN()},
		"200 to 999":    {Status: 100},
		"Body needs":    {Body: "text"},
		"Cut constants": {Cut: 9},
		"CutAt needs":   {Status: 503, CutAt: 1},
		"no reply":      {Status: 503, Cut: sandbox.CutAfterHandling},
		"contradicts":   {AfterHandling: true, Cut: sandbox.CutBeforeHandling},
		"has no body":   {Status: 204, Body: "text"},
	} {
		sb, err := sandbox.Start(sandbox.Config{})
		require.NoError(t, err)
		injection := sb.ASAM.Inject(fault)
		assert.Equal(t, http.StatusMethodNotAllowed, wireGet(t, sb.ASAM.URL).status)
		assert.Zero(t, injection.Count())
		assert.ErrorContains(t, sb.Close(), want)
	}
}

func TestAPanicInMatchIsReported(t *testing.T) {
	t.Parallel()
	sb, err := sandbox.Start(sandbox.Config{})
	require.NoError(t, err)
	sb.ASAM.Inject(sandbox.Fault{Match: func(sandbox.Request) bool { panic("in the test's code") }})
	_, err = wireDo(t, http.MethodGet, sb.ASAM.URL, "")
	assert.Error(t, err)
	assert.ErrorContains(t, sb.Close(), "in the test's code")
	assert.ErrorContains(t, sb.Close(), "in the test's code", "closing again")
}
