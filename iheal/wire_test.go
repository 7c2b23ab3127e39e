package iheal_test

import (
	"context"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/iheal"
)

const asUser = `"privateKey":"key1","masterToken":"tok/en+1","userId":52`

func byToken(token iheal.InstanceToken) func(context.Context, *stub) error {
	return func(ctx context.Context, s *stub) error {
		_, _, err := s.client.AuthenticateByToken(ctx, token)
		return err
	}
}

// operations holds each request as the tables of i-heal's guide describe it.
var operations = []struct {
	name, path, body string
	// repeatable: it may be sent again when the reply is lost.
	repeatable bool
	call       func(context.Context, *stub) error
}{
	{
		name: "Authenticate", path: "/authservice/api/v2/Authenticate",
		body: `{"privateKey":"key1","userName":"rvale","password":" p\"w\\é<& "}`,
		call: func(ctx context.Context, s *stub) error {
			return errOf(s.client.Authenticate(ctx, "rvale", ` p"w\é<& `))
		},
	},
	{
		name: "AuthenticateInstance", path: "/authservice/api/v2/AuthenticateInstance",
		body: `{"privateKey":"key1","userName":"rvale","password":"pw"}`,
		call: func(ctx context.Context, s *stub) error {
			return errOf(s.client.AuthenticateInstance(ctx, "rvale", "pw"))
		},
	},
	{
		name: "AuthenticateByToken", path: "/authservice/api/v2/AuthenticateByToken",
		body: `{"privateKey":"key1","authenticateToken":"once","userId":52}`,
		call: byToken(iheal.InstanceToken{Token: "once", UserID: 52}),
	},
	{
		name: "AuthenticateByToken with cipher texts", path: "/authservice/api/v2/AuthenticateByToken",
		body: `{"privateKey":"key1","authenticateToken":"a==b+ ","userId":"dXNy=","cipherTexts":{"patientId":"","facilityID":"Zm+="}}`,
		call: byToken(iheal.InstanceToken{
			Token: "a==b+ ", EncryptedUserID: "dXNy=", CipherTexts: map[string]string{"patientId": "", "facilityID": "Zm+="},
		}),
	},
	{
		name: "Close", path: "/authservice/api/v2/Close", repeatable: true,
		body: `{` + asUser + `}`,
		call: func(ctx context.Context, s *stub) error { return s.session.Close(ctx) },
	},
	{
		name: "TermsAndConditionsAdminGet", path: "/configservice/api/v1/TermsAndConditionsAdminGet", repeatable: true,
		body: `{"privateKey":"key1","facilityId":31}`,
		call: func(ctx context.Context, s *stub) error { return errOf(s.client.Terms(ctx, 31)) },
	},
	{
		name: "TermsAndConditionsAccept", path: "/authservice/api/v2/TermsAndConditionsAccept",
		body: `{` + asUser + `,"eventDateTime":"2026-02-03T15:05:06","facilityId":31,"noticeText":"<b>Be</b>\r\ncareful.\r\n"}`,
		call: func(ctx context.Context, s *stub) error {
			return s.session.AcceptTerms(ctx, iheal.Terms{FacilityID: 31, NoticeText: "<b>Be</b>\r\ncareful.\r\n"})
		},
	},
	{
		name: "UserFacilityListGet", path: "/authservice/api/v2/UserFacilityListGet", repeatable: true,
		body: `{` + asUser + `}`,
		call: func(ctx context.Context, s *stub) error { return errOf(s.session.Facilities(ctx)) },
	},
	{
		name: "UserFacilityListGet for a system", path: "/authservice/api/v2/UserFacilityListGet", repeatable: true,
		body: `{` + asUser + `,"externalSystems":"CCDA"}`,
		call: func(ctx context.Context, s *stub) error { return errOf(s.session.FacilitiesFor(ctx, "CCDA")) },
	},
	{
		name: "UserPasswordSet", path: "/authservice/api/v2/UserPasswordSet",
		body: `{` + asUser + `,"eventDateTime":"2026-02-03T15:05:06","facilityId":31,"oldPassword":"pw","newPassword":"pw2","newPasswordConfirm":"pw2"}`,
		call: func(ctx context.Context, s *stub) error {
			return s.session.SetPassword(ctx, iheal.PasswordChange{FacilityID: 31, Old: "pw", New: "pw2"})
		},
	},
	{
		name: "UserPasswordResetGet", path: "/authservice/api/v2/UserPasswordResetGet", repeatable: true,
		body: `{"privateKey":"key1","userName":"rvale"}`,
		call: func(ctx context.Context, s *stub) error { return errOf(s.client.SecurityQuestion(ctx, "rvale")) },
	},
	{
		name: "UserPasswordResetSet", path: "/authservice/api/v2/UserPasswordResetSet",
		body: `{"privateKey":"key1","userName":"rvale","identityQuestion":"First boat?","identityAnswer":"Tern"}`,
		call: func(ctx context.Context, s *stub) error {
			return s.client.ResetPassword(ctx, iheal.SecurityQuestion{UserName: "rvale", Text: "First boat?"}, "Tern")
		},
	},
	{
		name: "UserProfileGet", path: "/authservice/api/v2/UserProfileGet", repeatable: true,
		body: `{` + asUser + `}`,
		call: func(ctx context.Context, s *stub) error { return errOf(s.session.Profile(ctx)) },
	},
	{
		name: "Call", path: "/other/api/v1/Write",
		body: `{` + asUser + `,"eventDateTime":"2026-02-03T15:05:06","note":"x"}`,
		call: func(ctx context.Context, s *stub) error {
			return s.session.Call(ctx, iheal.Request{Path: "/other/api/v1/Write", Body: map[string]string{"note": "x"}, EventDateTime: true}, nil)
		},
	},
	{
		name: "Call that only reads", path: "/other/api/v1/Read", repeatable: true,
		body: `{` + asUser + `}`,
		call: func(ctx context.Context, s *stub) error {
			return s.session.Call(ctx, iheal.Request{Path: "/other/api/v1/Read", ReadOnly: true}, new(json.RawMessage))
		},
	},
}

