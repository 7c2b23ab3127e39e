package iheal

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"

	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/jsonx"
)

const opFacilities = "UserFacilityListGet"

// Facility is a wound care center that the user may work in. What i-heal left out is empty or nil.
type Facility struct {
	ID         int64
	BluebookID string
	Name       string
	Address    Address
	Phone      string
	Fax        string
	Email      string
	// Configuration is "EMR", "OT" or "POS".
	Configuration string
	// Active is nil when i-heal did not say.
	Active *bool
	// TimeZone is an offset such as "UTC-5". It says nothing of daylight saving.
	TimeZone string
	// ExternalSystems says by name, such as "CCDA", whether a system is enabled.
	ExternalSystems map[string]bool
	// Settings says by name, such as "location" or "serviceLine", whether a setting is on.
	Settings     map[string]bool
	Locations    []CodeValue
	ServiceLines []CodeValue

	// Raw is the facility as i-heal sent it, with any members that this type lacks.
	Raw json.RawMessage
}

// CodeValue is an entry in one of i-heal's lists.
type CodeValue struct {
	Code  int64
	Value string
	// Sort is its place when shown, or nil.
	Sort *int64
}

// Facilities returns the facilities that the user may work in.
func (s *Session) Facilities(ctx context.Context) ([]Facility, error) {
	return s.facilities(ctx, nil)
}

// FacilitiesFor returns those of the user's facilities that have an external system, such as "CCDA", enabled.
func (s *Session) FacilitiesFor(ctx context.Context, externalSystem string) ([]Facility, error) {
	if err := checkText(opFacilities, "externalSystem", externalSystem); err != nil {
		return nil, err
	}
	return s.facilities(ctx, members{"externalSystems": externalSystem})
}

func (s *Session) facilities(ctx context.Context, body members) ([]Facility, error) {
	var facilities []Facility
	err := s.send(ctx, operation{name: opFacilities, body: body, replay: true, large: true, read: func(resp *httpx.Response) error {
		// encoding/json ignores case, which covers the guide's facilities and Facilities.
		var wire struct {
			Facilities json.RawMessage `json:"facilities"`
		}
		if err := resp.JSON(&wire); err != nil {
			return err
		}
		var list jsonx.List[json.RawMessage]
		if wire.Facilities == nil || json.Unmarshal(wire.Facilities, &list) != nil {
			return resp.BadReply("the reply has no list of facilities")
		}
		facilities = make([]Facility, len(list))
		for i, raw := range list {
			var err error
			if facilities[i], err = parseFacility(raw); err != nil {
				return resp.BadReply("facility %d cannot be read: %v", i+1, err)
			}
		}
		return nil
	}})
	if err != nil {
		return nil, err
	}
	return facilities, nil
}

type codeValueWire struct {
	Code  jsonx.Int          `json:"code"`
	Value label              `json:"value"`
	Sort  lenient[jsonx.Int] `json:"sort"`
}

func parseFacility(raw json.RawMessage) (Facility, error) {
	var w struct {
		addressWire

		ID              jsonx.Int                          `json:"facilityId"`
		BluebookID      label                              `json:"facilityBluebookId"`
		Name            label                              `json:"facilityName"`
		Phone           label                              `json:"phone"`
		Fax             label                              `json:"fax"`
		Email           label                              `json:"email"`
		Configuration   label                              `json:"configuration"`
		Active          lenient[jsonx.Bool]                `json:"activeFacility"`
		TimeZone        label                              `json:"timeZone"`
		ExternalSystems jsonx.List[json.RawMessage]        `json:"externalSystems"`
		Settings        jsonx.List[json.RawMessage]        `json:"settings"`
		Locations       jsonx.List[lenient[codeValueWire]] `json:"locations"`
		ServiceLines    jsonx.List[lenient[codeValueWire]] `json:"serviceLines"`
	}
	if err := json.Unmarshal(raw, &w); err != nil {
		return Facility{}, jsonx.Redact(err)
	}
	if !w.ID.Present {
		return Facility{}, errors.New("it has no facilityId")
	}
	return Facility{
		ID:              w.ID.Value,
		BluebookID:      string(w.BluebookID),
		Name:            string(w.Name),
		Address:         w.address(),
		Phone:           string(w.Phone),
		Fax:             string(w.Fax),
		Email:           string(w.Email),
		Configuration:   string(w.Configuration),
		Active:          optional(w.Active.value.Value, w.Active.value.Present),
		TimeZone:        string(w.TimeZone),
		ExternalSystems: switches(w.ExternalSystems),
		Settings:        switches(w.Settings),
		Locations:       codeValues(w.Locations),
		ServiceLines:    codeValues(w.ServiceLines),
		Raw:             raw,
	}, nil
}

// codeValues leaves out an entry without a code, which nothing could refer to.
func codeValues(wire []lenient[codeValueWire]) []CodeValue {
	var list []CodeValue
	for _, entry := range wire {
		if w := entry.value; w.Code.Present {
			list = append(list, CodeValue{Code: w.Code.Value, Value: string(w.Value), Sort: optionalInt(w.Sort)})
		}
	}
	return list
}

// switches reads named booleans in each shape that the guide shows or describes: {"name":N,"isEnabled":B},
// {"code":N,"value":B} and {N:B}. Anything else is left to Facility.Raw.
func switches(entries []json.RawMessage) map[string]bool {
	found := map[string]bool{}
	set := func(name string, value json.RawMessage) {
		var on jsonx.Bool
		if json.Unmarshal(value, &on) == nil && on.Present {
			found[name] = on.Value
		}
	}
	for _, entry := range entries {
		var pair struct {
			Name      text            `json:"name"`
			Code      text            `json:"code"`
			IsEnabled json.RawMessage `json:"isEnabled"`
			Value     json.RawMessage `json:"value"`
		}
		var object map[string]json.RawMessage
		if json.Unmarshal(entry, &pair) != nil || json.Unmarshal(entry, &object) != nil {
			continue
		}
		if name := string(cmp.Or(pair.Name, pair.Code)); name != "" {
			set(name, pair.Value)
			set(name, pair.IsEnabled)
			continue
		}
		for name, value := range object {
			set(name, value)
		}
	}
	if len(found) == 0 {
		return nil
	}
	return found
}
