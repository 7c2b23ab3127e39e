package geniusdoc_test

import (
	"context"
	"fmt"
	"net/url"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/geniusdoc"
	"github.com/ehrkit/ehrkit/sandbox"
	"github.com/ehrkit/ehrkit/smart"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func Example() {
	ctx := context.Background()
	sb := must(sandbox.Start(sandbox.Config{}))
	defer sb.Close()
	sim := sb.GeniusDoc

	client := must(geniusdoc.New(geniusdoc.Config{
		BaseURL: sim.FHIRURL, ClientID: sim.ClientID, ClientSecret: ehrkit.Secret(sim.ClientSecret), RedirectURL: sim.RedirectURL,
	}))
	launch := must(client.SMART().Begin(ctx, smart.LaunchOptions{}))
	callback := must(url.Parse(must(sim.Approve(launch.URL)))) // the patient logs in
	session := must(client.SMART().Finish(ctx, callback.Query(), launch.Binding))

	a1c := fhir.Token("code", "http://loinc.org", "4548-4")
	for result, err := range client.WithTokens(session).LabResults(ctx, session.Info().Patient, a1c, fhir.Between("2024", "2025")) {
		if err != nil {
			panic(err)
		}
		fmt.Printf("%.10s %s: %s\n", result.EffectiveDate(), result.Code, result.Value)
	}
	// Output:
	// 2024-03-12 Hemoglobin A1c: 7.0 %
	// 2025-09-08 Hemoglobin A1c: 6.6 %
}

func ExampleClient_Patients() {
	sb := must(sandbox.Start(sandbox.Config{}))
	defer sb.Close()
	sim := sb.GeniusDoc

	service := must(geniusdoc.New(geniusdoc.Config{BaseURL: sim.FHIRURL, ClientID: sim.BackendClientID, Key: must(smart.NewKey(sim.Key()))}))
	for patient, err := range service.Patients(context.Background(), geniusdoc.PatientQuery{Family: "Quiñones", Gender: "female"}) {
		if err != nil {
			panic(err)
		}
		fmt.Println(patient.DisplayName())
	}
	// Output: Marisol Quiñones
}
