// Package fhir reads from any FHIR R4 server, and drops or invents nothing on
// the way.
//
//	client, err := fhir.New(fhir.Config{BaseURL: baseURL, Tokens: tokens})
//	if err != nil {
//		return err
//	}
//	for r, err := range client.Search(ctx, "Observation", fhir.ForPatient(id), fhir.Between("2024", "2025")) {
//		if err != nil {
//			return err
//		}
//		fmt.Println(r.ID())
//	}
//
// A [Resource] is the server's own JSON, byte for byte. Decode it into a
// struct of yours, or read it through the typed views of package
// [github.com/ehrkit/ehrkit/fhir/uscore], which also fetches a
// patient's whole chart.
//
// [Client.Search] follows every page and never ends early without an error.
// [Client.Pages] gives the same results a page at a time, with included
// resources, warnings and a [Cursor] to resume from. [Client.Resolve] follows
// a reference and [Client.OpenAttachment] streams a document.
//
// A failure is an [*ehrkit.Error] whose text holds no id, query or reply.
// [OutcomeOf] gives the server's own explanation.
package fhir
