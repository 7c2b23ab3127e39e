package sandbox

import (
	"cmp"
	"errors"
	"strings"
	"time"
)

// IHealUser is the state of an i-heal account.
type IHealUser struct {
	// ID is chosen by the simulator.
	ID       int64
	UserName string
	// Password is the present one. After a reset it is the one that i-heal would have mailed.
	Password  string
	FirstName string
	LastName  string

	// A password can be reset only if Email, IdentityQuestion and IdentityAnswer are all set.
	Email            string
	IdentityQuestion string
	IdentityAnswer   string

	// While either is pending a login succeeds, and other calls fail with code 16 or 40.
	TermsPending          bool
	PasswordChangePending bool
	// PasswordExpired makes a login with the right password fail with code 11.
	PasswordExpired bool
	// FailedLogins counts wrong passwords since the last right one.
	FailedLogins int
	// Locked makes every login fail with code 10.
	Locked bool
}

type ihealAccount struct {
	IHealUser
	lastLogon time.Time
}

const ihealFirstUserID = 700101

// User returns the present state of an account. User names match in any letter case.
func (h *IHeal) User(userName string) (IHealUser, bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if account := h.account(userName); account != nil {
		return account.IHealUser, true
	}
	return IHealUser{}, false
}

// SetUser adds an account, or replaces the state of the one with that UserName, whose sessions stay
// open. It ignores user.ID and returns the account's id.
func (h *IHeal) SetUser(user IHealUser) int64 {
	if user.UserName == "" || user.Password == "" {
		h.sandbox.report(errors.New("sandbox: IHeal.SetUser needs a UserName and a Password"))
		return 0
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	account := h.account(user.UserName)
	if account == nil {
		account = &ihealAccount{IHealUser: IHealUser{ID: ihealFirstUserID + int64(len(h.accounts))}}
		h.accounts[strings.ToLower(user.UserName)] = account
	}
	user.ID = account.ID
	account.IHealUser = user
	return user.ID
}

func (h *IHeal) account(userName string) *ihealAccount {
	return h.accounts[strings.ToLower(userName)]
}

func (h *IHeal) profile(req ihealRequest) (ihealReply, *ihealError) {
	account, failure := h.readyAccount(req)
	if failure != nil {
		return nil, failure
	}
	return ihealReply{"user": h.userObject(account)}, nil
}

func (h *IHeal) userObject(a *ihealAccount) map[string]any {
	user := map[string]any{
		"userId":                a.ID,
		"firstName":             a.FirstName,
		"lastName":              a.LastName,
		"address1":              nil,
		"address2":              nil,
		"city":                  nil,
		"state":                 nil,
		"zip":                   nil,
		"phone":                 "",
		"email":                 a.Email,
		"roles":                 []string{"FacilityUser", "ReportUser"},
		"lastLogonTime":         cmp.Or(a.lastLogon, h.now()).UTC().Format(ihealTimeLayout + ".99"),
		"passwordChange":        a.PasswordChangePending,
		"positionCode":          4,
		"positionDescription":   "Nurse",
		"employedByCode":        2,
		"employedByDescription": "Hospital",
	}
	user[h.spelling("userName", "username")] = a.UserName
	user[h.spelling("termsAndConditions", "termsAndCondition")] = a.TermsPending
	return user
}
