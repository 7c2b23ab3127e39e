package iheal_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/iheal"
)

func TestEachCodeHasOneNameAndAKindUnderAnyStatus(t *testing.T) {
	codes := map[int]struct{ name, kind error }{
		1:  {iheal.ErrLoginFailed, ehrkit.ErrUnauthorized},
		2:  {iheal.ErrInvalidPrivateKey, ehrkit.ErrUnauthorized},
		3:  {iheal.ErrInvalidToken, ehrkit.ErrLoginRequired},
		4:  {iheal.ErrAuthenticationFailed, ehrkit.ErrUnauthorized},
		7:  {iheal.ErrAuthorizationFailed, ehrkit.ErrForbidden},
		10: {iheal.ErrAccountLocked, ehrkit.ErrUnauthorized},
		11: {iheal.ErrPasswordExpired, ehrkit.ErrUnauthorized},
		12: {iheal.ErrTokenExpired, ehrkit.ErrLoginRequired},
		13: {iheal.ErrInvalidUserID, ehrkit.ErrInvalidInput},
		14: {iheal.ErrInvalidField, ehrkit.ErrInvalidInput},
		15: {iheal.ErrUnknown, ehrkit.ErrOutcomeUnknown},
		16: {iheal.ErrTermsRequired, ehrkit.ErrForbidden},
		40: {iheal.ErrMustChangePassword, ehrkit.ErrForbidden},
		41: {iheal.ErrMustAcceptTerms, ehrkit.ErrForbidden},
		42: {iheal.ErrFacilityPasswordExpired, ehrkit.ErrForbidden},
		43: {iheal.ErrFacilityNotAuthorized, ehrkit.ErrForbidden},
		44: {iheal.ErrLocationNotAuthorized, ehrkit.ErrForbidden},
		45: {iheal.ErrInvalidTokenForEvent, ehrkit.ErrUnauthorized},
		46: {iheal.ErrPasswordResetFailed, ehrkit.ErrInvalidInput},
	}
	s := newStub(t)
	for code, want := range codes {
		for _, status := range []int{200, 400, 401, 429, 500} {
			t.Run(fmt.Sprintf("code %d under %d", code, status), func(t *testing.T) {
				s.answer(status, failure(code))
				_, err := s.client.Authenticate(t.Context(), "rvale", "pw")
				for other, named := range codes {
					assert.Equal(t, other == code, errors.Is(err, named.name), "the name of code %d", other)
				}
				e := details(t, err)
				assert.Equal(t, want.kind, e.Kind)
				assert.Equal(t, []any{"iheal", "Authenticate", status, strconv.Itoa(code), "req-2"}, []any{e.Vendor, e.Op, e.Status, e.Code, e.RequestID})
				assert.Len(t, s.received(), 1)
			})
		}
	}
}

func TestAnUndocumentedCodeIsStillAFailure(t *testing.T) {
	s := newStub(t)
	s.answer(http.StatusOK, failure(99))
	_, err := s.session.Facilities(t.Context())
	assert.ErrorIs(t, err, ehrkit.ErrInvalidInput)
	assert.Equal(t, "99", details(t, err).Code)
}

func TestAFailureWithoutACodeGoesByItsStatus(t *testing.T) {
	s := newStub(t)
	for status, kind := range map[int]error{401: ehrkit.ErrUnauthorized, 403: ehrkit.ErrForbidden, 404: ehrkit.ErrNotFound, 429: ehrkit.ErrRateLimited} {
		for _, reply := range []string{"", "<html>No</html>", success("")} {
			s.answer(status, reply)
			_, err := s.session.Profile(t.Context())
			assert.ErrorIs(t, err, kind)
			_, found := iheal.ReplyOf(err)
			assert.False(t, found)
		}
	}
}

func TestReplyOfKeepsErrorsAndWarnings(t *testing.T) {
	s := newStub(t)
	s.answer(http.StatusBadRequest, `{"errorCode":"14","errorMessage":"Bad field","requestId":"req-3",
		"errors":[{"fieldname":"newPassword","errors":["Too short","No digit"]},null],"warnings":["Slow down"]}`)
	err := s.session.SetPassword(t.Context(), iheal.PasswordChange{FacilityID: 31, Old: "pw", New: "x"})
	reply, found := iheal.ReplyOf(fmt.Errorf("wrapped: %w", err))
	require.True(t, found)
	assert.Equal(t, iheal.Reply{
		Op: "UserPasswordSet", Code: 14, Message: "Bad field", RequestID: "req-3",
		Errors:   []iheal.FieldMessages{{Field: "newPassword", Messages: []ehrkit.Secret{"Too short", "No digit"}}},
		Warnings: []iheal.FieldMessages{{Messages: []ehrkit.Secret{"Slow down"}}},
	}, reply)
	assert.Equal(t, "Bad field; newPassword: Too short; newPassword: No digit", details(t, err).Detail.Reveal())
}

