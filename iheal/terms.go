package iheal

import (
	"context"
	"encoding/json"
	"strings"
	"unicode/utf8"

	"github.com/ehrkit/ehrkit/internal/httpx"
)

// Terms is a facility's terms of use.
type Terms struct {
	FacilityID int64
	// NoticeText is HTML from i-heal: sanitize a copy before showing it. It must go back unchanged, so keep it on
	// the server rather than in a form field, where a browser would rewrite its line breaks.
	NoticeText string

	// literal is NoticeText as JSON, which can hold what a Go string loses, such as half a surrogate pair.
	literal string
}

// Terms fetches a facility's terms of use. It needs no login.
func (c *Client) Terms(ctx context.Context, facilityID int64) (Terms, error) {
	const op = "TermsAndConditionsAdminGet"
	if err := checkID(op, "facilityID", facilityID); err != nil {
		return Terms{}, err
	}
	var terms Terms
	read := func(resp *httpx.Response) error {
		var wire struct {
			NoticeText json.RawMessage `json:"noticeText"`
		}
		if err := resp.JSON(&wire); err != nil {
			return err
		}
		var notice string
		if json.Unmarshal(wire.NoticeText, &notice) != nil || strings.TrimSpace(notice) == "" {
			return resp.BadReply("the reply has no noticeText")
		}
		terms = Terms{FacilityID: facilityID, NoticeText: notice, literal: string(wire.NoticeText)}
		return nil
	}
	_, err := c.post(ctx, operation{name: op, path: configService + op, body: members{"facilityId": facilityID}, replay: true, read: read}, nil)
	return terms, err
}

// AcceptTerms records that the user has accepted terms from [Client.Terms]. That is a legal act of the user's: call
// it only when they have been shown the text and have agreed. Nothing in this package calls it for you.
func (s *Session) AcceptTerms(ctx context.Context, terms Terms) error {
	const op = "TermsAndConditionsAccept"
	if err := checkID(op, "Terms.FacilityID", terms.FacilityID); err != nil {
		return err
	}
	if strings.TrimSpace(terms.NoticeText) == "" || !utf8.ValidString(terms.NoticeText) {
		return httpx.Invalid(vendor, op, "Terms.NoticeText must be the text that Client.Terms returned")
	}
	body := members{"facilityId": terms.FacilityID, "noticeText": terms.NoticeText}
	if original := ""; json.Unmarshal([]byte(terms.literal), &original) == nil && original == terms.NoticeText {
		body["noticeText"] = json.RawMessage(terms.literal)
	}
	if err := s.send(ctx, operation{name: op, body: body, dated: true}); err != nil {
		return err
	}
	s.update(func(state *state) { state.acceptTerms = false })
	return nil
}