func TestEachRequestIsAsTheGuideDescribes(t *testing.T) {
	for _, op := range operations {
		t.Run(op.name, func(t *testing.T) {
			s := newStub(t)
			require.NoError(t, op.call(t.Context(), s))
			require.Len(t, s.received(), 1)
			got := s.received()[0]
			assert.Equal(t, "POST "+op.path, got.method+" "+got.target)
			assert.Equal(t, []string{"application/json"}, got.header["Content-Type"])
			assert.Subset(t, []string{"Accept", "Accept-Encoding", "Connection", "Content-Length", "Content-Type", "User-Agent"},
				slices.Collect(maps.Keys(got.header)))
			assert.JSONEq(t, op.body, got.body)
		})
	}
}

func TestOnlyHarmlessRequestsAreRepeated(t *testing.T) {
	for _, op := range operations {
		t.Run(op.name, func(t *testing.T) {
			kind, attempts := ehrkit.ErrOutcomeUnknown, 1
			if op.repeatable {
				kind, attempts = ehrkit.ErrUnavailable, 5
			}
			for status, reply := range map[int]string{503: "<html>Down</html>", 408: "", 500: failure(15)} {
				s := newStub(t)
				s.answer(status, reply)
				assert.ErrorIs(t, op.call(t.Context(), s), kind, "HTTP %d", status)
				assert.Len(t, s.received(), attempts, "HTTP %d", status)
			}
		})
	}
}

func TestAReplyThatIsNotIHealsIsNoSuccess(t *testing.T) {
	for _, op := range operations {
		t.Run(op.name, func(t *testing.T) {
			s := newStub(t)
			for _, reply := range []string{"<html>Sign in to the proxy</html>", "null", "[]", `{"errorCode":`, `{"errorCode":"none"}`} {
				s.answer(http.StatusOK, reply)
				assert.ErrorIs(t, op.call(t.Context(), s), ehrkit.ErrBadReply, reply)
			}
			s.answer(http.StatusFound, everyResult)
			assert.ErrorIs(t, op.call(t.Context(), s), ehrkit.ErrBadReply)
			assert.Len(t, s.received(), 1)
		})
	}
}

func TestAPasswordChangeNeedsIHealsOwnWord(t *testing.T) {
	for reply, want := range map[string]error{"": nil, "{}": nil, success(""): nil, `{"message":"Under maintenance"}`: ehrkit.ErrOutcomeUnknown} {
		s := newStub(t)
		s.answer(http.StatusOK, reply)
		assert.ErrorIs(t, s.session.SetPassword(t.Context(), iheal.PasswordChange{FacilityID: 31, Old: "pw", New: "pw2"}), want, reply)
		assert.Equal(t, want == nil, s.session.MustAcceptTerms(), reply)
	}
}

func TestEventDateTimeIsInTheConfiguredZone(t *testing.T) {
	s := newStub(t, func(c *iheal.Config) { c.Location = time.FixedZone("", -5*3600) })
	require.NoError(t, s.session.AcceptTerms(t.Context(), iheal.Terms{FacilityID: 31, NoticeText: "x"}))
	assert.Contains(t, s.received()[0].body, `"eventDateTime":"2026-02-03T10:05:06"`)
}

func TestClosePathCanBeReplaced(t *testing.T) {
	s := newStub(t, func(c *iheal.Config) { c.ClosePath = "/authservice/api/v2/LogOff" })
	s.answer(http.StatusNotFound, "")
	assert.ErrorContains(t, s.session.Close(t.Context()), "Config.ClosePath")
	assert.Equal(t, "/authservice/api/v2/LogOff", s.received()[0].target)
}

func TestTheNoticeGoesBackByteForByte(t *testing.T) {
	s := newStub(t)
	roundTrip := func(t require.TestingT, ctx context.Context, literal string) {
		s.answer(http.StatusOK, success(`"noticeText":`+literal))
		terms, err := s.client.Terms(ctx, 31)
		require.NoError(t, err)
		require.NoError(t, s.session.AcceptTerms(ctx, terms))
		assert.Contains(t, s.received()[1].body, `"noticeText":`+literal)
	}
	for _, literal := range []string{`" <a href=\"x\">&amp;</a>\r\n\r\n "`, `"\u003cb\u003e\/"`, `"half \ud83d a pair"`, "\"code page \x92\""} {
		roundTrip(t, t.Context(), literal)
	}
	rapid.Check(t, func(rt *rapid.T) {
		literal, err := json.Marshal("x" + rapid.String().Draw(rt, "notice"))
		require.NoError(rt, err)
		roundTrip(rt, t.Context(), string(literal))
	})
}

func TestCallKeepsLargeNumbersExact(t *testing.T) {
	s := newStub(t)
	require.NoError(t, s.session.Call(t.Context(), iheal.Request{Path: "/a/B", Body: map[string]int64{"id": 1<<53 + 1}}, nil))
	assert.Contains(t, s.received()[0].body, `"id":9007199254740993`)
}
