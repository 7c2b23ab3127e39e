package sandbox

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"
)

// IHealOptions sets up the i-heal simulator.
type IHealOptions struct {
	// TermsPending and PasswordChangePending start the default user in those states.
	TermsPending          bool
	PasswordChangePending bool

	// AlternateSpelling switches to the other form of each reply on which the vendor's tables and
	// samples disagree. By default replies follow the samples.
	AlternateSpelling bool

	// ErrorsUnder200 sends every error code with HTTP 200, not with a 4xx status.
	ErrorsUnder200 bool
}

// IHeal simulates the eleven operations of i-heal's authentication services.
//
// Where the vendor gives no figure, the simulator chooses one: a master token lasts an hour and an
// instance token a minute, the fifth wrong password in a row locks the account, and a new password
// needs eight characters. While a password change or the terms are pending, a session can only deal
// with them or close, which is the strictest reading of the vendor's document.
type IHeal struct {
	*Simulator

	// BaseURL is the origin.
	BaseURL    string
	PrivateKey string

	// UserName, Password and UserID are the default user's, as at the start. See [IHeal.User] for
	// the present state.
	UserName string
	Password string
	UserID   int64

	// FacilityID is the first of the two facilities in which every user works.
	FacilityID int64

	options IHealOptions
	now     func() time.Time

	mu          sync.Mutex
	accounts    map[string]*ihealAccount // by lower-case user name
	tokens      map[string]*ihealToken
	cipherTexts map[string]string
	custom      map[string]func(IHealUser, json.RawMessage) map[string]any
}

func newIHeal(sb *Sandbox, options IHealOptions) *IHeal {
	h := &IHeal{
		BaseURL:     sb.URL,
		PrivateKey:  "sandboxIHealPrivateKey0001",
		UserName:    "nquill",
		Password:    "sandbox-Passw0rd",
		FacilityID:  ihealFacilities[0].id,
		options:     options,
		now:         sb.Now,
		accounts:    map[string]*ihealAccount{},
		tokens:      map[string]*ihealToken{},
		cipherTexts: map[string]string{},
		custom:      map[string]func(IHealUser, json.RawMessage) map[string]any{},
	}
	// The vendor has services whose paths are not published, so i-heal gets whatever the others leave.
	h.Simulator = sb.mount(vendor{prefixes: []string{"/"}, handler: http.HandlerFunc(h.serveHTTP), expireTokens: h.expireTokens})
	h.UserID = h.SetUser(IHealUser{
		UserName:              h.UserName,
		Password:              h.Password,
		FirstName:             "Nora",
		LastName:              "Quill",
		Email:                 "nora.quill@clinic.example",
		IdentityQuestion:      "Which river ran past your first school?",
		IdentityAnswer:        "Tolt",
		TermsPending:          options.TermsPending,
		PasswordChangePending: options.PasswordChangePending,
	})
	return h
}

func (h *IHeal) env(e *environment) {
	e.set("IHEAL_BASE_URL", h.BaseURL)
	e.set("IHEAL_PRIVATE_KEY", h.PrivateKey)
	e.set("IHEAL_USERNAME", h.UserName)
	e.set("IHEAL_PASSWORD", h.Password)
}

// Encrypt returns a cipher text that AuthenticateByToken turns back into plainText, for its userId
// and cipherTexts. The vendor does not publish its cipher, so this one works only in this sandbox.
func (h *IHeal) Encrypt(plainText string) string {
	cipherText := base64.StdEncoding.EncodeToString(randomBytes(8))
	h.mu.Lock()
	defer h.mu.Unlock()
	h.cipherTexts[cipherText] = plainText
	return cipherText
}

