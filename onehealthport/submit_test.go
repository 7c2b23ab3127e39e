package onehealthport_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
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
	"github.com/ehrkit/ehrkit/onehealthport"
	"github.com/ehrkit/ehrkit/sandbox"
)

// assertMatches checks that err matches want, and no other error that a caller might branch on.
func assertMatches(t *testing.T, err error, want ...error) {
	t.Helper()
	require.Error(t, err)
	for _, named := range slices.Concat(want, []error{
		onehealthport.ErrRefused, onehealthport.ErrActionRequired, onehealthport.ErrMaintenance,
		onehealthport.ErrInvalidDocument, onehealthport.ErrUnknownPatient, onehealthport.ErrUnknownSource,
		onehealthport.ErrJWTRejected, onehealthport.ErrJWTExpired, onehealthport.ErrJournalLocked,
		ehrkit.ErrInvalidInput, ehrkit.ErrUnauthorized, ehrkit.ErrLoginRequired, ehrkit.ErrForbidden, ehrkit.ErrNotFound,
		ehrkit.ErrRateLimited, ehrkit.ErrUnavailable, ehrkit.ErrOutcomeUnknown, ehrkit.ErrLimitExceeded,
	}) {
		assert.Equal(t, slices.Contains(want, named), errors.Is(err, named), "does %q match %q?", err, named)
	}
}

func TestEveryStatusGetsItsErrorItsAdviceAndItsRetries(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct {
		status, requests int
		advice           string
		want             []error
	}{
		{400, 1, "refused", []error{ehrkit.ErrInvalidInput, onehealthport.ErrRefused}},
		{401, 2, "access token", []error{ehrkit.ErrUnauthorized}},
		{403, 1, "Support Request", []error{ehrkit.ErrForbidden, onehealthport.ErrActionRequired}},
		{404, 1, "base URL", []error{ehrkit.ErrNotFound}},
		{413, 1, "refused", []error{ehrkit.ErrInvalidInput, onehealthport.ErrRefused}},
		{429, 5, "slow down", []error{ehrkit.ErrRateLimited}},
		{500, 5, "same ref id", []error{ehrkit.ErrUnavailable}},
		{502, 5, "again", []error{ehrkit.ErrUnavailable}},
		{503, 5, "hold all submissions", []error{ehrkit.ErrUnavailable, onehealthport.ErrMaintenance}},
		{504, 5, "same ref id", []error{ehrkit.ErrUnavailable}},
		{514, 1, "criteria", []error{ehrkit.ErrNotFound, onehealthport.ErrUnknownPatient, onehealthport.ErrRefused}},
		{515, 1, "identifiers", []error{ehrkit.ErrInvalidInput, onehealthport.ErrUnknownSource, onehealthport.ErrRefused}},
	} {
		t.Run(fmt.Sprint(tc.status), func(t *testing.T) {
			r := newRig(t)
			r.Inject(sandbox.Fault{Path: submitPath, Status: tc.status, Body: "the reason",
				Header: http.Header{"X-Correlationid": {"Id-1 0"}, "X-Request-Id": {"from-a-proxy"}}})
			receipt, err := r.client().Submit(t.Context(), visit)
			assert.Zero(t, receipt)
			assertMatches(t, err, tc.want...)
			assert.ErrorContains(t, err, tc.advice)
			assert.Equal(t, slices.Repeat([]string{visit.RefID}, tc.requests), r.sent())

			var e *ehrkit.Error
			require.ErrorAs(t, err, &e)
			assert.Equal(t, []any{"onehealthport", tc.status, "Id-1 0", "the reason"}, []any{e.Vendor, e.Status, e.RequestID, e.Body.Reveal()})
		})
	}
}

func TestAPassingFaultIsResubmittedUnderTheSameRefID(t *testing.T) {
	t.Parallel()
	for name, tc := range map[string]struct {
		fault    sandbox.Fault
		received int
	}{
		"500":                {sandbox.Fault{Status: 500}, 1},
		"503":                {sandbox.Fault{Status: 503}, 1},
		"504 after the work": {sandbox.Fault{Status: 504, AfterHandling: true}, 2},
		"lost request":       {sandbox.Fault{Cut: sandbox.CutBeforeHandling}, 1},
		"lost reply":         {sandbox.Fault{Cut: sandbox.CutAfterHandling}, 2},
		"half a reply":       {sandbox.Fault{Cut: sandbox.CutMidBody}, 2},
		"expired token":      {sandbox.Fault{ExpireTokens: true}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			tc.fault.Path, tc.fault.Times = submitPath, 1
			r.Inject(tc.fault)
			receipt, err := r.client().Submit(t.Context(), visit)
			require.NoError(t, err)
			assert.Equal(t, []string{visit.RefID, visit.RefID}, r.sent())
			documents := r.Documents()
			require.Len(t, documents, 1)
			assert.Equal(t, visit.XML, documents[0].XML)
			assert.Equal(t, tc.received, documents[0].Received)
			assert.Equal(t, documents[0].CorrelationID, receipt.CorrelationID)
		})
	}
}

