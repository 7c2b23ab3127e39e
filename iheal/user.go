package iheal

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/jsonx"
)

// User is the profile of a person who uses i-heal. What i-heal left out is empty or nil.
type User struct {
	ID         int64
	UserName   string
	FirstName  string
	MiddleName string
	LastName   string
	Address    Address
	Phone      string
	Email      string
	Roles      []string

	PositionCode          *int64
	PositionDescription   string
	EmployedByCode        *int64
	EmployedByDescription string
	// LastLogon is read in [Config.Location], since i-heal gives no zone.
	LastLogon time.Time

	// Raw is the user as i-heal sent it, with any members that this type lacks.
	Raw json.RawMessage
}

// Format hides the profile. Print its fields to show them.
func (User) Format(f fmt.State, _ rune) { _, _ = fmt.Fprint(f, "iheal.User{}") }

// LogValue hides the profile.
func (u User) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(u)) }

// Address is the postal address of a user or a facility.
type Address struct {
	Line1 string
	Line2 string
	City  string
	State string
	ZIP   string
}

// Profile fetches the user's profile, and updates [Session.User] and the pending states from it.
func (s *Session) Profile(ctx context.Context) (User, error) {
	var p profile
	err := s.send(ctx, operation{name: "UserProfileGet", replay: true, read: func(resp *httpx.Response) error {
		var wire struct {
			User json.RawMessage `json:"user"`
		}
		err := resp.JSON(&wire)
		if err != nil {
			return err
		}
		if p, err = parseProfile(wire.User); err != nil {
			return resp.BadReply("%v", err)
		}
		if p.id != s.userID {
			return resp.BadReply("the reply describes another user")
		}
		return nil
	}})
	if err != nil {
		return User{}, err
	}
	s.update(func(state *state) { state.setProfile(p) })
	return p.user(s.client.cfg.Location), nil
}

// profile is a user object that is known to have an id.
type profile struct {
	id   int64
	name string
	wire userWire
	raw  json.RawMessage
}

// encoding/json ignores case, which covers the guide's username and userName.
type userWire struct {
	addressWire

	UserID                jsonx.Int          `json:"userId"`
	UserName              label              `json:"userName"`
	FirstName             label              `json:"firstName"`
	MiddleName            label              `json:"middleName"`
	LastName              label              `json:"lastName"`
	Phone                 label              `json:"phone"`
	Email                 label              `json:"email"`
	Roles                 jsonx.List[label]  `json:"roles"`
	PositionCode          lenient[jsonx.Int] `json:"positionCode"`
	PositionDescription   label              `json:"positionDescription"`
	EmployedByCode        lenient[jsonx.Int] `json:"employedByCode"`
	EmployedByDescription label              `json:"employedByDescription"`
	LastLogonTime         label              `json:"lastLogonTime"`
	PasswordChange        jsonx.Bool         `json:"passwordChange"`
	// The guide's tables have the first name and its samples the second.
	TermsAndCondition  jsonx.Bool `json:"termsAndCondition"`
	TermsAndConditions jsonx.Bool `json:"termsAndConditions"`
}

type addressWire struct {
	Address1 label `json:"address1"`
	Address2 label `json:"address2"`
	City     label `json:"city"`
	State    label `json:"state"`
	ZIP      label `json:"zip"`
}

func (w addressWire) address() Address {
	return Address{Line1: string(w.Address1), Line2: string(w.Address2), City: string(w.City), State: string(w.State), ZIP: string(w.ZIP)}
}

func parseProfile(raw json.RawMessage) (profile, error) {
	if raw == nil {
		return profile{}, errors.New("the reply has no user")
	}
	var wire userWire
	if err := json.Unmarshal(raw, &wire); err != nil {
		return profile{}, fmt.Errorf("the user cannot be read: %w", jsonx.Redact(err))
	}
	if wire.UserID.Value <= 0 {
		return profile{}, errors.New("the user has no userId")
	}
	return profile{id: wire.UserID.Value, name: string(wire.UserName), wire: wire, raw: raw}, nil
}

// user shares no memory with p, so callers may change it.
func (p profile) user(zone *time.Location) User {
	w := p.wire
	u := User{
		ID:                    p.id,
		UserName:              p.name,
		FirstName:             string(w.FirstName),
		MiddleName:            string(w.MiddleName),
		LastName:              string(w.LastName),
		Address:               w.address(),
		Phone:                 string(w.Phone),
		Email:                 string(w.Email),
		PositionCode:          optionalInt(w.PositionCode),
		PositionDescription:   string(w.PositionDescription),
		EmployedByCode:        optionalInt(w.EmployedByCode),
		EmployedByDescription: string(w.EmployedByDescription),
		LastLogon:             parseTime(string(w.LastLogonTime), zone),
		Raw:                   bytes.Clone(p.raw),
	}
	for _, role := range w.Roles {
		if role != "" {
			u.Roles = append(u.Roles, string(role))
		}
	}
	return u
}

// parseTime gives the zero time for what it cannot read, and for year 1, which is how .NET writes "never".
func parseTime(value string, zone *time.Location) time.Time {
	for _, layout := range []string{timeLayout, time.RFC3339} {
		if t, err := time.ParseInLocation(layout, strings.TrimSpace(value), zone); err == nil && t.Year() > 1 {
			return t
		}
	}
	return time.Time{}
}
