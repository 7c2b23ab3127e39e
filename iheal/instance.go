package iheal

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/jsonx"
)

const (
	opAuthenticateInstance = "AuthenticateInstance"
	opAuthenticateByToken  = "AuthenticateByToken"
)

// InstanceToken is a short-lived, single-use proof of a login, with which one application hands a user to another.
type InstanceToken struct {
	Token ehrkit.Secret
	// Exactly one of UserID and EncryptedUserID is set: the second when i-heal handed the user over with the id as
	// cipher text.
	UserID          int64
	EncryptedUserID string
	// CipherTexts are values that came encrypted with the hand-over, such as "patientId", for i-heal to decrypt.
	CipherTexts map[string]string
}

// Format hides the token and what came with it.
func (t InstanceToken) Format(f fmt.State, _ rune) { _, _ = fmt.Fprint(f, "iheal.InstanceToken{}") }

// LogValue hides the token and what came with it.
func (t InstanceToken) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(t)) }

// AuthenticateInstance checks a password and returns a single-use token, for [Client.AuthenticateByToken] or for
// signing a document. Like [Client.Authenticate], each call is one attempt at the password.
func (c *Client) AuthenticateInstance(ctx context.Context, userName string, password ehrkit.Secret) (InstanceToken, error) {
	body, err := passwordMembers(opAuthenticateInstance, userName, password)
	if err != nil {
		return InstanceToken{}, err
	}
	var token InstanceToken
	_, err = c.post(ctx, operation{name: opAuthenticateInstance, body: body, read: func(resp *httpx.Response) error {
		// The guide's table has the first name and its sample the second.
		var wire struct {
			InstanceToken string    `json:"instanceToken"`
			MasterToken   string    `json:"masterToken"`
			UserID        jsonx.Int `json:"userId"`
		}
		if err := resp.JSON(&wire); err != nil {
			return err
		}
		value := cmp.Or(wire.InstanceToken, wire.MasterToken)
		switch {
		case strings.TrimSpace(value) == "":
			return resp.BadReply("the reply has no instanceToken")
		case wire.UserID.Value <= 0:
			return resp.BadReply("the reply has no userId")
		}
		token = InstanceToken{Token: ehrkit.Secret(value), UserID: wire.UserID.Value}
		return nil
	}}, nil)
	return token, err
}

// AuthenticateByToken spends an instance token on a session. It also returns token.CipherTexts decrypted, under the
// same names; these may be patient data, so they are held as [ehrkit.Secret].
func (c *Client) AuthenticateByToken(ctx context.Context, token InstanceToken) (session *Session, plainTexts map[string]ehrkit.Secret, err error) {
	body, err := token.members()
	if err != nil {
		return nil, nil, err
	}
	var l login
	var wire struct {
		PlainTexts lenient[map[string]text] `json:"plainTexts"`
	}
	reply, err := c.post(ctx, operation{name: opAuthenticateByToken, body: body, read: func(resp *httpx.Response) error {
		if err := l.read(resp); err != nil {
			return err
		}
		return resp.JSON(&wire)
	}}, nil)
	if err != nil {
		return nil, nil, err
	}
	if wire.PlainTexts.value != nil {
		plainTexts = make(map[string]ehrkit.Secret, len(wire.PlainTexts.value))
		for name, value := range wire.PlainTexts.value {
			plainTexts[name] = ehrkit.Secret(value)
		}
	}
	l.warnings = reply.Warnings
	return c.newSession(l, l.profile.name), plainTexts, nil
}

func (t InstanceToken) members() (members, error) {
	const op = opAuthenticateByToken
	body := members{"authenticateToken": t.Token.Reveal()}
	err := checkText(op, "InstanceToken.Token", t.Token)
	switch {
	case (t.UserID == 0) == (t.EncryptedUserID == ""):
		return nil, cmp.Or[error](err, httpx.Invalid(vendor, op, "set exactly one of InstanceToken.UserID and InstanceToken.EncryptedUserID"))
	case t.UserID != 0:
		body["userId"], err = t.UserID, cmp.Or(err, checkID(op, "InstanceToken.UserID", t.UserID))
	default:
		body["userId"], err = t.EncryptedUserID, cmp.Or(err, checkText(op, "InstanceToken.EncryptedUserID", t.EncryptedUserID))
	}
	for name, value := range t.CipherTexts {
		err = cmp.Or(err, checkText(op, "a name in InstanceToken.CipherTexts", name))
		if value != "" {
			err = cmp.Or(err, checkText(op, "a value in InstanceToken.CipherTexts", value))
		}
		body["cipherTexts"] = t.CipherTexts
	}
	return body, err
}