func TestOnlyA200ThatSaysSuccessIsAnAcknowledgement(t *testing.T) {
	t.Parallel()
	for name, tc := range map[string]struct {
		status int
		body   string
		acked  bool
	}{
		"plain":            {200, success, true},
		"declared, padded": {200, "\uFEFF<?xml version='1.0' encoding='utf-16'?>\r\n" + strings.Replace(success, "Success", "\n SUCCESS ", 1), true},
		"UTF-16":           {200, string(utf16LE("\uFEFF" + success)), true},
		"in a namespace":   {200, `<r:RegistryResponse xmlns:r="urn:x"><r:RegistryResult><r:Message>Success</r:Message></r:RegistryResult></r:RegistryResponse>`, true},
		"201":              {201, success, false},
		"202":              {202, success, false},
		"204":              {204, "", false},
		"empty":            {200, "", false},
		"a login page":     {200, "<html><body>Success</body></html>", false},
		"JSON":             {200, `{"Message":"Success"}`, false},
		"no message":       {200, "<RegistryResponse/>", false},
		"failure":          {200, strings.Replace(success, "Success", "Failure", 1), false},
		"partial success":  {200, strings.Replace(success, "Success", "PartialSuccess", 1), false},
		"both":             {200, strings.Replace(success, "Success", "Success</Message><Message>Failure", 1), false},
		"ends early":       {200, success[:len(success)-5], false},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := clientOf(t, gateway(func(w http.ResponseWriter, _ *http.Request) {
				w.WriteHeader(tc.status)
				_, _ = io.WriteString(w, tc.body)
			})).Submit(t.Context(), visit)
			if tc.acked {
				require.NoError(t, err)
				return
			}
			assertMatches(t, err, ehrkit.ErrUnavailable, ehrkit.ErrBadReply)
		})
	}
}

func TestAPOSTAnsweredWithARedirectIsNotSuccess(t *testing.T) {
	t.Parallel()
	for _, status := range []int{http.StatusMovedPermanently, http.StatusFound, http.StatusSeeOther} {
		var followed atomic.Bool
		_, err := clientOf(t, gateway(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == submitPath {
				http.Redirect(w, r, "/elsewhere", status)
				return
			}
			followed.Store(true)
			_, _ = io.WriteString(w, success)
		})).Submit(t.Context(), visit)
		assertMatches(t, err, ehrkit.ErrUnavailable, ehrkit.ErrBadReply)
		assert.ErrorContains(t, err, "redirected")
		assert.False(t, followed.Load())
	}
}

func TestMaintenanceIsRetriedOnlyBriefly(t *testing.T) {
	t.Parallel()
	for retryAfter, want := range map[string]time.Duration{"": 0, "7200": 2 * time.Hour} {
		synctest.Test(t, func(t *testing.T) {
			transport := testkit.MemoryServer(t, gateway(func(w http.ResponseWriter, _ *http.Request) {
				w.Header().Set("Retry-After", retryAfter)
				w.WriteHeader(http.StatusServiceUnavailable)
			}))
			client, err := onehealthport.New(onehealthport.Config{
				BaseURL: testkit.MemoryURL, JWT: "a.b.c", FacilityID: "f", HTTP: ehrkit.HTTP{Transport: transport},
			})
			require.NoError(t, err)
			start := time.Now()
			_, err = client.Submit(t.Context(), visit)
			assertMatches(t, err, ehrkit.ErrUnavailable, onehealthport.ErrMaintenance)
			assert.Less(t, time.Since(start), 10*time.Second)
			var e *ehrkit.Error
			require.ErrorAs(t, err, &e)
			assert.Equal(t, want, e.RetryAfter)
		})
	}
}

func TestARefIDThatAHeaderWouldChangeIsNotSent(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	client := r.client()
	for _, refID := range []string{"", "a\r\nx-doc-type: ADT", "a\x00", "Zoë.xml", " a", "a ", strings.Repeat("a", 256)} {
		_, err := client.Submit(t.Context(), onehealthport.Document{RefID: refID, XML: visit.XML})
		assertMatches(t, err, ehrkit.ErrInvalidInput, onehealthport.ErrRefused)
		assert.ErrorContains(t, err, "RefID")
	}
	assert.Empty(t, r.Requests())

	good := []string{strings.Repeat("a", 255), `a b/c\d"e;%20,~`}
	for _, refID := range good {
		_, err := client.Submit(t.Context(), onehealthport.Document{RefID: refID, XML: visit.XML})
		require.NoError(t, err)
	}
	assert.Equal(t, good, r.sent())
}

func TestACancelledSubmissionIsNeitherRefusedNorHeld(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	r.Inject(sandbox.Fault{Path: submitPath, Delay: time.Hour, Match: func(sandbox.Request) bool { cancel(); return true }})
	_, err := r.client().Submit(ctx, visit)
	assertMatches(t, err, context.Canceled)
}

func TestTheReplyLimitAtItsEdge(t *testing.T) {
	t.Parallel()
	submit := func(limit int) error {
		_, err := clientOf(t, gateway(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, success) }),
			func(cfg *onehealthport.Config) { cfg.HTTP.Limits.Reply = int64(limit) }).Submit(t.Context(), visit)
		return err
	}
	require.NoError(t, submit(len(success)))
	assertMatches(t, submit(len(success)-1), ehrkit.ErrLimitExceeded)
}

// FuzzAcknowledgement looks for a reply that passes for Success without saying it.
func FuzzAcknowledgement(f *testing.F) {
	f.Add([]byte(success))
	f.Add(utf16LE(success))
	f.Add([]byte("<?xml version='1.0' encoding='latin1'?><RegistryResponse><RegistryResult><Message>\xe9</Message></RegistryResult></RegistryResponse>"))
	var reply atomic.Pointer[[]byte]
	client := clientOf(f, gateway(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(*reply.Load()) }))
	f.Fuzz(func(t *testing.T, body []byte) {
		reply.Store(&body)
		if _, err := client.Submit(t.Context(), visit); err != nil {
			require.ErrorIs(t, err, ehrkit.ErrBadReply)
			return
		}
		text := strings.ToUpper(strings.ReplaceAll(string(body), "\x00", ""))
		require.Contains(t, text, "REGISTRYRESPONSE")
		// Markup and references can spell the word in other ways.
		if !strings.ContainsAny(text, "&!?") && strings.Count(text, "<") == 6 {
			require.Contains(t, text, "SUCCESS")
		}
	})
}
