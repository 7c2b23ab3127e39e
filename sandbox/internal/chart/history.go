package chart

import "fmt"

func (b *builder) condition(name string, category, code object) object {
	resource := object{
		"subject": b.patient, "category": list{category}, "code": code,
		"clinicalStatus":     concept(hl7+"condition-clinical", "active", "Active"),
		"verificationStatus": concept(hl7+"condition-ver-status", "confirmed", "Confirmed"),
		"onsetDateTime":      "2017-06", "recordedDate": instant(b.updated),
	}
	if name == "diagnosis" {
		resource["encounter"] = b.encounter
	}
	return b.add("Condition", name, resource)
}

// problem returns the code and name of the patient's main problem.
func (p person) problem() (code, display string) {
	if p.child {
		return "195967001", "Asthma"
	}
	return "44054006", "Type 2 diabetes mellitus"
}

func (b *builder) problem() object {
	code, display := b.person.problem()
	return concept(snomed, code, display)
}

// history writes what was known at the first visit.
func (b *builder) history() {
	b.condition("problem", concept(hl7+"condition-category", "problem-list-item", "Problem List Item"), b.problem())
	b.condition("concern", concept(usCore+"CodeSystem/condition-category", "health-concern", "Health Concern"),
		concept(snomed, "733423003", "Food insecurity"))
	b.add("AllergyIntolerance", "allergy", object{
		"patient": b.patient, "code": concept(rxnorm, "7980", "penicillin G"), "category": list{"medication"},
		"clinicalStatus":     concept(hl7+"allergyintolerance-clinical", "active", "Active"),
		"verificationStatus": concept(hl7+"allergyintolerance-verification", "confirmed", "Confirmed"),
		"recordedDate":       visitDays[0],
		"reaction":           list{object{"manifestation": list{concept(snomed, "126485001", "Urticaria")}, "severity": "moderate"}},
	})
	b.add("Procedure", "implant", object{
		"status": "completed", "subject": b.patient, "performedDateTime": instant(b.updated),
		"code": concept(snomed, "307280005", "Implantation of cardiac pacemaker"),
	})
	serial := fmt.Sprintf("S%06d", 1+b.person.n)
	b.add("Device", "pacemaker", object{
		"status": "active", "patient": b.patient, "type": concept(snomed, "14106009", "Cardiac pacemaker"),
		"udiCarrier":      list{object{"deviceIdentifier": "00000000000017", "carrierHRF": "(01)00000000000017(10)L42(21)" + serial}},
		"manufactureDate": "2017-05-01", "expirationDate": "2029-05-01", "lotNumber": "L42", "serialNumber": serial,
	})
	b.add("Goal", "goal", object{
		"lifecycleStatus": "active", "subject": b.patient, "startDate": visitDays[0],
		"description": object{"text": "Walk for thirty minutes on five days a week"}, "target": list{object{"dueDate": "2027-06-30"}},
	})
}

// care writes the plan that was made at the latest visit.
func (b *builder) care() {
	b.condition("diagnosis", concept(hl7+"condition-category", "encounter-diagnosis", "Encounter Diagnosis"), b.problem())
	team := b.add("CareTeam", "team", object{
		"status": "active", "subject": b.patient, "period": object{"start": visitDays[0]},
		"participant": list{object{"role": list{concept(snomed, "446050000", "Primary care physician")}, "member": b.doctor}},
	})
	b.add("CarePlan", "plan", object{
		"status": "active", "intent": "plan", "subject": b.patient, "careTeam": list{team},
		"period":   object{"start": instant(b.updated)},
		"category": list{concept(usCore+"CodeSystem/careplan-category", "assess-plan", "Assessment and Plan of Treatment")},
		"text": object{
			"status": "additional",
			"div":    `<div xmlns="http://www.w3.org/1999/xhtml">Stable. Keep to the present medicine &amp; return in six months.</div>`,
		},
	})
	b.add("ServiceRequest", "referral", object{
		"status": "active", "intent": "order", "subject": b.patient, "requester": b.doctor, "authoredOn": instant(b.updated),
		"category": list{concept(snomed, "409063005", "Counseling")}, "code": concept(snomed, "103699006", "Patient referral to dietitian"),
	})
}

func (b *builder) medications() {
	// US Core allows a medication by reference or by code, so there is one of each.
	type medicine struct {
		name, member, directions string
		medication               object
	}
	medicines := []medicine{
		{"metformin", "medicationReference", "One tablet twice a day with food", b.tablets},
		{"loratadine", "medicationCodeableConcept", "One tablet a day", concept(rxnorm, "311372", "loratadine 10 MG Oral Tablet")},
	}
	if b.person.child {
		medicines = medicines[1:]
	}
	for _, m := range medicines {
		dosage := list{object{"text": m.directions, "doseAndRate": list{object{"doseQuantity": quantity("1", "{tbl}")}}}}
		request := b.add("MedicationRequest", m.name, object{
			"status": "active", "intent": "order", "subject": b.patient, "encounter": b.encounter, m.member: m.medication,
			"requester": b.doctor, "authoredOn": instant(b.updated), "reportedBoolean": false, "dosageInstruction": dosage,
			"dispenseRequest": object{"numberOfRepeatsAllowed": 3, "quantity": quantity("60", "{tbl}")},
		})
		b.add("MedicationDispense", m.name+"-fill", object{
			"status": "completed", "subject": b.patient, m.member: m.medication, "authorizingPrescription": list{request},
			"performer": list{object{"actor": b.clinic}}, "type": concept(hl7+"v3-ActCode", "FF", "First Fill"),
			"quantity": quantity("60", "{tbl}"), "whenHandedOver": instant(b.updated), "dosageInstruction": dosage,
		})
	}
}
