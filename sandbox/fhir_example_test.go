package sandbox_test

import (
	"fmt"
	"log"
	"net/url"
	"testing"

	"github.com/ehrkit/ehrkit/sandbox"
)

func ExampleAuthServer_Approve() {
	sb, err := sandbox.Start(sandbox.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer sb.Close()
	gd := sb.GeniusDoc

	// An app would send the user's browser here.
	authorizeURL := gd.AuthorizeURL + "?" + url.Values{
		"response_type": {"code"}, "client_id": {gd.ClientID}, "redirect_uri": {gd.RedirectURL},
		"scope": {"patient/*.rs offline_access"}, "state": {"af0ifj"}, "aud": {gd.FHIRURL},
	}.Encode()

	// The user allows everything but offline access.
	callbackURL, err := gd.Approve(authorizeURL, "offline_access")
	if err != nil {
		fmt.Println(err)
		return
	}
	callback, _ := url.Parse(callbackURL)
	fmt.Println(callback.Path, callback.Query().Get("state"), callback.Query().Has("code"))
	// Output: /callback af0ifj true
}

func ExampleFHIRServer_Put() {
	sb, err := sandbox.Start(sandbox.Config{GeniusDoc: sandbox.GeniusDocOptions{FHIR: sandbox.FHIROptions{Patients: 1}}})
	if err != nil {
		log.Fatal(err)
	}
	defer sb.Close()

	err = sb.GeniusDoc.Put([]byte(`{"resourceType": "Goal", "id": "sleep", "subject": {"reference": "Patient/1001"}}`))
	if err != nil {
		fmt.Println(err)
		return
	}
	for _, goal := range sb.GeniusDoc.Records("Goal") {
		fmt.Println(goal.ID, "of patient", goal.PatientID)
	}
	// Output:
	// 1001-goal of patient 1001
	// sleep of patient 1001
}

func BenchmarkFHIRStart(b *testing.B) {
	for _, practices := range []int{2, 50} {
		b.Run(fmt.Sprint(practices, " practices"), func(b *testing.B) {
			for b.Loop() {
				sb, err := sandbox.Start(sandbox.Config{Medent: sandbox.MedentOptions{Practices: practices}})
				if err != nil {
					b.Fatal(err)
				}
				if err := sb.Close(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
