package fhir_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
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

func ExampleClient_Search() {
	sb, client := sandboxClient()
	defer sb.Close()

	for r, err := range client.Search(context.Background(), "Observation",
		fhir.ForPatient(sb.GeniusDoc.PatientID), fhir.Token("code", "http://loinc.org", "72166-2"),
	) {
		if err != nil {
			log.Fatal(err)
		}
		var smoking struct{ Code, ValueCodeableConcept fhir.CodeableConcept }
		if err := r.Decode(&smoking); err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%v: %v\n", smoking.Code, smoking.ValueCodeableConcept)
	}
	// Output: Tobacco smoking status: Never smoked tobacco
}

func ExampleClient_Read() {
	sb, client := sandboxClient()
	defer sb.Close()

	_, err := client.Read(context.Background(), "Patient", "nobody")
	outcome, _ := fhir.OutcomeOf(err)
	fmt.Println(errors.Is(err, ehrkit.ErrNotFound), outcome)
	// Output: true error (not-found)
}

func ExampleClient_Resume() {
	sb, client := sandboxClient()
	defer sb.Close()
	ctx := context.Background()

	var saved []byte
	for page, err := range client.Pages(ctx, "Patient", fhir.Count(2)) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println("before the restart:", len(page.Matches))
		if saved, err = page.Next.MarshalBinary(); err != nil {
			log.Fatal(err)
		}
		break
	}

	var cursor fhir.Cursor
	if err := cursor.UnmarshalBinary(saved); err != nil {
		log.Fatal(err)
	}
	for page, err := range client.Resume(ctx, cursor) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println("after it:", len(page.Matches), page.Next.Done())
	}
	// Output:
	// before the restart: 2
	// after it: 1 true
}

func ExampleClient_Resolve() {
	sb, client := sandboxClient()
	defer sb.Close()
	ctx := context.Background()

	r, err := client.Read(ctx, "Patient", sb.GeniusDoc.PatientID)
	if err != nil {
		log.Fatal(err)
	}
	var patient struct{ ManagingOrganization fhir.Reference }
	if err := r.Decode(&patient); err != nil {
		log.Fatal(err)
	}
	organization, err := client.Resolve(ctx, r, patient.ManagingOrganization)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(organization.Type())
	// Output: Organization
}

func ExampleClient_OpenAttachment() {
	sb, client := sandboxClient()
	defer sb.Close()
	ctx := context.Background()

	for r, err := range client.Search(ctx, "DocumentReference",
		fhir.ForPatient(sb.GeniusDoc.PatientID), fhir.Token("type", "http://loinc.org", "34133-9"),
	) {
		if err != nil {
			log.Fatal(err)
		}
		var document struct {
			Content []struct{ Attachment fhir.Attachment }
		}
		if err := r.Decode(&document); err != nil || len(document.Content) == 0 {
			log.Fatal("no attachment: ", err)
		}
		content, err := client.OpenAttachment(ctx, document.Content[0].Attachment)
		if err != nil {
			log.Fatal(err)
		}
		start, err := io.ReadAll(io.LimitReader(content, 5))
		if err = errors.Join(err, content.Close()); err != nil {
			log.Fatal(err)
		}
		fmt.Println(content.ContentType, string(start))
		break
	}
	// Output: application/xml <?xml
}

func ExampleBundle_Endpoints() {
	bundle, err := fhir.ParseBundle([]byte(`{"resourceType": "Bundle", "entry": [
		{"resource": {"resourceType": "Endpoint", "id": "1", "address": "https://ehr.example.org/r4"}},
		{"resource": {"resourceType": "Organization", "name": "Lakeside Clinic", "endpoint": [{"reference": "Endpoint/1"}]}}
	]}`))
	if err != nil {
		log.Fatal(err)
	}
	for _, endpoint := range bundle.Endpoints() {
		fmt.Println(endpoint.Name, endpoint.Address)
	}
	// Output: Lakeside Clinic https://ehr.example.org/r4
}
