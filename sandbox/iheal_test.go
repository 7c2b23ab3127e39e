package sandbox_test

import (
	"encoding/json"
	"maps"
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/sandbox"
)

type ihealJSON = map[string]any

// ihealWire speaks to the simulator as the vendor's document says.
type ihealWire struct {
	*sandbox.IHeal
	t  *testing.T
	sb *sandbox.Sandbox
}

func ihealStart(t *testing.T, options sandbox.IHealOptions) ihealWire {
	t.Helper()
	sb := sandbox.New(t, sandbox.Config{Now: stoppedClock, IHeal: options})
	return ihealWire{sb.IHeal, t, sb}
}

// post sends the private key and the members of parts, of which later ones win.
func (h ihealWire) post(op string, parts ...ihealJSON) wireReply {
	h.t.Helper()
	members := ihealJSON{"privateKey": h.PrivateKey}
	for _, part := range parts {
		maps.Copy(members, part)
	}
	body, err := json.Marshal(members)
	require.NoError(h.t, err)
	service := "/authservice/api/v2/"
	if op == "TermsAndConditionsAdminGet" {
		service = "/configservice/api/v1/"
	}
	return wirePost(h.t, h.BaseURL+service+op, "application/json", string(body))
}

// expect checks the error code, and the status that goes with it.
func (h ihealWire) expect(code int, op string, parts ...ihealJSON) ihealJSON {
	h.t.Helper()
	reply := h.post(op, parts...)
	members := reply.object(h.t)
	require.EqualValues(h.t, code, members["errorCode"], "%s: %s", op, reply.body)
	require.Equal(h.t, code == 0, reply.status == http.StatusOK, op)
	require.Regexp(h.t, `^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`, members["requestId"])
	require.NotEmpty(h.t, members["errorMessage"])
	return members
}

func (h ihealWire) password(password string) ihealJSON {
	return ihealJSON{"userName": h.UserName, "password": password}
}

func (h ihealWire) login() (session ihealJSON) {
	h.t.Helper()
	user, _ := h.User(h.UserName)
	return ihealJSON{"masterToken": h.expect(0, "Authenticate", h.password(user.Password))["masterToken"], "userId": h.UserID}
}

func (h ihealWire) instance() ihealJSON {
	h.t.Helper()
	return ihealJSON{"authenticateToken": h.expect(0, "AuthenticateInstance", h.password(h.Password))["masterToken"], "userId": h.UserID}
}

func (h ihealWire) event() ihealJSON {
	return ihealJSON{"eventDateTime": "2026-03-02T09:00:00", "facilityId": h.FacilityID}
}

func (h ihealWire) notice() ihealJSON {
	h.t.Helper()
	return ihealJSON{"noticeText": h.expect(0, "TermsAndConditionsAdminGet", ihealJSON{"facilityId": h.FacilityID})["noticeText"]}
}

func ihealChange(from, to string) ihealJSON {
	return ihealJSON{"oldPassword": from, "newPassword": to, "newPasswordConfirm": to}
}

func ihealBlamed(reply ihealJSON) (fields []string) {
	for _, detail := range reply["errors"].([]any) {
		fields = append(fields, detail.(ihealJSON)["fieldname"].(string))
	}
	return fields
}

func TestIHealRequiresWhatTheVendorsTablesRequire(t *testing.T) {
	t.Parallel()
	h := ihealStart(t, sandbox.IHealOptions{})
	for op, required := range map[string][]string{
		"Authenticate":               {"userName", "password"},
		"AuthenticateInstance":       {"userName", "password"},
		"AuthenticateByToken":        {"authenticateToken", "userId"},
		"Close":                      {"masterToken", "userId"},
		"TermsAndConditionsAccept":   {"masterToken", "userId", "eventDateTime", "facilityId", "noticeText"},
		"TermsAndConditionsAdminGet": {"facilityId"},
		"UserFacilityListGet":        {"masterToken", "userId"},
		"UserPasswordSet":            {"masterToken", "userId", "eventDateTime", "facilityId", "oldPassword", "newPassword", "newPasswordConfirm"},
		"UserPasswordResetGet":       {"userName"},
		"UserPasswordResetSet":       {"userName", "identityQuestion", "identityAnswer"},
		"UserProfileGet":             {"masterToken", "userId"},
	} {
		assert.Equal(t, required, ihealBlamed(h.expect(14, op)), op)
		h.expect(2, op, ihealJSON{"privateKey": nil})
		h.expect(2, op, ihealJSON{"privateKey": "another"})
	}
}

