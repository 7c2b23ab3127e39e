package fhir_test

import (
	"fmt"
	"log"
	"time"

	"github.com/ehrkit/ehrkit/fhir"
)

func ExampleResource_Decode() {
	record, err := fhir.ParseResource([]byte(`{"resourceType": "FamilyMemberHistory",
		"relationship": {"text": "Father"}, "deceasedAge": {"value": 71.0, "unit": "years"},
		"note": {"text": "Heart failure"}}`))
	if err != nil {
		log.Fatal(err)
	}
	var relative struct {
		Relationship fhir.CodeableConcept `json:"relationship"`
		Deceased     fhir.Choice          `json:"deceased[x]"`
		Note         []fhir.Annotation    `json:"note"`
	}
	if err := record.Decode(&relative); err != nil {
		log.Fatal(err)
	}
	fmt.Println(relative.Relationship, relative.Deceased, relative.Note)
	// Output: Father 71.0 years [Heart failure]
}

func ExampleChoice() {
	record, err := fhir.ParseResource([]byte(`{"resourceType": "Observation",
		"valueQuantity": {"comparator": "<", "value": 0.50, "unit": "mg/dL"}}`))
	if err != nil {
		log.Fatal(err)
	}
	var obs struct {
		Value fhir.Choice `json:"value[x]"`
	}
	if err := record.Decode(&obs); err != nil {
		log.Fatal(err)
	}
	fmt.Println(obs.Value.Type(), obs.Value)
	if q, ok := obs.Value.Quantity(); ok {
		fmt.Println(q.Value.Float64())
	}
	// Output:
	// Quantity <0.50 mg/dL
	// 0.5 true
}

func ExampleDateTime_Bounds() {
	date, err := fhir.ParseDateTime("2024-02")
	if err != nil {
		log.Fatal(err)
	}
	start, end := date.Bounds(time.UTC)
	fmt.Println(date.Precision(), start.Format(time.DateOnly), end.Format(time.DateOnly))
	// Output: month 2024-02-01 2024-03-01
}