func TestWarningsComeWithASuccess(t *testing.T) {
	var last iheal.Reply
	s := newStub(t, func(c *iheal.Config) { c.OnSuccess = func(_ context.Context, r iheal.Reply) { last = r } })
	s.answer(http.StatusOK, `{"masterToken":"t","user":{"userId":52},"errorCode":0,"requestId":"req-4",
		"warnings":[{"fieldname":"password","errors":["Expires in 3 days"]}]}`)
	session, err := s.client.Authenticate(t.Context(), "rvale", "pw")
	require.NoError(t, err)
	want := []iheal.FieldMessages{{Field: "password", Messages: []ehrkit.Secret{"Expires in 3 days"}}}
	assert.Equal(t, want, session.Warnings())
	assert.Equal(t, iheal.Reply{Op: "Authenticate", RequestID: "req-4", Warnings: want}, last)
}

func TestRepliesAreBoundedAtTheLimits(t *testing.T) {
	const reply, page, depth = 1000, 2000, 5
	s := newStub(t, func(c *iheal.Config) { c.HTTP.Limits = ehrkit.Limits{Reply: reply, Page: page, Depth: depth} })
	padded := func(n int) string { return everyResult + strings.Repeat(" ", n-len(everyResult)) }
	for over, want := range []error{nil, ehrkit.ErrLimitExceeded} {
		s.answer(http.StatusOK, padded(reply+over))
		assert.ErrorIs(t, errOf(s.session.Profile(t.Context())), want)
		s.answer(http.StatusOK, padded(page+over))
		assert.ErrorIs(t, errOf(s.session.Facilities(t.Context())), want)
		s.answer(http.StatusOK, success(`"facilities":[],"x":`+strings.Repeat("[", depth-1+over)+strings.Repeat("]", depth-1+over)))
		assert.ErrorIs(t, errOf(s.session.Facilities(t.Context())), want)
	}
}

func TestNothingPrintedOrLoggedHoldsASecret(t *testing.T) {
	const marker = "MARKER"
	var out bytes.Buffer
	logger := slog.New(slog.NewJSONHandler(&out, &slog.HandlerOptions{Level: slog.LevelDebug}))
	show := func(values ...any) {
		for _, v := range values {
			fmt.Fprintf(&out, "%v %+v %#v %s\n", v, v, v, v)
			logger.Info("value", "v", v)
		}
	}
	var cfg iheal.Config
	s := newStub(t, func(c *iheal.Config) { c.PrivateKey, c.HTTP.Logger = marker, logger; cfg = *c })

	s.answer(http.StatusOK, success(`"masterToken":"MARKER","user":{"userId":52,"userName":"MARKER"},"plainTexts":{"patientId":"MARKER"}`))
	token := iheal.InstanceToken{Token: marker, EncryptedUserID: marker, CipherTexts: map[string]string{"patientId": marker}}
	session, plainTexts, err := s.client.AuthenticateByToken(t.Context(), token)
	require.NoError(t, err)
	request := iheal.Request{Path: "/MARKER", Body: map[string]string{"name": marker}}
	show(cfg, &cfg, s.client, *s.client, session, token, plainTexts, request, iheal.PasswordChange{Old: marker, New: marker})

	s.answer(http.StatusOK, success(`"born":"MARKER"`))
	err = session.Call(t.Context(), request, new(struct{ Born time.Time }))
	require.ErrorIs(t, err, ehrkit.ErrBadReply)
	show(err)

	s.session = session
	for _, status := range []int{200, 400, 503} {
		for _, body := range []string{
			`{"errorCode":14,"errorMessage":"MARKER","errors":[{"fieldname":"f","errors":["MARKER"]}],"warnings":["MARKER"]}`,
			`<p>MARKER</p>`, `{"errorCode":"MARKER"}`, `{MARKER`,
		} {
			s.answer(status, body)
			for _, op := range operations {
				if op.name == "Close" {
					continue // It would end the session for the rest.
				}
				err := op.call(t.Context(), s)
				require.Error(t, err)
				reply, _ := iheal.ReplyOf(err)
				show(err, errors.Unwrap(err), reply)
			}
		}
	}
	show(session.Close(t.Context()))
	assert.Contains(t, out.String(), "ehrkit: retrying")
	assert.NotContains(t, out.String(), marker)
}