func TestIHealRefusesARequestOfTheWrongShape(t *testing.T) {
	t.Parallel()
	h := ihealStart(t, sandbox.IHealOptions{})
	session := h.login()
	for _, tc := range []struct {
		field string
		value any
	}{
		{"userId", strconv.FormatInt(h.UserID, 10)}, {"userId", 1.5}, {"masterToken", ""}, {"masterToken", 7},
		{"eventDateTime", "2026-03-02T09:00:00Z"}, {"eventDateTime", "2026-03-02T09:00:00.5"}, {"eventDateTime", "2026-03-02"},
		{"UserId", h.UserID}, {"facilityId", h.FacilityID},
	} {
		assert.Equal(t, []string{tc.field}, ihealBlamed(h.expect(14, "UserProfileGet", session, ihealJSON{tc.field: tc.value})))
	}
	url := h.BaseURL + "/authservice/api/v2/Authenticate"
	for _, body := range []string{"", "null", "[]", "{}{}", `{"privateKey":`} {
		assert.EqualValues(t, 14, wirePost(t, url, "application/json", body).object(t)["errorCode"], body)
	}
	assert.Equal(t, 415, wirePost(t, url, wireForm, "{}").status)
	assert.Equal(t, 405, wireGet(t, url).status)
	assert.Equal(t, 404, wirePost(t, h.BaseURL+"/authservice/api/v2/TermsAndConditionsAdminGet", "application/json", "{}").status)
}

func TestIHealMasterTokensEnd(t *testing.T) {
	t.Parallel()
	h := ihealStart(t, sandbox.IHealOptions{})
	closed, session := h.login(), h.login()
	assert.Contains(t, session["masterToken"], "/", "as in the vendor's samples")
	h.expect(0, "Close", closed)
	h.expect(3, "UserProfileGet", closed)
	h.expect(13, "UserProfileGet", session, ihealJSON{"userId": h.SetUser(sandbox.IHealUser{UserName: "other", Password: "p"})})

	h.sb.Advance(time.Hour - time.Second)
	h.expect(0, "UserProfileGet", session)
	h.sb.Advance(time.Second)
	h.expect(12, "UserProfileGet", session)

	session = h.login()
	h.ExpireTokens()
	h.expect(12, "UserProfileGet", session)
	h.expect(0, "UserProfileGet", h.login())
}

func TestIHealLocksAnAccountAtTheFifthWrongPasswordInARow(t *testing.T) {
	t.Parallel()
	h := ihealStart(t, sandbox.IHealOptions{})
	fourWrong := func() {
		for _, op := range []string{"Authenticate", "AuthenticateInstance", "Authenticate", "Authenticate"} {
			h.expect(1, op, h.password("wrong"))
		}
	}
	h.expect(1, "Authenticate", ihealJSON{"userName": "nobody", "password": h.Password})
	fourWrong()
	instance := h.instance()
	fourWrong()
	h.expect(10, "Authenticate", h.password("wrong"))
	h.expect(10, "Authenticate", h.password(h.Password))
	h.expect(10, "AuthenticateByToken", instance)

	user, _ := h.User("NQUILL")
	require.True(t, user.Locked)
	user.Locked, user.PasswordExpired = false, true
	h.SetUser(user)
	h.expect(11, "Authenticate", h.password(h.Password))
}

func TestIHealInstanceTokensAreShortLivedAndSingleUse(t *testing.T) {
	t.Parallel()
	h := ihealStart(t, sandbox.IHealOptions{})
	first, late := h.instance(), h.instance()
	h.expect(45, "UserProfileGet", ihealJSON{"masterToken": first["authenticateToken"], "userId": h.UserID})
	h.expect(45, "AuthenticateByToken", first, ihealJSON{"authenticateToken": h.login()["masterToken"]})
	h.expect(13, "AuthenticateByToken", first, ihealJSON{"userId": "bm90IG91cnM="})

	h.sb.Advance(59 * time.Second)
	reply := h.expect(0, "AuthenticateByToken", first, ihealJSON{
		"userId": h.Encrypt(strconv.FormatInt(h.UserID, 10)), "cipherTexts": ihealJSON{"facilityID": h.Encrypt("4101"), "patientId": ""},
	})
	assert.Equal(t, ihealJSON{"facilityID": "4101", "patientId": ""}, reply["plainTexts"])
	h.expect(0, "UserProfileGet", ihealJSON{"masterToken": reply["masterToken"], "userId": h.UserID})
	h.expect(3, "AuthenticateByToken", first)
	h.sb.Advance(time.Second)
	h.expect(12, "AuthenticateByToken", late)

	assert.NotContains(t, h.expect(0, "AuthenticateByToken", h.instance()), "plainTexts")
	h.expect(14, "AuthenticateByToken", h.instance(), ihealJSON{"cipherTexts": ihealJSON{"a": "bm90IG91cnM="}})
}

