package iheal_test

import (
	"encoding/json"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/iheal"
	"github.com/ehrkit/ehrkit/sandbox"
)

// eachDialect runs test against the sandbox as the guide's samples describe it, and as its tables do.
func eachDialect(t *testing.T, options sandbox.IHealOptions, test func(*testing.T, *site)) {
	t.Helper()
	for name, tables := range map[string]bool{"samples": false, "tables and errors under 200": true} {
		t.Run(name, func(t *testing.T) {
			options.AlternateSpelling, options.ErrorsUnder200 = tables, tables
			test(t, newSite(t, options))
		})
	}
}

func TestAUserLogsInWorksAndLogsOut(t *testing.T) {
	eachDialect(t, sandbox.IHealOptions{}, func(t *testing.T, s *site) {
		ctx := t.Context()
		user, err := s.session.Profile(ctx)
		require.NoError(t, err)
		assert.Equal(t, s.UserID, user.ID)
		assert.Equal(t, s.UserName, user.UserName)

		facilities, err := s.session.Facilities(ctx)
		require.NoError(t, err)
		require.Len(t, facilities, 2)
		assert.Equal(t, s.FacilityID, facilities[0].ID)
		assert.Equal(t, map[string]bool{"location": true, "serviceLine": true}, facilities[0].Settings)
		withCCDA, err := s.session.FacilitiesFor(ctx, "CCDA")
		require.NoError(t, err)
		assert.Equal(t, facilities[:1], withCCDA)

		twin := restore(t, s.client, s.session)
		require.NoError(t, s.session.Close(ctx))
		require.NoError(t, s.session.Close(ctx))
		assert.ErrorIs(t, errOf(s.session.Profile(ctx)), ehrkit.ErrLoginRequired)
		assert.Equal(t, 1, s.count("Close"))
		assert.Equal(t, 1, s.count("UserProfileGet"))
		assert.ErrorIs(t, errOf(twin.Profile(ctx)), iheal.ErrInvalidToken)
		assert.NoError(t, twin.Close(ctx), "a dead token is already logged out")
	})
}

func TestPendingStatesClearOnlyByTheUsersOwnSteps(t *testing.T) {
	eachDialect(t, sandbox.IHealOptions{PasswordChangePending: true}, func(t *testing.T, s *site) {
		ctx := t.Context()
		pending := func() [2]bool { return [2]bool{s.session.MustChangePassword(), s.session.MustAcceptTerms()} }
		assert.Equal(t, [2]bool{true, false}, pending())
		assert.ErrorIs(t, errOf(s.session.Facilities(ctx)), iheal.ErrMustChangePassword)

		change := iheal.PasswordChange{FacilityID: s.FacilityID, Old: ehrkit.Secret(s.Password), New: "short"}
		assert.ErrorIs(t, s.session.SetPassword(ctx, change), iheal.ErrInvalidField)
		assert.Equal(t, [2]bool{true, false}, pending())
		change.New = "long enough"
		require.NoError(t, s.session.SetPassword(ctx, change))
		assert.Equal(t, [2]bool{false, true}, pending())
		assert.ErrorIs(t, errOf(s.session.Facilities(ctx)), iheal.ErrTermsRequired)

		terms, err := s.client.Terms(ctx, s.FacilityID)
		require.NoError(t, err)
		assert.Zero(t, s.count("TermsAndConditionsAccept"))
		edited := terms
		edited.NoticeText += " "
		assert.ErrorIs(t, s.session.AcceptTerms(ctx, edited), iheal.ErrInvalidField)
		require.NoError(t, s.session.AcceptTerms(ctx, terms))
		assert.Equal(t, [2]bool{}, pending())
		assert.NoError(t, errOf(s.session.Facilities(ctx)))
	})
}

