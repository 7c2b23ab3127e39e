package chart

import (
	"maps"
	"strconv"
)

func category(code, display string) object { return concept(hl7+"observation-category", code, display) }

func (b *builder) observation(name string, category, code, members object) object {
	resource := object{
		"status": "final", "subject": b.patient, "category": list{category}, "code": code, "effectiveDateTime": instant(b.updated),
	}
	maps.Copy(resource, members)
	return b.add("Observation", name, resource)
}

// measure is a quantity that differs a little from patient to patient and visit to visit.
type measure struct {
	code, name, unit string
	base, step       float64
	decimals         int
	low, high        string // the reference range of a lab test
}

func (m measure) value(p person, v int) string {
	return strconv.FormatFloat(m.base+m.step*float64((p.n+v)%5), 'f', m.decimals, 64)
}

var labTests = []measure{
	{"4548-4", "Hemoglobin A1c", "%", 7.4, -0.4, 1, "4.0", "5.6"},
	{"2345-7", "Glucose", "mg/dL", 132, -9, 0, "70", "99"},
	{"2160-0", "Creatinine", "mg/dL", 0.8, 0.05, 2, "0.60", "1.20"},
	{"2951-2", "Sodium", "mmol/L", 138, 1, 0, "135", "145"},
	{"2823-3", "Potassium", "mmol/L", 4, 0.1, 1, "3.5", "5.1"},
	{"2093-3", "Cholesterol", "mg/dL", 204, -8, 0, "100", "199"},
	{"2085-9", "HDL cholesterol", "mg/dL", 48, 2, 0, "40", "90"},
	{"718-7", "Hemoglobin", "g/dL", 13.2, 0.2, 1, "12.0", "16.0"},
}

func (b *builder) labResults(v int, suffix string) {
	specimen := b.add("Specimen", "blood"+suffix, object{
		"subject": b.patient, "type": concept(snomed, "122555007", "Venous blood specimen"),
		"collection": object{"collectedDateTime": instant(b.updated)},
	})
	var results list
	for _, m := range labTests {
		members := object{
			"valueQuantity": quantity(m.value(b.person, v), m.unit), "encounter": b.encounter, "performer": list{b.lab},
			"referenceRange": list{object{"low": quantity(m.low, m.unit), "high": quantity(m.high, m.unit)}},
		}
		if specimen != nil {
			members["specimen"] = specimen
		}
		results = append(results, b.observation(m.code+suffix, category("laboratory", "Laboratory"), concept(loinc, m.code, m.name), members))
	}
	b.add("DiagnosticReport", "labs"+suffix, object{
		"status": "final", "subject": b.patient, "encounter": b.encounter, "performer": list{b.lab}, "result": results,
		"category": list{concept(hl7+"v2-0074", "LAB", "Laboratory")}, "code": concept(loinc, "11502-2", "Laboratory report"),
		"effectiveDateTime": instant(b.updated), "issued": instant(b.updated),
	})
}

func vital(code, name, unit string, base, step float64, decimals int) measure {
	return measure{code: code, name: name, unit: unit, base: base, step: step, decimals: decimals}
}

var (
	everyonesVitals = []measure{
		vital("8867-4", "Heart rate", "/min", 72, 2, 0),
		vital("9279-1", "Respiratory rate", "/min", 14, 1, 0),
		vital("8310-5", "Body temperature", "Cel", 36.6, 0.1, 1),
	}
	adultVitals = []measure{
		vital("8302-2", "Body height", "cm", 170, 0, 0),
		vital("29463-7", "Body weight", "kg", 80.9, -1.445, 1),
		vital("39156-5", "Body mass index", "kg/m2", 28, -0.5, 1),
	}
	// By visit, since a child grows.
	childVitals = [][]measure{
		{
			vital("8302-2", "Body height", "cm", 76, 0, 0), vital("29463-7", "Body weight", "kg", 9.6, 0, 1),
			vital("9843-4", "Head circumference", "cm", 45.5, 0, 1), vital("8289-1", "Head circumference percentile", "%", 52, 0, 0),
			vital("77606-2", "Weight for length percentile", "%", 61, 0, 0),
		},
		{vital("8302-2", "Body height", "cm", 123, 0, 0), vital("29463-7", "Body weight", "kg", 23.8, 0, 1)},
		{
			vital("8302-2", "Body height", "cm", 132, 0, 0), vital("29463-7", "Body weight", "kg", 28.4, 0, 1),
			vital("59576-9", "BMI percentile for age and sex", "%", 51, 0, 0),
		},
	}
)