func TestIHealWantsThePasswordChangedAndThenTheTermsAccepted(t *testing.T) {
	t.Parallel()
	h := ihealStart(t, sandbox.IHealOptions{PasswordChangePending: true})
	assert.Subset(t, h.expect(0, "Authenticate", h.password(h.Password))["user"], ihealJSON{"passwordChange": true, "termsAndConditions": false})
	session, change := h.login(), ihealChange(h.Password, "eight ch")
	h.expect(40, "UserFacilityListGet", session)
	h.expect(40, "TermsAndConditionsAccept", session, h.event(), h.notice())
	h.expect(0, "Close", h.login())

	h.expect(4, "UserPasswordSet", session, h.event(), ihealChange("wrong", "eight ch"))
	h.expect(14, "UserPasswordSet", session, h.event(), ihealChange(h.Password, "seven é"))
	h.expect(14, "UserPasswordSet", session, h.event(), ihealChange(h.Password, h.Password))
	h.expect(14, "UserPasswordSet", session, h.event(), change, ihealJSON{"newPasswordConfirm": "another one"})
	h.expect(43, "UserPasswordSet", session, h.event(), change, ihealJSON{"facilityId": 1})
	h.expect(0, "UserPasswordSet", session, h.event(), change)
	h.expect(1, "Authenticate", h.password(h.Password))
	assert.Subset(t, h.expect(0, "Authenticate", h.password("eight ch"))["user"], ihealJSON{"passwordChange": false, "termsAndConditions": true})

	h.expect(16, "UserProfileGet", session)
	notice := h.notice()["noticeText"].(string)
	require.Regexp(t, `(?s)<.*&amp;.*\r\n$`, notice)
	h.expect(14, "TermsAndConditionsAccept", session, h.event(), ihealJSON{"noticeText": notice[:len(notice)-2] + "\n"})
	h.expect(14, "TermsAndConditionsAccept", session, h.event(), h.notice(), ihealJSON{"facilityId": h.FacilityID + 1})
	h.expect(43, "TermsAndConditionsAccept", session, h.event(), h.notice(), ihealJSON{"facilityId": 1})
	h.expect(0, "TermsAndConditionsAccept", session, h.event(), h.notice())
	h.expect(0, "UserProfileGet", session)
}

func TestIHealResetMailsAPasswordThatMustBeChanged(t *testing.T) {
	t.Parallel()
	h := ihealStart(t, sandbox.IHealOptions{})
	h.SetUser(sandbox.IHealUser{UserName: "no-mail", Password: "p", IdentityQuestion: "q", IdentityAnswer: "a"})
	h.expect(46, "UserPasswordResetGet", ihealJSON{"userName": "no-mail"})
	h.expect(46, "UserPasswordResetSet", ihealJSON{"userName": "no-mail", "identityQuestion": "q", "identityAnswer": "a"})
	h.expect(46, "UserPasswordResetGet", ihealJSON{"userName": "nobody"})

	session, who := h.login(), ihealJSON{"userName": h.UserName}
	user, _ := h.User(h.UserName)
	reset := ihealJSON{"identityQuestion": h.expect(0, "UserPasswordResetGet", who)["identityQuestion"], "identityAnswer": user.IdentityAnswer}
	h.expect(46, "UserPasswordResetSet", who, reset, ihealJSON{"identityAnswer": "wrong"})
	h.expect(46, "UserPasswordResetSet", who, reset, ihealJSON{"identityQuestion": "Another?"})
	h.expect(0, "UserPasswordResetSet", who, reset)

	h.expect(3, "UserProfileGet", session)
	h.expect(1, "Authenticate", h.password(h.Password))
	h.expect(40, "UserProfileGet", h.login())
	user, _ = h.User(h.UserName)
	assert.True(t, user.TermsPending)
}

