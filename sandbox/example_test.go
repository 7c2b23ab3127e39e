package sandbox_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/iheal"
	"github.com/ehrkit/ehrkit/onehealthport"
	"github.com/ehrkit/ehrkit/sandbox"
)

// In a test, use [New], which also closes the sandbox.
func ExampleStart() {
	sb, err := sandbox.Start(sandbox.Config{})
	if err != nil {
		panic(err)
	}
	defer sb.Close()

	client, err := iheal.New(iheal.Config{BaseURL: sb.IHeal.BaseURL, PrivateKey: ehrkit.Secret(sb.IHeal.PrivateKey)})
	if err != nil {
		panic(err)
	}
	for _, password := range []string{"a guess", sb.IHeal.Password} {
		_, err := client.Authenticate(context.Background(), sb.IHeal.UserName, ehrkit.Secret(password))
		fmt.Println("refused:", errors.Is(err, iheal.ErrLoginFailed))
	}
	for _, r := range sb.IHeal.Requests() {
		fmt.Println(r.Method, r.Path, r.Status)
	}
	// Output:
	// refused: true
	// refused: false
	// POST /authservice/api/v2/Authenticate 401
	// POST /authservice/api/v2/Authenticate 200
}

// The gateway answers 504 although the repository has taken the document.
func ExampleSimulator_Inject() {
	sb, err := sandbox.Start(sandbox.Config{})
	if err != nil {
		panic(err)
	}
	defer sb.Close()
	hie := sb.OneHealthPort
	timeout := hie.Inject(sandbox.Fault{Path: "ClinicalDocuments", Times: 1, Status: http.StatusGatewayTimeout, AfterHandling: true})

	client, err := onehealthport.New(onehealthport.Config{
		BaseURL: hie.BaseURL, JWT: ehrkit.Secret(hie.JWT), FacilityID: hie.FacilityID,
		HTTP: ehrkit.HTTP{Retry: ehrkit.Retry{MinDelay: time.Millisecond}},
	})
	if err != nil {
		panic(err)
	}
	document := onehealthport.Document{RefID: "visit-42.xml", XML: []byte(`<ClinicalDocument xmlns="urn:hl7-org:v3"/>`)}
	if _, err := client.Submit(context.Background(), document); err != nil {
		panic(err)
	}

	fmt.Println("faults:", timeout.Count())
	for _, d := range hie.Documents() {
		fmt.Println(d.RefID, "arrived", d.Received, "times")
	}
	// Output:
	// faults: 1
	// visit-42.xml arrived 2 times
}

func ExampleSandbox_Advance() {
	ctx := context.Background()
	sb, err := sandbox.Start(sandbox.Config{})
	if err != nil {
		panic(err)
	}
	defer sb.Close()

	client, err := iheal.New(iheal.Config{BaseURL: sb.IHeal.BaseURL, PrivateKey: ehrkit.Secret(sb.IHeal.PrivateKey), Now: sb.Now})
	if err != nil {
		panic(err)
	}
	session, err := client.Authenticate(ctx, sb.IHeal.UserName, ehrkit.Secret(sb.IHeal.Password))
	if err != nil {
		panic(err)
	}
	for range 2 {
		sb.Advance(45 * time.Minute)
		_, err := session.Profile(ctx)
		fmt.Println("must log in again:", errors.Is(err, ehrkit.ErrLoginRequired))
	}
	// Output:
	// must log in again: false
	// must log in again: true
}

func ExampleIHeal_Handle() {
	ctx := context.Background()
	sb, err := sandbox.Start(sandbox.Config{})
	if err != nil {
		panic(err)
	}
	defer sb.Close()
	// The path and the members are yours to choose, from the documents that you have.
	sb.IHeal.Handle("/example/api/v1/Greet", func(user sandbox.IHealUser, _ json.RawMessage) map[string]any {
		return map[string]any{"greeting": "Hello, " + user.FirstName}
	})

	client, err := iheal.New(iheal.Config{BaseURL: sb.IHeal.BaseURL, PrivateKey: ehrkit.Secret(sb.IHeal.PrivateKey)})
	if err != nil {
		panic(err)
	}
	session, err := client.Authenticate(ctx, sb.IHeal.UserName, ehrkit.Secret(sb.IHeal.Password))
	if err != nil {
		panic(err)
	}
	var reply struct{ Greeting string }
	if err := session.Call(ctx, iheal.Request{Path: "/example/api/v1/Greet"}, &reply); err != nil {
		panic(err)
	}
	fmt.Println(reply.Greeting)
	// Output: Hello, Nora
}
