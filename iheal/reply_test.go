package iheal_test

import (
	"encoding/json"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/iheal"
)

const fullUser = `{"userId":52,"username":"rvale","firstName":"Rosa","middleName":"M","lastName":"Valé",
	"address1":"1 Dock St","address2":"Unit 2","city":"Bath","state":"ME","zip":"04530","phone":2075550100,
	"email":"rvale@clinic.example","roles":["FacilityUser","ReportUser"],"lastLogonTime":"2026-01-02T03:04:05.67",
	"positionCode":4,"positionDescription":"Nurse","employedByCode":0,"employedByDescription":"Agency","badge":"x"}`

const fullFacility = `{"facilityId":31,"facilityBluebookId":"B31","facilityName":"Dockside","address1":"1 Dock St",
	"address2":"Floor 2","city":"Bath","state":"ME","zip":"04530","phone":"2075550100","fax":"2075550101",
	"email":"desk@clinic.example","configuration":"POS","activeFacility":"false","timeZone":"UTC-5",
	"externalSystems":[{"name":"CCDA","isEnabled":true}],"settings":{"location":true,"serviceLine":false},
	"locations":[{"code":7,"value":"North","sort":null}],"serviceLines":[{"code":1,"value":"Outpatient","sort":0}]}`

func TestEveryMemberOfAUserIsRead(t *testing.T) {
	zone := time.FixedZone("", -5*3600)
	s := newStub(t, func(c *iheal.Config) { c.Location = zone })
	s.answer(http.StatusOK, "\uFEFF"+success(`"user":`+fullUser))
	user, err := s.session.Profile(t.Context())
	require.NoError(t, err)
	assert.Equal(t, iheal.User{
		ID: 52, UserName: "rvale", FirstName: "Rosa", MiddleName: "M", LastName: "Valé",
		Address: iheal.Address{Line1: "1 Dock St", Line2: "Unit 2", City: "Bath", State: "ME", ZIP: "04530"},
		Phone:   "2075550100", Email: "rvale@clinic.example", Roles: []string{"FacilityUser", "ReportUser"},
		PositionCode: new(int64(4)), PositionDescription: "Nurse", EmployedByCode: new(int64(0)), EmployedByDescription: "Agency",
		LastLogon: time.Date(2026, 1, 2, 3, 4, 5, 670e6, zone), Raw: json.RawMessage(fullUser),
	}, user)
	assert.Equal(t, user, s.session.User())
}

func TestWhatAUserLacksStaysAbsent(t *testing.T) {
	s := newStub(t)
	for _, raw := range []string{
		`{"userId":52}`,
		`{"userId":"52","city":null,"roles":null,"positionCode":null,"lastLogonTime":"0001-01-01T00:00:00"}`,
	} {
		s.answer(http.StatusOK, success(`"user":`+raw))
		user, err := s.session.Profile(t.Context())
		require.NoError(t, err)
		assert.Equal(t, iheal.User{ID: 52, Raw: json.RawMessage(raw)}, user)
	}
}

func TestPendingStatesAreReadInEitherSpelling(t *testing.T) {
	s := newStub(t)
	for members, want := range map[string][2]bool{
		`"termsAndCondition":true`:                          {true, false},
		`"termsAndConditions":"true"`:                       {true, false},
		`"termsAndConditions":false,"passwordChange":true`:  {false, true},
		`"termsAndConditions":false,"passwordChange":false`: {false, false},
	} {
		s.answer(http.StatusOK, success(`"masterToken":"t","user":{"userId":52,`+members+`}`))
		session, err := s.client.Authenticate(t.Context(), "rvale", "pw")
		require.NoError(t, err)
		assert.Equal(t, want, [2]bool{session.MustAcceptTerms(), session.MustChangePassword()}, members)
	}
}

func TestARefusalRevealsAPendingState(t *testing.T) {
	for code, want := range map[int][2]bool{16: {true, false}, 41: {true, false}, 40: {false, true}, 11: {false, true}, 7: {}} {
		s := newStub(t)
		s.answer(http.StatusForbidden, failure(code))
		require.Error(t, errOf(s.session.Facilities(t.Context())))
		assert.Equal(t, want, [2]bool{s.session.MustAcceptTerms(), s.session.MustChangePassword()}, "code %d", code)
	}
}

func TestEveryMemberOfAFacilityIsRead(t *testing.T) {
	s := newStub(t)
	for _, name := range []string{"facilities", "Facilities"} {
		s.answer(http.StatusOK, `{"`+name+`":[`+fullFacility+`,{"facilityId":32}]}`)
		facilities, err := s.session.Facilities(t.Context())
		require.NoError(t, err)
		assert.Equal(t, []iheal.Facility{{
			ID: 31, BluebookID: "B31", Name: "Dockside",
			Address: iheal.Address{Line1: "1 Dock St", Line2: "Floor 2", City: "Bath", State: "ME", ZIP: "04530"},
			Phone:   "2075550100", Fax: "2075550101", Email: "desk@clinic.example",
			Configuration: "POS", Active: new(false), TimeZone: "UTC-5",
			ExternalSystems: map[string]bool{"CCDA": true}, Settings: map[string]bool{"location": true, "serviceLine": false},
			Locations:    []iheal.CodeValue{{Code: 7, Value: "North"}},
			ServiceLines: []iheal.CodeValue{{Code: 1, Value: "Outpatient", Sort: new(int64(0))}},
			Raw:          json.RawMessage(fullFacility),
		}, {ID: 32, Raw: json.RawMessage(`{"facilityId":32}`)}}, facilities)
	}
}