func TestIHealFollowsItsSamplesOrItsTables(t *testing.T) {
	t.Parallel()
	ccda := ihealJSON{"name": "CCDA", "isEnabled": true}

	h := ihealStart(t, sandbox.IHealOptions{})
	assert.Subset(t, h.expect(0, "UserProfileGet", h.login())["user"], ihealJSON{"userName": "nquill", "lastLogonTime": "2026-03-02T09:00:00"})
	assert.Len(t, h.expect(0, "UserFacilityListGet", h.login())["Facilities"], 2)
	assert.Equal(t, []any{}, h.expect(0, "UserFacilityListGet", h.login(), ihealJSON{"externalSystems": "other"})["Facilities"])
	list := h.expect(0, "UserFacilityListGet", h.login(), ihealJSON{"externalSystems": "CCDA"})["Facilities"].([]any)
	require.Len(t, list, 1)
	assert.Subset(t, list[0], ihealJSON{"externalSystems": []any{ccda}, "settings": ihealJSON{"location": true, "serviceLine": true}})
	assert.NotContains(t, list[0], "activeFacility")

	h = ihealStart(t, sandbox.IHealOptions{AlternateSpelling: true})
	instance := h.expect(0, "AuthenticateInstance", h.password(h.Password))
	assert.NotContains(t, instance, "masterToken")
	reply := h.expect(0, "AuthenticateByToken", ihealJSON{
		"authenticateToken": instance["instanceToken"], "userId": instance["userId"],
		"cipherTexts": ihealJSON{"number": h.Encrypt("41"), "text": h.Encrypt("007")},
	})
	assert.Equal(t, ihealJSON{"number": 41.0, "text": "007"}, reply["plainTexts"])
	assert.Subset(t, reply["user"], ihealJSON{"username": "nquill", "termsAndCondition": false})
	assert.Subset(t, h.expect(0, "UserFacilityListGet", h.login())["facilities"].([]any)[0], ihealJSON{
		"activeFacility": true, "externalSystems": ccda,
		"settings": []any{ihealJSON{"code": "location", "value": true}, ihealJSON{"code": "serviceLine", "value": true}},
	})
}

func TestIHealCanSendErrorsUnder200(t *testing.T) {
	t.Parallel()
	h := ihealStart(t, sandbox.IHealOptions{ErrorsUnder200: true})
	reply := h.post("Authenticate", h.password("wrong"))
	assert.Equal(t, http.StatusOK, reply.status)
	assert.Subset(t, reply.object(t), ihealJSON{"errorCode": 1.0, "errors": nil, "warnings": nil})
}

func TestIHealHandleServesOtherAPIsToSignedInUsers(t *testing.T) {
	t.Parallel()
	h := ihealStart(t, sandbox.IHealOptions{})
	h.Handle("/authservice/api/v2/Echo", func(user sandbox.IHealUser, body json.RawMessage) map[string]any {
		return map[string]any{"caller": user.UserName, "request": body}
	})
	session := h.login()
	reply := h.expect(0, "Echo", session, ihealJSON{"lastName": "Quill"})
	assert.Equal(t, h.UserName, reply["caller"])
	assert.Subset(t, reply["request"], ihealJSON{"lastName": "Quill"})
	h.expect(14, "Echo")
	h.expect(3, "Echo", session, ihealJSON{"masterToken": "unknown"})
	h.expect(0, "UserPasswordSet", session, h.event(), ihealChange(h.Password, "eight ch"))
	h.expect(16, "Echo", session)
}

func TestIHealReportsMisuseOfItsControls(t *testing.T) {
	t.Parallel()
	reply := func(sandbox.IHealUser, json.RawMessage) map[string]any { return map[string]any{"a": func() {}} }
	for name, misuse := range map[string]func(ihealWire){
		"a user with no password": func(h ihealWire) { h.SetUser(sandbox.IHealUser{UserName: "u"}) },
		"no function":             func(h ihealWire) { h.Handle("/search", nil) },
		"a relative path":         func(h ihealWire) { h.Handle("search", reply) },
		"a documented path":       func(h ihealWire) { h.Handle("/authservice/api/v2/Close", reply) },
		"another vendor's path":   func(h ihealWire) { h.Handle("/ohp/search", reply) },
		"a reply that is no JSON": func(h ihealWire) {
			h.Handle("/authservice/api/v2/Echo", reply)
			h.expect(15, "Echo", h.login())
		},
	} {
		sb, err := sandbox.Start(sandbox.Config{})
		require.NoError(t, err)
		misuse(ihealWire{sb.IHeal, t, sb})
		assert.ErrorContains(t, sb.Close(), "IHeal.", name)
	}
}

func FuzzIHealRequest(f *testing.F) {
	h := sandbox.New(f, sandbox.Config{KeepRequests: -1}).IHeal
	f.Add(`"authenticateToken":"t","userId":1,"cipherTexts":{"a":null}}`)
	f.Add(`"userId":1e999,"":[]}`)
	f.Fuzz(func(t *testing.T, rest string) {
		reply := wirePost(t, h.BaseURL+"/authservice/api/v2/AuthenticateByToken", "application/json", `{"privateKey":"`+h.PrivateKey+`",`+rest)
		require.Contains(t, []any{2.0, 3.0, 14.0}, reply.object(t)["errorCode"])
	})
}
