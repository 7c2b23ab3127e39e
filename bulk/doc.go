// Package bulk exports data from a FHIR server by Bulk Data Access 1.0.1, 2.0 or 3.0.
//
// [Client.Export] does it all into a folder, and resumes when it is called again:
//
//	client, err := bulk.New(bulk.Config{BaseURL: fhirURL, Tokens: tokens})
//	if err != nil {
//		return err
//	}
//	result, err := client.Export(ctx, bulk.Group(groupID), bulk.Options{Dir: "out"})
//	if err != nil {
//		return err // what has arrived is kept
//	}
//	if result.Partial() {
//		// The server left something out: its reasons are in out/error.
//	}
//
// The steps are there for those who want no folder: [Client.KickOff] gives a [Job] to store,
// [Client.Status] and [Client.Wait] give its [Manifest], [Client.Download] and [Client.Resources]
// read the files, and [Client.Cancel] ends the job.
package bulk
