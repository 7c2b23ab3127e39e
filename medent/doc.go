// Package medent reads from medent practices: in bulk as a backend service, or as an app that
// patients or practitioners launch.
//
//	client, err := medent.New(medent.Config{ClientID: id, Key: key})
//	practice, err := client.Practice(practiceID) // client.Practices lists the ids
//	for group, err := range practice.Groups(ctx) {
//		// Calling it again resumes, and never kicks off a second time.
//		result, err := practice.Export(ctx, group.ID, bulk.Options{Dir: filepath.Join("out", group.ID)})
//	}
//
// [Register] gets the client id. One registration serves every practice, and is of one kind:
// patient, user or bulk.
//
// The package is written from the vendor's document and has not been run against the live service.
package medent