func TestAnInstanceTokenHandsAUserOverOnce(t *testing.T) {
	eachDialect(t, sandbox.IHealOptions{}, func(t *testing.T, s *site) {
		ctx := t.Context()
		token, err := s.client.AuthenticateInstance(ctx, s.UserName, ehrkit.Secret(s.Password))
		require.NoError(t, err)
		assert.Equal(t, s.UserID, token.UserID)
		token.UserID, token.EncryptedUserID = 0, s.Encrypt(strconv.FormatInt(s.UserID, 10))
		token.CipherTexts = map[string]string{"facilityID": s.Encrypt("4101"), "patientId": ""}

		session, plainTexts, err := s.client.AuthenticateByToken(ctx, token)
		require.NoError(t, err)
		assert.Equal(t, map[string]ehrkit.Secret{"facilityID": "4101", "patientId": ""}, plainTexts)
		assert.NoError(t, errOf(session.Profile(ctx)))
		_, _, err = s.client.AuthenticateByToken(ctx, token)
		assert.ErrorIs(t, err, iheal.ErrInvalidToken)
	})
}

func TestAForgottenPasswordIsReset(t *testing.T) {
	eachDialect(t, sandbox.IHealOptions{}, func(t *testing.T, s *site) {
		ctx := t.Context()
		question, err := s.client.SecurityQuestion(ctx, s.UserName)
		require.NoError(t, err)
		assert.Equal(t, iheal.SecurityQuestion{UserName: s.UserName, Text: s.user().IdentityQuestion}, question)
		assert.ErrorIs(t, s.client.ResetPassword(ctx, question, "wrong"), iheal.ErrPasswordResetFailed)
		require.NoError(t, s.client.ResetPassword(ctx, question, ehrkit.Secret(s.user().IdentityAnswer)))

		session, err := s.client.Authenticate(ctx, s.UserName, ehrkit.Secret(s.user().Password))
		require.NoError(t, err)
		assert.True(t, session.MustChangePassword() && session.MustAcceptTerms())
	})
}

func TestCallReachesAnotherService(t *testing.T) {
	s := newSite(t, sandbox.IHealOptions{})
	s.Handle("/other/api/v1/Echo", func(user sandbox.IHealUser, body json.RawMessage) map[string]any {
		return map[string]any{"caller": user.UserName, "sent": body}
	})
	var result struct {
		Caller string
		Sent   struct{ LastName string }
	}
	require.NoError(t, s.session.Call(t.Context(), iheal.Request{Path: "/other/api/v1/Echo", Body: map[string]string{"lastName": "O'Neil"}}, &result))
	assert.Equal(t, s.UserName, result.Caller)
	assert.Equal(t, "O'Neil", result.Sent.LastName)
}

func TestWithoutCredentialsAnExpiredTokenEndsTheSession(t *testing.T) {
	s := newSite(t, sandbox.IHealOptions{})
	s.sandbox.Advance(2 * time.Hour)
	_, err := s.session.Facilities(t.Context())
	assert.ErrorIs(t, err, iheal.ErrTokenExpired)
	assert.ErrorIs(t, err, ehrkit.ErrLoginRequired)
	assert.Len(t, s.Requests(), 1)
}

func TestALostReplyDoesNotCostASecondAttemptAtThePassword(t *testing.T) {
	for _, cut := range []sandbox.Cut{sandbox.CutAfterHandling, sandbox.CutMidBody} {
		s := newSite(t, sandbox.IHealOptions{})
		require.NoError(t, errOf(s.session.Profile(t.Context()))) // leaves a connection to reuse
		s.Inject(sandbox.Fault{Cut: cut})
		require.Error(t, errOf(s.client.Authenticate(t.Context(), s.UserName, "wrong")))
		assert.Equal(t, 1, s.user().FailedLogins)

		err := s.session.SetPassword(t.Context(), iheal.PasswordChange{FacilityID: s.FacilityID, Old: ehrkit.Secret(s.Password), New: "long enough"})
		assert.ErrorIs(t, err, ehrkit.ErrOutcomeUnknown)
		assert.Equal(t, 1, s.count("UserPasswordSet"))
	}
}

func TestAFailedCloseCanBeTriedAgain(t *testing.T) {
	s := newSite(t, sandbox.IHealOptions{})
	twin := restore(t, s.client, s.session)
	outage := s.Inject(sandbox.Fault{Status: 503})
	require.ErrorIs(t, s.session.Close(t.Context()), ehrkit.ErrUnavailable)
	outage.Remove()
	assert.ErrorContains(t, errOf(s.session.Profile(t.Context())), "closed")
	require.NoError(t, s.session.Close(t.Context()))
	assert.ErrorIs(t, errOf(twin.Profile(t.Context())), iheal.ErrInvalidToken)
}
