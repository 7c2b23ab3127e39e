package chart

import (
	"fmt"
	"time"
)

type person struct {
	n                           int
	given, family, gender, born string
	child                       bool
}

// The names hold what searches and pages get wrong: accents, an apostrophe, a hyphen.
var firstPeople = []person{
	{given: "Marisol", family: "Quiñones", gender: "female", born: "1979-04-17"},
	{given: "Milo", family: "Test", gender: "male", born: "1982-08-23"},
	{given: "Zoë", family: "O'Neil-Abara", gender: "female", born: "2016-11-02", child: true},
}

var (
	givenNames  = []string{"Anouk", "Bashir", "Celeste", "Dario", "Edda", "Fintan", "Greta", "Hideo", "Ilse", "Joaquín"}
	familyNames = []string{"Ashgrove", "Brightwater", "Coldharbour", "Dunmarrow", "Eastwick", "Fernleigh", "Gullhaven"}
)

func nthPerson(n int) person {
	p := person{
		given: givenNames[n%len(givenNames)], family: familyNames[n%len(familyNames)],
		gender: []string{"female", "male"}[n%2],
		born:   time.Date(1950, 1, 1+n*397%15000, 0, 0, 0, 0, time.UTC).Format(time.DateOnly),
	}
	if n < len(firstPeople) {
		p = firstPeople[n]
	}
	p.n = n
	return p
}

func (b *builder) mrn() string { return fmt.Sprintf("MRN-%06d", 1+b.person.n) }

func (b *builder) chart(n int) {
	b.person, b.patientID, b.updated = nthPerson(n), b.PatientID(n), visitStart(0)
	first := len(b.records)
	b.demographics()
	b.household()
	b.history()
	b.socialHistory()
	for v := range visitDays {
		b.visit(v)
	}
	b.care()
	b.medications()
	b.screening()

	var targets list
	for _, r := range b.records[first:] {
		if r.Type != "Binary" {
			targets = append(targets, object{"reference": r.Ref()})
		}
	}
	b.add("Provenance", "provenance", object{
		"target": targets, "recorded": instant(b.updated),
		"agent": list{object{
			"type": concept(hl7+"provenance-participant-type", "author", "Author"), "who": b.doctor, "onBehalfOf": b.clinic,
		}},
	})
}

func (b *builder) demographics() {
	p := b.person
	omb := func(name, code, display string) object {
		return object{"url": usCore + "StructureDefinition/us-core-" + name, "extension": list{
			object{"url": "ombCategory", "valueCoding": coding("urn:oid:2.16.840.1.113883.6.238", code, display)},
			object{"url": "text", "valueString": display},
		}}
	}
	race := [][2]string{{"2106-3", "White"}, {"2028-9", "Asian"}, {"2054-5", "Black or African American"}}[p.n%3]
	ethnicity := omb("ethnicity", "2186-5", "Not Hispanic or Latino")
	if p.n%5 == 0 {
		ethnicity = omb("ethnicity", "2135-2", "Hispanic or Latino")
	}
	home := address(fmt.Sprintf("%d Alder Court", 7+p.n))
	resource := object{
		"active": true, "gender": p.gender, "birthDate": p.born,
		"name": list{object{"use": "official", "family": p.family, "given": list{p.given}}},
		"identifier": list{object{
			"use": "usual", "type": concept(hl7+"v2-0203", "MR", "Medical record number"),
			"system": "urn:oid:" + exampleOID, "value": b.mrn(),
		}},
		"extension": list{
			omb("race", race[0], race[1]), ethnicity,
			object{"url": usCore + "StructureDefinition/us-core-birthsex", "valueCode": p.sexCode()},
		},
		"telecom": phone(fmt.Sprint(10+p.n%90), "home"), "address": list{home},
		"communication":       list{object{"language": concept("urn:ietf:bcp:47", "en", "English")}},
		"generalPractitioner": list{b.doctor}, "managingOrganization": b.clinic,
	}
	if b.Medent {
		resource["address"] = home
		resource["identifier"] = append(resource["identifier"].(list),
			object{"use": "official", "system": "urn:ietf:rfc:3986", "value": "urn:uuid:" + b.patientID})
	}
	b.patient = b.store("Patient", b.patientID, resource)
}

func (p person) sexCode() string {
	if p.gender == "female" {
		return "F"
	}
	return "M"
}

func (b *builder) household() {
	relation, insuredAs := concept(hl7+"v3-RoleCode", "SPS", "spouse"), concept(hl7+"subscriber-relationship", "self", "Self")
	if b.person.child {
		relation, insuredAs = concept(hl7+"v3-RoleCode", "PRN", "parent"), concept(hl7+"subscriber-relationship", "child", "Child")
	}
	b.add("RelatedPerson", "kin", object{
		"active": true, "patient": b.patient, "relationship": list{relation}, "telecom": phone("09", "mobile"),
		"name": list{object{"family": b.person.family, "given": list{"Robin"}}},
	})
	b.add("Coverage", "coverage", object{
		"status": "active", "beneficiary": b.patient, "relationship": insuredAs, "payor": list{b.insurer},
		"type":         concept("https://nahdo.org/sopt", "512", "Commercial Managed Care - PPO"),
		"subscriberId": fmt.Sprintf("BH%07d", 1+b.person.n), "period": object{"start": "2017-01-01"},
		"class": list{object{"type": concept(hl7+"coverage-class", "plan", "Plan"), "value": "SILVER-2", "name": "Silver"}},
	})
}