// Handle stands in for an i-heal API that the simulator lacks, such as patient search. A POST to path
// is first checked like any authenticated call. Then reply gets the caller and the request's JSON, and
// the members that it returns are laid over those of a successful reply.
func (h *IHeal) Handle(path string, reply func(user IHealUser, body json.RawMessage) map[string]any) {
	if _, documented := ihealOperationAt(path); documented || reply == nil || h.sandbox.simulatorFor(path) != h.Simulator {
		h.sandbox.report(fmt.Errorf("sandbox: IHeal.Handle(%q) needs a function, and a path that starts with / and is not served already", path))
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.custom[path] = reply
}

// An ihealOperation runs with IHeal.mu held, on a request whose fields are known to be sound.
type ihealOperation struct {
	fields []ihealField
	run    func(*IHeal, ihealRequest) (ihealReply, *ihealError)
}

func ihealOperationAt(path string) (ihealOperation, bool) {
	required := func(name string, kind ihealKind) ihealField { return ihealField{name, kind, true} }
	optional := func(name string, kind ihealKind) ihealField { return ihealField{name, kind, false} }
	session := func(more ...ihealField) []ihealField { return append(ihealSessionFields(), more...) }
	userName, facility := required("userName", ihealText), required("facilityId", ihealNumber)

	if path == "/configservice/api/v1/TermsAndConditionsAdminGet" {
		return ihealOperation{[]ihealField{facility, optional("eventDateTime", ihealDateTime)}, (*IHeal).terms}, true
	}
	name, ok := strings.CutPrefix(path, "/authservice/api/v2/")
	if !ok {
		return ihealOperation{}, false
	}
	var op ihealOperation
	switch name {
	case "Authenticate":
		op = ihealOperation{[]ihealField{userName, required("password", ihealText)}, (*IHeal).authenticate}
	case "AuthenticateInstance":
		op = ihealOperation{[]ihealField{userName, required("password", ihealText)}, (*IHeal).authenticateInstance}
	case "AuthenticateByToken":
		op = ihealOperation{[]ihealField{
			required("authenticateToken", ihealText), required("userId", ihealNumberOrText), optional("cipherTexts", ihealTexts),
		}, (*IHeal).authenticateByToken}
	case "Close":
		op = ihealOperation{session(), (*IHeal).closeSession}
	case "TermsAndConditionsAccept":
		op = ihealOperation{session(
			required("eventDateTime", ihealDateTime), facility, required("noticeText", ihealText),
		), (*IHeal).acceptTerms}
	case "UserFacilityListGet":
		op = ihealOperation{session(
			optional("eventDateTime", ihealDateTime), optional("externalSystems", ihealText),
		), (*IHeal).facilities}
	case "UserPasswordSet":
		op = ihealOperation{session(
			required("eventDateTime", ihealDateTime), facility, required("oldPassword", ihealText),
			required("newPassword", ihealText), required("newPasswordConfirm", ihealText),
		), (*IHeal).setPassword}
	case "UserPasswordResetGet":
		op = ihealOperation{[]ihealField{userName}, (*IHeal).resetQuestion}
	case "UserPasswordResetSet":
		op = ihealOperation{[]ihealField{
			userName, required("identityQuestion", ihealText), required("identityAnswer", ihealText),
		}, (*IHeal).resetPassword}
	case "UserProfileGet":
		op = ihealOperation{session(optional("eventDateTime", ihealDateTime)), (*IHeal).profile}
	}
	return op, op.run != nil
}

func ihealSessionFields() []ihealField {
	return []ihealField{{"masterToken", ihealText, true}, {"userId", ihealNumber, true}}
}

func (h *IHeal) serveHTTP(w http.ResponseWriter, r *http.Request) {
	op, documented := ihealOperationAt(r.URL.Path)
	h.mu.Lock()
	custom := h.custom[r.URL.Path]
	h.mu.Unlock()
	if !documented && custom == nil {
		http.NotFound(w, r)
		return
	}
	if !requirePost(w, r, "application/json") {
		return
	}

	var reply ihealReply
	req, failure := readIHealRequest(r.Body, h.PrivateKey)
	switch {
	case failure != nil:
	case documented:
		reply, failure = h.runDocumented(op, req)
	default:
		reply, failure = h.runCustom(custom, req)
	}
	h.write(w, reply, failure)
}

func (h *IHeal) runDocumented(op ihealOperation, req ihealRequest) (ihealReply, *ihealError) {
	if failure := ihealInvalid(append(req.check(op.fields), req.strangers(op.fields)...)...); failure != nil {
		return nil, failure
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	return op.run(h, req)
}

func (h *IHeal) runCustom(reply func(IHealUser, json.RawMessage) map[string]any, req ihealRequest) (ihealReply, *ihealError) {
	if failure := ihealInvalid(req.check(ihealSessionFields())...); failure != nil {
		return nil, failure
	}
	h.mu.Lock()
	account, failure := h.readyAccount(req)
	if failure != nil {
		h.mu.Unlock()
		return nil, failure
	}
	user := account.IHealUser
	h.mu.Unlock()

	members := reply(user, req.raw)
	if _, err := json.Marshal(members); err != nil {
		h.sandbox.report(fmt.Errorf("sandbox: the reply from an IHeal.Handle function is not JSON: %w", err))
		return nil, &ihealError{code: ihealUnknownError}
	}
	return members, nil
}