func (b *builder) vitalSigns(v int, suffix string) {
	add := func(name string, code, members object) {
		members["encounter"] = b.encounter
		b.observation(name+suffix, category("vital-signs", "Vital Signs"), code, members)
	}
	valued := func(m measure) object { return object{"valueQuantity": quantity(m.value(b.person, v), m.unit)} }
	bodySize := adultVitals
	if b.person.child {
		bodySize = childVitals[v]
	}
	for _, measures := range [][]measure{everyonesVitals, bodySize} {
		for _, m := range measures {
			add(m.code, concept(loinc, m.code, m.name), valued(m))
		}
	}
	add("59408-5", object{"text": "Pulse oximetry", "coding": list{
		coding(loinc, "59408-5", "Oxygen saturation by pulse oximetry"), coding(loinc, "2708-6", "Oxygen saturation"),
	}}, valued(vital("", "", "%", 95, 1, 0)))

	var components list
	for _, m := range []measure{
		vital("8480-6", "Systolic blood pressure", "mm[Hg]", 128, -4, 0), vital("8462-4", "Diastolic blood pressure", "mm[Hg]", 82, -3, 0),
	} {
		component := valued(m)
		component["code"] = concept(loinc, m.code, m.name)
		components = append(components, component)
	}
	add("85354-9", concept(loinc, "85354-9", "Blood pressure"), object{"component": components})
}

func (b *builder) socialHistory() {
	add := func(code, name string, value object) {
		b.observation(code, category("social-history", "Social History"), concept(loinc, code, name), object{"valueCodeableConcept": value})
	}
	add("72166-2", "Tobacco smoking status", concept(snomed, "266919005", "Never smoked tobacco"))
	if b.person.child {
		return
	}
	add("11341-5", "History of occupation", concept(hl7+"v3-NullFlavor", "UNK", "Unknown"))
	add("76690-7", "Sexual orientation", concept(snomed, "20430005", "Heterosexual"))
	if b.person.gender == "female" {
		add("82810-3", "Pregnancy status", concept(snomed, "60001007", "Not pregnant"))
		add("86645-9", "Pregnancy intention in the next year", concept(snomed, "454401000124105", "No desire to become pregnant"))
	}
}

func (b *builder) screening() {
	answer := func(id, question string) object {
		return object{"linkId": id, "text": question, "answer": list{object{"valueCoding": coding(loinc, "LA6568-5", "Not at all")}}}
	}
	response := b.add("QuestionnaireResponse", "phq2", object{
		"status": "completed", "subject": b.patient, "authored": instant(b.updated), "author": b.doctor,
		"questionnaire": "http://loinc.org/q/55757-9", "item": list{answer("44250-9", "Loss of interest"), answer("44255-8", "Low mood")},
	})
	score := object{"valueQuantity": quantity("0", "{score}"), "performer": list{b.doctor}}
	if response != nil {
		score["derivedFrom"] = list{response}
	}
	b.observation("55758-7", category("survey", "Survey"), concept(loinc, "55758-7", "PHQ-2 total score"), score)
	b.observation("75275-8", concept(usCore+"CodeSystem/us-core-category", "cognitive-status", "Cognitive Status"),
		concept(loinc, "75275-8", "Cognitive function"), object{"valueString": "Alert and oriented", "performer": list{b.doctor}})
}
