package chart

import (
	"encoding/base64"
	"strconv"
	"time"
)

// visitDays are the days on which every patient was seen.
var visitDays = []string{"2018-01-01", "2024-03-12", "2025-09-08"}

const visitLength = 30 * time.Minute

func visitStart(v int) time.Time {
	start, _ := time.Parse(time.RFC3339, visitDays[v]+"T10:00:00-05:00") // a constant
	return start
}

func (b *builder) visitPeriod() object {
	return object{"start": instant(b.updated), "end": instant(b.updated.Add(visitLength))}
}

func (b *builder) visit(v int) {
	suffix := "-" + strconv.Itoa(v+1)
	b.updated = visitStart(v)
	b.encounter = b.add("Encounter", "visit"+suffix, object{
		"status": "finished", "subject": b.patient, "period": b.visitPeriod(), "serviceProvider": b.clinic,
		"identifier":  list{object{"system": "urn:oid:" + exampleOID + ".1", "value": b.mrn() + suffix}},
		"class":       coding(hl7+"v3-ActCode", "AMB", "ambulatory"),
		"type":        list{concept(snomed, "185349003", "Encounter for check up")},
		"reasonCode":  list{b.problem()},
		"location":    list{object{"location": b.office}},
		"participant": list{object{"type": list{concept(hl7+"v3-ParticipationType", "PPRF", "primary performer")}, "individual": b.doctor}},
	})
	b.vitalSigns(v, suffix)
	b.labResults(v, suffix)
	b.add("Immunization", "flu"+suffix, object{
		"status": "completed", "patient": b.patient, "occurrenceDateTime": instant(b.updated), "primarySource": true,
		"vaccineCode": concept("http://hl7.org/fhir/sid/cvx", "140", "Influenza, split virus, trivalent, PF"),
	})
	b.document("ccda"+suffix, concept(loinc, "34133-9", "Summary of episode note"), b.attachCCDA(v, "ccda"+suffix))
	if v < len(visitDays)-1 {
		return
	}
	b.document("note", concept(loinc, "11506-3", "Progress note"), plainText("Feels well. No new complaints.\n"))
	b.add("DiagnosticReport", "ecg", object{
		"status": "final", "subject": b.patient, "encounter": b.encounter, "performer": list{b.doctor},
		"category": list{concept(loinc, "LP29708-2", "Cardiology")}, "code": concept(loinc, "11524-6", "EKG study"),
		"effectiveDateTime": instant(b.updated), "issued": instant(b.updated),
		"presentedForm": list{plainText("Paced rhythm, unchanged.\n")},
	})
}

func plainText(text string) object {
	return object{"contentType": "text/plain", "data": base64.StdEncoding.EncodeToString([]byte(text))}
}

func (b *builder) document(name string, kind, attachment object) {
	b.add("DocumentReference", name, object{
		"status": "current", "subject": b.patient, "type": kind, "date": instant(b.updated),
		"category": list{concept(usCore+"CodeSystem/us-core-documentreference-category", "clinical-note", "Clinical Note")},
		"author":   list{b.doctor}, "custodian": b.clinic, "content": list{object{"attachment": attachment}},
		"context": object{"encounter": list{b.encounter}, "period": b.visitPeriod()},
	})
}
