package chart

// directory writes what all charts refer to.
func (b *builder) directory() {
	organization := func(id, name, number, street string) object {
		return named(b.store("Organization", id, object{
			"active": true, "name": name, "identifier": list{object{"system": npi, "value": number}},
			"telecom": phone("00", "work"), "address": list{address(street)},
		}), name)
	}
	b.clinic = organization("clinic", b.Name, "9990000017", "12 Orchard Row")
	b.lab = organization("lab", "Larkfield Reference Laboratory", "9990000025", "3 Foundry Lane")
	b.insurer = organization("insurer", "Blue Heron Health Plan", "9990000033", "800 Canal Street")
	b.office = b.store("Location", "office", object{
		"status": "active", "name": b.Name + ", main office", "telecom": phone("00", "work"),
		"address": address("12 Orchard Row"), "managingOrganization": b.clinic,
	})
	b.doctor = named(b.store("Practitioner", b.PractitionerID(), object{
		"identifier": list{object{"system": npi, "value": "9990000041"}},
		"name":       list{object{"family": "Lindqvist", "given": list{"Imani"}, "prefix": list{"Dr."}}},
		"telecom":    phone("01", "work"), "address": list{address("12 Orchard Row")},
	}), "Dr. Imani Lindqvist")
	b.store("PractitionerRole", "family-doctor", object{
		"practitioner": b.doctor, "organization": b.clinic, "location": list{b.office}, "telecom": phone("01", "work"),
		"code":      list{concept(snomed, "62247001", "Family medicine specialist")},
		"specialty": list{concept("http://nucc.org/provider-taxonomy", "207Q00000X", "Family Medicine Physician")},
	})
	b.tablets = b.store("Medication", "metformin", object{
		"code": concept(rxnorm, "861007", "metformin hydrochloride 500 MG Oral Tablet"),
	})
}

func (b *builder) groups() {
	group := func(id, name string, size int) {
		resource := object{"active": size > 0, "type": "person", "actual": true, "name": name, "quantity": size}
		var members list
		for n := range size {
			members = append(members, object{"entity": object{"reference": "Patient/" + b.PatientID(n)}})
		}
		if members != nil {
			resource["member"] = members
		}
		b.store("Group", id, resource)
	}
	group(GroupAll, "All patients", b.Patients)
	group(GroupFirst, "Diabetes program", 1)
	group(GroupInactive, "Closed study", 0)
}
