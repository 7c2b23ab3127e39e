package sandbox

type ihealFacility struct {
	id                                        int64
	bluebookID, name, configuration, timeZone string
	street, city, state, zip, phone           string
	active, ccda                              bool
	locations, serviceLines                   []ihealCodeValue
}

type ihealCodeValue struct {
	Code  int    `json:"code"`
	Value string `json:"value"`
	Sort  *int   `json:"sort"`
}

var ihealFacilities = []ihealFacility{
	{
		id: 4101, bluebookID: "SB101", name: "Alder Creek Wound Center", configuration: "EMR", timeZone: "UTC-8",
		street: "12 Alder Creek Road", city: "Olympia", state: "WA", zip: "98501", phone: "3605550142",
		active: true, ccda: true,
		locations:    []ihealCodeValue{{Code: 11, Value: "East Wing"}, {Code: 12, Value: "Hyperbaric Suite", Sort: new(2)}},
		serviceLines: []ihealCodeValue{{Code: 1, Value: "Outpatient"}, {Code: 2, Value: "Inpatient"}},
	},
	{
		id: 4102, bluebookID: "SB102", name: "Harbor View Outpatient Clinic", configuration: "OT", timeZone: "UTC-5",
		street: "400 Pier Street", city: "Portland", state: "ME", zip: "04101", phone: "2075550178",
		locations: []ihealCodeValue{}, serviceLines: []ihealCodeValue{},
	},
}

func ihealFacilityOf(req ihealRequest) *ihealFacility {
	id, _ := req.number("facilityId")
	for i := range ihealFacilities {
		if ihealFacilities[i].id == id {
			return &ihealFacilities[i]
		}
	}
	return nil
}

func (h *IHeal) facilities(req ihealRequest) (ihealReply, *ihealError) {
	if _, failure := h.readyAccount(req); failure != nil {
		return nil, failure
	}
	system := req.text("externalSystems")
	list := []map[string]any{}
	for _, f := range ihealFacilities {
		if system == "" || (system == "CCDA" && f.ccda) {
			list = append(list, f.object(h.options.AlternateSpelling))
		}
	}
	return ihealReply{h.spelling("Facilities", "facilities"): list}, nil
}

// object follows the vendor's sample, which has no activeFacility and no address, or else its table.
func (f *ihealFacility) object(table bool) map[string]any {
	ccda := map[string]any{"name": "CCDA", "isEnabled": f.ccda}
	hasLocations, hasServiceLines := len(f.locations) > 0, len(f.serviceLines) > 0
	object := map[string]any{
		"facilityId":         f.id,
		"facilityBluebookId": f.bluebookID,
		"facilityName":       f.name,
		"configuration":      f.configuration,
		"timeZone":           f.timeZone,
		"externalSystems":    []any{ccda},
		"settings":           map[string]bool{"location": hasLocations, "serviceLine": hasServiceLines},
		"locations":          f.locations,
		"serviceLines":       f.serviceLines,
	}
	if table {
		object["address1"], object["city"], object["state"] = f.street, f.city, f.state
		object["zip"], object["phone"] = f.zip, f.phone
		object["activeFacility"] = f.active
		object["externalSystems"] = ccda
		object["settings"] = []map[string]any{{"code": "location", "value": hasLocations}, {"code": "serviceLine", "value": hasServiceLines}}
	}
	return object
}
