package iheal

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"strings"
	"unicode/utf8"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/jsonx"
)

const (
	opPasswordSet   = "UserPasswordSet"
	opPasswordReset = "UserPasswordResetSet"
)

// PasswordChange is a request for [Session.SetPassword]. All its fields are required.
type PasswordChange struct {
	// FacilityID is the facility whose password rules apply.
	FacilityID int64
	Old        ehrkit.Secret
	New        ehrkit.Secret
}

// SetPassword changes the user's password, after which the terms of use are pending again. If the new password
// breaks the facility's rules, [ReplyOf] gives the reasons.
//
// It is sent once, with no re-login. After [ehrkit.ErrOutcomeUnknown] either password may be the current one.
func (s *Session) SetPassword(ctx context.Context, change PasswordChange) error {
	const op = opPasswordSet
	if err := cmp.Or(
		checkID(op, "PasswordChange.FacilityID", change.FacilityID),
		checkText(op, "PasswordChange.Old", change.Old),
		checkText(op, "PasswordChange.New", change.New),
	); err != nil {
		return err
	}
	if _, err := s.sendOnce(ctx, operation{name: op, dated: true, body: members{
		"facilityId":         change.FacilityID,
		"oldPassword":        change.Old.Reveal(),
		"newPassword":        change.New.Reveal(),
		"newPasswordConfirm": change.New.Reveal(),
	}}); err != nil {
		return err
	}
	s.update(func(state *state) { state.changePassword, state.acceptTerms = false, true })
	if s.client.cfg.Credentials != nil {
		s.client.accounts.of(s.userID).replaced(change.Old, change.New)
	}
	return nil
}

// SecurityQuestion is what a user who has forgotten the password must answer.
type SecurityQuestion struct {
	UserName string
	Text     string
}

// Format hides the user and the question, which is half of a password reset.
func (SecurityQuestion) Format(f fmt.State, _ rune) { _, _ = fmt.Fprint(f, "iheal.SecurityQuestion{}") }

// LogValue hides the user and the question.
func (q SecurityQuestion) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(q)) }

// SecurityQuestion fetches a user's security question, for [Client.ResetPassword]. It fails if the user's profile
// has no question or no email address.
func (c *Client) SecurityQuestion(ctx context.Context, userName string) (SecurityQuestion, error) {
	const op = "UserPasswordResetGet"
	if err := checkText(op, "userName", userName); err != nil {
		return SecurityQuestion{}, err
	}
	var question SecurityQuestion
	_, err := c.post(ctx, operation{name: op, body: members{"userName": userName}, replay: true, read: func(resp *httpx.Response) error {
		var wire struct {
			UserName jsonx.String `json:"userName"`
			Question jsonx.String `json:"identityQuestion"`
		}
		if err := resp.JSON(&wire); err != nil {
			return err
		}
		if strings.TrimSpace(string(wire.Question)) == "" {
			return resp.BadReply("the reply has no identityQuestion")
		}
		question = SecurityQuestion{UserName: cmp.Or(string(wire.UserName), userName), Text: string(wire.Question)}
		return nil
	}}, nil)
	return question, err
}

// ResetPassword has i-heal mail the user a new password, if the answer is right. The next login then has a password
// change and the terms of use pending. After [ehrkit.ErrOutcomeUnknown], have the user look for the mail first.
func (c *Client) ResetPassword(ctx context.Context, question SecurityQuestion, answer ehrkit.Secret) error {
	const op = opPasswordReset
	if err := cmp.Or(checkText(op, "SecurityQuestion.UserName", question.UserName), checkText(op, "answer", answer)); err != nil {
		return err
	}
	// The text is i-heal's own and goes back as it came, line breaks included.
	if strings.TrimSpace(question.Text) == "" || !utf8.ValidString(question.Text) {
		return httpx.Invalid(vendor, op, "SecurityQuestion.Text must be the text that Client.SecurityQuestion returned")
	}
	_, err := c.post(ctx, operation{name: op, body: members{
		"userName":         question.UserName,
		"identityQuestion": question.Text,
		"identityAnswer":   answer.Reveal(),
	}}, nil)
	return err
}
