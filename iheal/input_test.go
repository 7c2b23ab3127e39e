package iheal_test

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/iheal"
)

func TestABadConfigNamesTheField(t *testing.T) {
	for cause, cfg := range map[string]iheal.Config{
		"Config.PrivateKey is required":        {PrivateKey: " \n"},
		"Config.PrivateKey holds a control":    {PrivateKey: "a\nb"},
		"Config.PrivateKey is the placeholder": {PrivateKey: "[redacted]"},
		"Config.BaseURL uses plain HTTP":       {PrivateKey: "k", BaseURL: "http://iheal.invalid"},
		"Config.BaseURL must be an absolute":   {PrivateKey: "k", BaseURL: "iheal.invalid"},
		"Config.ClosePath":                     {PrivateKey: "k", ClosePath: "Close"},
		"HTTP.Retry.MaxAttempts":               {PrivateKey: "k", HTTP: ehrkit.HTTP{Retry: ehrkit.Retry{MaxAttempts: -1}}},
	} {
		_, err := iheal.New(cfg)
		assert.ErrorIs(t, err, ehrkit.ErrInvalidInput)
		assert.ErrorContains(t, err, cause)
	}
}

func TestThePrivateKeyIsTakenAsPeopleSaveIt(t *testing.T) {
	for _, saved := range []ehrkit.Secret{"\uFEFFkey1\r\n", " key1\u00a0\u200b", "\xff\xfek\x00e\x00y\x001\x00\r\x00\n\x00"} {
		s := newStub(t, func(c *iheal.Config) { c.PrivateKey, c.BaseURL = saved, c.BaseURL+"/\n" })
		require.NoError(t, s.session.Close(t.Context()))
		assert.Equal(t, "/authservice/api/v2/Close", s.received()[0].target)
		assert.JSONEq(t, "{"+asUser+"}", s.received()[0].body)
	}
}

func TestBadInputIsNamedAndNotSent(t *testing.T) {
	s, ctx := newStub(t), t.Context()
	login := func(name string, password ehrkit.Secret) error {
		return errOf(s.client.Authenticate(ctx, name, password))
	}
	token := func(token iheal.InstanceToken) error { return byToken(token)(ctx, s) }
	call := func(path string, body, result any) error {
		return s.session.Call(ctx, iheal.Request{Path: path, Body: body}, result)
	}
	question := iheal.SecurityQuestion{UserName: "rvale", Text: "First boat?"}
	for _, c := range []struct {
		cause string
		err   error
	}{
		{"userName is required", login(" ", "pw")},
		{"password is required", login("rvale", "")},
		{"password holds a control character", login("rvale", "pw\n")},
		{"password is not valid UTF-8", login("rvale", "caf\xe9")},
		{"password starts with a byte-order mark", login("rvale", "\uFEFFpw")},
		{"password is the placeholder", login("rvale", "[redacted]")},
		{"password is longer than 4096", login("rvale", ehrkit.Secret(strings.Repeat("x", 4097)))},
		{"password is required", errOf(s.client.AuthenticateInstance(ctx, "rvale", ""))},
		{"InstanceToken.Token", token(iheal.InstanceToken{UserID: 52})},
		{"exactly one", token(iheal.InstanceToken{Token: "t"})},
		{"exactly one", token(iheal.InstanceToken{Token: "t", UserID: 52, EncryptedUserID: "x"})},
		{"InstanceToken.UserID", token(iheal.InstanceToken{Token: "t", UserID: -1})},
		{"InstanceToken.CipherTexts", token(iheal.InstanceToken{Token: "t", UserID: 52, CipherTexts: map[string]string{"a": "\xff"}})},
		{"facilityID", errOf(s.client.Terms(ctx, 0))},
		{"Terms.FacilityID", s.session.AcceptTerms(ctx, iheal.Terms{NoticeText: "x"})},
		{"Terms.NoticeText", s.session.AcceptTerms(ctx, iheal.Terms{FacilityID: 31})},
		{"externalSystem", errOf(s.session.FacilitiesFor(ctx, ""))},
		{"PasswordChange.FacilityID", s.session.SetPassword(ctx, iheal.PasswordChange{Old: "a", New: "b"})},
		{"PasswordChange.Old", s.session.SetPassword(ctx, iheal.PasswordChange{FacilityID: 31, New: "b"})},
		{"PasswordChange.New", s.session.SetPassword(ctx, iheal.PasswordChange{FacilityID: 31, Old: "a"})},
		{"userName", errOf(s.client.SecurityQuestion(ctx, ""))},
		{"answer", s.client.ResetPassword(ctx, question, "")},
		{"SecurityQuestion.Text", s.client.ResetPassword(ctx, iheal.SecurityQuestion{UserName: "rvale"}, "Tern")},
		{"Request.Path", call("", nil, nil)},
		{"Request.Path", call(s.url+"/a", nil, nil)},
		{"Request.Path", call("/a/../b", nil, nil)},
		{"Request.Path", call("/a?name=x", nil, nil)},
		{"its own method", call("/authservice/api/v2/authenticate", nil, nil)},
		{"JSON object", call("/a", []int{1}, nil)},
		{"JSON object", call("/a", func() {}, nil)},
		{"must not hold UserID", call("/a", struct{ UserID int }{1}, nil)},
		{"Secret.Reveal", call("/a", map[string]ehrkit.Secret{"pin": "1"}, nil)},
		{"pointer", call("/a", nil, struct{}{})},
	} {
		assert.ErrorIs(t, c.err, ehrkit.ErrInvalidInput, c.cause)
		assert.ErrorContains(t, c.err, c.cause)
	}
	assert.Empty(t, s.received())
	assert.NoError(t, login("rvale", ehrkit.Secret(strings.Repeat("x", 4096))))
}

func TestNilAndZeroValuesGiveErrors(t *testing.T) {
	for _, s := range []*stub{{}, {client: new(iheal.Client), session: new(iheal.Session)}} {
		for _, op := range operations {
			assert.Equal(t, op.name == "Close", op.call(t.Context(), s) == nil, op.name)
		}
		assert.ErrorContains(t, errOf(s.client.Restore(nil)), "must come from New")
		assert.ErrorIs(t, errOf(s.session.MarshalBinary()), ehrkit.ErrLoginRequired)
		assert.Zero(t, s.session.User())
		assert.Empty(t, s.session.Warnings())
	}
}

func TestNoOtherModuleIsLinked(t *testing.T) {
	t.Parallel()
	out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", "-f", "{{with .Module}}{{.Path}}{{end}}", ".").Output()
	require.NoError(t, err)
	require.NotEmpty(t, strings.Fields(string(out)))
	for module := range strings.FieldsSeq(string(out)) {
		assert.Regexp(t, `^(github\.com/ehrkit/ehrkit|golang\.org/x/\w+)$`, module)
	}
}