func TestSettingsAndSystemsAreReadInEachShape(t *testing.T) {
	s := newStub(t)
	for _, shape := range []string{
		`{"x":true}`, `[{"x":"true"}]`, `[{"code":"x","value":true}]`, `{"name":"x","isEnabled":true}`, `[null,7,{"name":"x","isEnabled":true}]`,
	} {
		s.answer(http.StatusOK, `{"facilities":[{"facilityId":1,"settings":`+shape+`,"externalSystems":`+shape+`}]}`)
		facilities, err := s.session.Facilities(t.Context())
		require.NoError(t, err)
		assert.Equal(t, map[string]bool{"x": true}, facilities[0].Settings, shape)
		assert.Equal(t, map[string]bool{"x": true}, facilities[0].ExternalSystems, shape)
	}
}

func TestASuccessWithoutItsResultNamesWhatIsMissing(t *testing.T) {
	s, ctx := newStub(t), t.Context()
	login := func() error { return errOf(s.client.Authenticate(ctx, "rvale", "pw")) }
	instance := func() error { return errOf(s.client.AuthenticateInstance(ctx, "rvale", "pw")) }
	facilities := func() error { return errOf(s.session.Facilities(ctx)) }
	for _, c := range []struct {
		call           func() error
		members, cause string
	}{
		{login, `"user":{"userId":52}`, "no masterToken"},
		{login, `"masterToken":"t"`, "no user"},
		{login, `"masterToken":"t","user":null`, "no userId"},
		{instance, `"userId":52`, "no instanceToken"},
		{instance, `"instanceToken":"t"`, "no userId"},
		{facilities, ``, "no list of facilities"},
		{facilities, `"facilities":[{"facilityId":1},{}]`, "facility 2"},
		{func() error { return errOf(s.session.Profile(ctx)) }, `"user":{"userId":53}`, "another user"},
		{func() error { return errOf(s.client.Terms(ctx, 31)) }, `"noticeText":null`, "no noticeText"},
		{func() error { return errOf(s.client.SecurityQuestion(ctx, "rvale")) }, ``, "no identityQuestion"},
	} {
		s.answer(http.StatusOK, success(c.members))
		err := c.call()
		assert.ErrorIs(t, err, ehrkit.ErrBadReply)
		assert.ErrorContains(t, err, c.cause)
		assert.Equal(t, "req-1", details(t, err).RequestID)
	}
}

func FuzzReply(f *testing.F) {
	for _, seed := range []string{everyResult, failure(14), "{\"user\":{\"userId\":52,\"city\":\"\xe9\"}}", success(`"user":` + fullUser), `{"Facilities":[` + fullFacility + `]}`} {
		f.Add(seed)
	}
	s := newStub(f)
	f.Fuzz(func(t *testing.T, reply string) {
		s.answer(http.StatusOK, reply)
		for _, err := range []error{errOf(s.session.Profile(t.Context())), errOf(s.session.Facilities(t.Context()))} {
			if err != nil {
				e := details(t, err)
				require.Error(t, e.Kind)
				_, found := iheal.ReplyOf(err)
				require.Equal(t, e.Code != "", found)
			}
		}
		saved, err := s.session.MarshalBinary()
		require.NoError(t, err)
		require.NoError(t, errOf(s.client.Restore(saved)))
	})
}

// A login that is thrown away has still cost an attempt at the password, or a single-use token.
func TestAnOddDescriptiveMemberCostsNeitherTheLoginNorTheList(t *testing.T) {
	s := newStub(t)
	const user = `{"userId":52,"firstName":"Rosa","city":{},"phone":["1","2"],"roles":[{"id":1},"FacilityUser"],"positionCode":"n/a"}`
	s.answer(http.StatusOK, success(`"masterToken":"t","plainTexts":[],"user":`+user))
	session, _, err := s.client.AuthenticateByToken(t.Context(), iheal.InstanceToken{Token: "once", UserID: 52})
	if assert.NoError(t, err) {
		assert.Equal(t, iheal.User{ID: 52, FirstName: "Rosa", Roles: []string{"FacilityUser"}, Raw: json.RawMessage(user)}, session.User())
	}

	const facility = `{"facilityId":31,"timeZone":{"offset":-5},"activeFacility":"unknown","serviceLines":"",` +
		`"locations":[{"code":7,"value":"North","sort":1.5},{"code":null,"value":"None"}]}`
	s.answer(http.StatusOK, success(`"facilities":[`+facility+`]`))
	facilities, err := s.session.Facilities(t.Context())
	require.NoError(t, err)
	assert.Equal(t, []iheal.Facility{{ID: 31, Locations: []iheal.CodeValue{{Code: 7, Value: "North"}}, Raw: json.RawMessage(facility)}}, facilities)
}
