package uscore_test

import (
	"fmt"
	"log"

	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
)

func ExampleAs() {
	record, err := fhir.ParseResource([]byte(`{"resourceType": "Observation",
		"code": {"text": "Glucose"}, "effectiveDateTime": "2024-03",
		"valueQuantity": {"value": 6.30, "unit": "mmol/L"}}`))
	if err != nil {
		log.Fatal(err)
	}
	obs, err := uscore.As[uscore.Observation](record)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(obs.Code, obs.Value, obs.EffectiveDate())
	fmt.Printf("status: %q\n", obs.Status)
	// Output:
	// Glucose 6.30 mmol/L 2024-03
	// status: ""
}

// An element of an unusable shape is named, and the rest of the record is read.
func ExampleAs_unread() {
	record, err := fhir.ParseResource([]byte(`{"resourceType": "Patient",
		"address": {"city": "Exampleton"}, "birthDate": "07/04/1981"}`))
	if err != nil {
		log.Fatal(err)
	}
	patient, err := uscore.As[uscore.Patient](record)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(patient.Address[0].City)
	fmt.Println(patient.Unread)
	// Output:
	// Exampleton
	// [birthDate: a value that is not a FHIR date or time]
}

// Embed a view to read elements that it leaves out.
func ExampleView() {
	type medication struct {
		uscore.Medication
		Batch struct {
			LotNumber string `json:"lotNumber"`
		} `json:"batch"`
	}
	record, err := fhir.ParseResource([]byte(`{"resourceType": "Medication",
		"code": {"text": "Lisinopril"}, "batch": {"lotNumber": "L7"}}`))
	if err != nil {
		log.Fatal(err)
	}
	drug, err := uscore.As[medication](record)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(drug.Code, drug.Batch.LotNumber)
	// Output: Lisinopril L7
}

func ExamplePatient() {
	record, err := fhir.ParseResource([]byte(`{"resourceType": "Patient",
		"identifier": [{"system": "https://clinic.example/mrn", "value": "000417"}],
		"name": [{"use": "old", "family": "Varga"}, {"use": "official", "family": "Tallis", "given": ["Inés"]}],
		"extension": [
			{"url": "http://hl7.org/fhir/us/core/StructureDefinition/us-core-birthsex", "valueCode": "F"},
			{"url": "http://hl7.org/fhir/us/core/StructureDefinition/us-core-race",
			 "extension": [{"url": "text", "valueString": "Asian"}]}]}`))
	if err != nil {
		log.Fatal(err)
	}
	patient, err := uscore.As[uscore.Patient](record)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(patient.DisplayName(), patient.BirthSex())
	if mrn, ok := patient.Identifier.BySystem("https://clinic.example/mrn"); ok {
		fmt.Println("MRN:", mrn.Value)
	}
	if race, ok := patient.Race(); ok {
		fmt.Println("race:", race)
	}
	fmt.Println(patient) // a whole view prints no patient data
	// Output:
	// Inés Tallis F
	// MRN: 000417
	// race: Asian
	// fhir.Resource(Patient)
}

func ExampleObservation_BloodPressure() {
	record, err := fhir.ParseResource([]byte(`{"resourceType": "Observation", "component": [
		{"code": {"coding": [{"system": "http://loinc.org", "code": "8462-4"}]}, "valueQuantity": {"value": 78, "unit": "mmHg"}},
		{"code": {"coding": [{"system": "http://loinc.org", "code": "8480-6"}]}, "valueQuantity": {"value": 121, "unit": "mmHg"}}]}`))
	if err != nil {
		log.Fatal(err)
	}
	obs, err := uscore.As[uscore.Observation](record)
	if err != nil {
		log.Fatal(err)
	}
	if systolic, diastolic, ok := obs.BloodPressure(); ok {
		fmt.Printf("%s/%s\n", systolic.Value, diastolic)
	}
	// Output: 121/78 mmHg
}
