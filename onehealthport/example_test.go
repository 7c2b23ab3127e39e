package onehealthport_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/onehealthport"
	"github.com/ehrkit/ehrkit/sandbox"
)

// connect starts a sandbox and returns a client of it. Against the real gateway,
// set Environment in place of BaseURL.
func connect() (*onehealthport.Client, *sandbox.Sandbox) {
	sb, err := sandbox.Start(sandbox.Config{})
	if err != nil {
		log.Fatal(err)
	}
	hie, err := onehealthport.New(onehealthport.Config{
		BaseURL:    sb.OneHealthPort.BaseURL,
		JWT:        ehrkit.Secret(sb.OneHealthPort.JWT),
		FacilityID: sb.OneHealthPort.FacilityID,
		HTTP:       ehrkit.HTTP{Retry: ehrkit.Retry{MaxAttempts: 1}},
	})
	if err != nil {
		log.Fatal(err)
	}
	return hie, sb
}

func ExampleClient_Submit() {
	hie, sb := connect()
	defer sb.Close()

	receipt, err := hie.Submit(context.Background(), onehealthport.Document{
		RefID: "visit-42.xml",
		XML:   []byte(`<ClinicalDocument xmlns="urn:hl7-org:v3"><title>Visit</title></ClinicalDocument>`),
	})
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(receipt.RefID, "acknowledged; has a correlation id:", receipt.CorrelationID != "")
	// Output: visit-42.xml acknowledged; has a correlation id: true
}

// A job queue decides from the error alone.
func ExampleClient_Submit_queue() {
	hie, sb := connect()
	defer sb.Close()

	work := func(xml []byte) string {
		_, err := hie.Submit(context.Background(), onehealthport.Document{RefID: "visit-42", XML: xml})
		switch {
		case err == nil:
			return "done"
		case errors.Is(err, onehealthport.ErrMaintenance):
			return "snooze"
		case errors.Is(err, onehealthport.ErrRefused), errors.Is(err, ehrkit.ErrForbidden):
			return "cancel"
		default:
			return "retry"
		}
	}

	fmt.Println("not XML:", work([]byte("%PDF")))
	for _, status := range []int{403, 500, 503, 504, 514, 515} {
		sb.OneHealthPort.Inject(sandbox.Fault{Path: "/ClinicalDocuments", Status: status, Times: 1})
		fmt.Printf("%d: %s\n", status, work([]byte(`<ClinicalDocument xmlns="urn:hl7-org:v3"/>`)))
	}
	// Output:
	// not XML: cancel
	// 403: cancel
	// 500: retry
	// 503: snooze
	// 504: retry
	// 514: cancel
	// 515: cancel
}

func ExampleClient_SubmitBatch() {
	hie, sb := connect()
	defer sb.Close()
	state, err := os.MkdirTemp("", "example")
	if err != nil {
		fmt.Println(err)
		return
	}
	defer os.RemoveAll(state)

	listing, err := onehealthport.FindFiles("testdata/outbox")
	if err != nil {
		fmt.Println(err)
		return
	}
	for range 2 {
		report, err := hie.SubmitBatch(context.Background(), listing.Items,
			onehealthport.BatchOptions{Journal: filepath.Join(state, "journal.ndjson")})
		for _, result := range report.Results {
			fmt.Println(filepath.Base(result.Name), result.Outcome, "earlier:", result.Earlier)
		}
		fmt.Println(err)
	}
	// Output:
	// cut-short.xml refused earlier: false
	// visit.xml acknowledged earlier: false
	// onehealthport: submit batch: invalid input: 1 of 2 documents were refused or unreadable; the report has the reasons
	// cut-short.xml refused earlier: false
	// visit.xml acknowledged earlier: true
	// onehealthport: submit batch: invalid input: 1 of 2 documents were refused or unreadable; the report has the reasons
}

func ExampleCheck() {
	fmt.Println(onehealthport.Check([]byte(`<ClinicalDocument xmlns="urn:hl7-org:v3">
  <title>Ear, nose & throat</title>
</ClinicalDocument>`)))
	// Output: onehealthport: check document: invalid input: line 2, column 20: not well-formed: an '&' that starts no reference; write it as &amp;
}
