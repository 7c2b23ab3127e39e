package uscore_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
	"github.com/ehrkit/ehrkit/sandbox"
)

// sandboxClient starts the sandbox, and returns a client for one of its FHIR servers.
func sandboxClient() (*sandbox.Sandbox, *fhir.Client) {
	sb, err := sandbox.Start(sandbox.Config{})
	if err != nil {
		log.Fatal(err)
	}
	token := ehrkit.Secret(sb.GeniusDoc.AccessToken())
	client, err := fhir.New(fhir.Config{BaseURL: sb.GeniusDoc.FHIRURL, Tokens: ehrkit.StaticToken(token)})
	if err != nil {
		log.Fatal(err)
	}
	return sb, client
}

func ExampleFetchChart() {
	sb, client := sandboxClient()
	defer sb.Close()
	sb.GeniusDoc.Inject(sandbox.Fault{Path: "/Goal", Status: http.StatusForbidden})

	chart, err := uscore.FetchChart(context.Background(), client, sb.GeniusDoc.PatientID, uscore.ChartOptions{})
	if err != nil && !errors.Is(err, fhir.ErrIncomplete) {
		log.Fatal(err)
	}
	for _, allergy := range chart.Allergies {
		fmt.Println("allergy:", allergy.Code)
	}
	for _, gap := range chart.Gaps {
		fmt.Println("missing:", gap.Type, errors.Is(gap.Err, ehrkit.ErrForbidden))
	}
	// Output:
	// allergy: penicillin G
	// missing: Goal true
}

func ExampleSearch() {
	sb, client := sandboxClient()
	defer sb.Close()

	for shot, err := range uscore.Search[uscore.Immunization](context.Background(), client, fhir.ForPatient(sb.GeniusDoc.PatientID)) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(shot.Status, shot.VaccineCode)
	}
	// Output:
	// completed Influenza, split virus, trivalent, PF
	// completed Influenza, split virus, trivalent, PF
	// completed Influenza, split virus, trivalent, PF
}
