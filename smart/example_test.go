package smart_test

import (
	"context"
	"fmt"
	"log"
	"net/url"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/sandbox"
	"github.com/ehrkit/ehrkit/smart"
)

// A standalone launch without the handlers, in which the user strikes out a scope.
func ExampleClient_Begin() {
	ctx := context.Background()
	sb, err := sandbox.Start(sandbox.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer sb.Close()
	ehr := sb.GeniusDoc

	client, err := smart.New(smart.Config{
		BaseURL: ehr.FHIRURL, ClientID: ehr.ClientID, ClientSecret: ehrkit.Secret(ehr.ClientSecret), RedirectURL: ehr.RedirectURL,
		Scopes:      smart.Scopes{"launch/patient", "offline_access", "patient/Patient.rs", "patient/Goal.rs"},
		SecretStyle: smart.SecretInBody, SendStateWithCode: true,
	})
	if err != nil {
		log.Fatal(err)
	}
	authorization, err := client.Begin(ctx, smart.LaunchOptions{})
	if err != nil {
		log.Fatal(err)
	}

	// The sandbox plays the user, whose browser goes to authorization.URL and comes back.
	address, err := ehr.Approve(authorization.URL, "patient/Goal.rs")
	if err != nil {
		log.Fatal(err)
	}
	callback, err := url.Parse(address)
	if err != nil {
		log.Fatal(err)
	}

	session, err := client.Finish(ctx, callback.Query(), authorization.Binding)
	if err != nil {
		log.Fatal(err)
	}
	info := session.Info()
	fmt.Println("has a patient:", info.Patient != "")
	fmt.Println("can refresh:", info.Refreshable)
	fmt.Println("struck out:", info.Scopes.Missing(info.Requested...))
	// Output:
	// has a patient: true
	// can refresh: true
	// struck out: patient/Goal.rs
}

func ExampleBackend() {
	sb, err := sandbox.Start(sandbox.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer sb.Close()
	ehr := sb.GeniusDoc

	key, err := smart.NewKey(ehr.Key()) // or ParseKey, for a file
	if err != nil {
		log.Fatal(err)
	}
	backend, err := smart.NewBackend(smart.BackendConfig{BaseURL: ehr.FHIRURL, ClientID: ehr.BackendClientID, Key: key})
	if err != nil {
		log.Fatal(err)
	}
	grant, err := backend.Grant(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(key.Algorithm(), grant.Scopes)
	// Output: RS384 system/*.rs
}

func ExampleScopes_Covers() {
	granted := smart.Scopes{"patient/Patient.read", "patient/Observation.rs?category=laboratory"}
	fmt.Println(granted.Covers("patient/Patient.r"))
	fmt.Println(granted.Covers("patient/Observation.s?category=laboratory"))
	fmt.Println(granted.Covers("patient/Observation.s"))
	fmt.Println(granted.V2())
	// Output:
	// true
	// true
	// false
	// patient/Patient.rs patient/Observation.rs?category=laboratory
}
