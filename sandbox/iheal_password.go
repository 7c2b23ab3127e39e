package sandbox

import (
	"crypto/rand"
	"unicode/utf8"
)

const ihealShortestPassword = 8

func (h *IHeal) setPassword(req ihealRequest) (ihealReply, *ihealError) {
	account, failure := h.sessionAccount(req)
	if failure != nil {
		return nil, failure
	}
	password := req.text("newPassword")
	switch {
	case ihealFacilityOf(req) == nil:
		return nil, &ihealError{code: ihealNotInFacility}
	case req.text("oldPassword") != account.Password:
		return nil, &ihealError{code: ihealAuthenticationFailed}
	case req.text("newPasswordConfirm") != password:
		return nil, ihealInvalid(ihealProblem("newPasswordConfirm", "The two new passwords differ"))
	case utf8.RuneCountInString(password) < ihealShortestPassword:
		return nil, ihealInvalid(ihealProblem("newPassword", "This facility asks for at least eight characters"))
	case password == account.Password:
		return nil, ihealInvalid(ihealProblem("newPassword", "The new password must differ from the old one"))
	}
	account.Password = password
	account.PasswordChangePending, account.PasswordExpired = false, false
	account.TermsPending = true
	return nil, nil
}

func (h *IHeal) resetQuestion(req ihealRequest) (ihealReply, *ihealError) {
	account := h.account(req.text("userName"))
	if !account.recoverable() {
		return nil, &ihealError{code: ihealCouldNotReset}
	}
	return ihealReply{"userName": account.UserName, "identityQuestion": account.IdentityQuestion}, nil
}

func (h *IHeal) resetPassword(req ihealRequest) (ihealReply, *ihealError) {
	account := h.account(req.text("userName"))
	if !account.recoverable() || req.text("identityQuestion") != account.IdentityQuestion || req.text("identityAnswer") != account.IdentityAnswer {
		return nil, &ihealError{code: ihealCouldNotReset}
	}
	account.Password = rand.Text()
	account.PasswordChangePending, account.TermsPending = true, true
	account.PasswordExpired, account.Locked, account.FailedLogins = false, false, 0
	for value, token := range h.tokens {
		if token.account == account {
			delete(h.tokens, value)
		}
	}
	return nil, nil
}

func (a *ihealAccount) recoverable() bool {
	return a != nil && a.Email != "" && a.IdentityQuestion != "" && a.IdentityAnswer != ""
}
