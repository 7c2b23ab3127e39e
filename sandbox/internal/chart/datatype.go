package chart

import (
	"encoding/json"
	"time"
)

type (
	object = map[string]any
	list   = []any
)

const (
	loinc  = "http://loinc.org"
	snomed = "http://snomed.info/sct"
	rxnorm = "http://www.nlm.nih.gov/research/umls/rxnorm"
	ucum   = "http://unitsofmeasure.org"
	npi    = "http://hl7.org/fhir/sid/us-npi"
	hl7    = "http://terminology.hl7.org/CodeSystem/"
	usCore = "http://hl7.org/fhir/us/core/"
	// Under an OID arc that HL7 keeps for examples.
	exampleOID = "2.16.840.1.113883.19.5"
)

func coding(system, code, display string) object {
	return object{"system": system, "code": code, "display": display}
}

func concept(system, code, display string) object {
	return object{"coding": list{coding(system, code, display)}, "text": display}
}

// quantity takes its value as text, so that trailing zeros are kept.
func quantity(value, unit string) object {
	return object{"value": json.Number(value), "unit": unit, "system": ucum, "code": unit}
}

func named(reference object, display string) object {
	return object{"reference": reference["reference"], "display": display}
}

func address(line string) object {
	return object{"line": list{line}, "city": "Larkfield", "state": "NY", "postalCode": "13999", "country": "US"}
}

// phone returns a number from the range that is kept for fiction.
func phone(lastTwo, use string) list {
	return list{object{"system": "phone", "value": "315-555-01" + lastTwo, "use": use}}
}

func instant(t time.Time) string { return t.Format(time.RFC3339) }
