// Package geniusdoc reads from a GeniusDoc organization's FHIR API, as an app that patients or
// providers launch, or as a backend service.
//
//	client, err := geniusdoc.New(geniusdoc.Config{
//		BaseURL: fhirURL, ClientID: id, ClientSecret: secret, RedirectURL: callback, Store: store,
//	})
//	launcher, err := smart.NewLauncher(smart.LauncherConfig{
//		Clients: []*smart.Client{client.SMART()}, OnSuccess: remember,
//	})
//	// Later, with the session that the launch produced:
//	for result, err := range client.WithTokens(session).LabResults(ctx, session.Info().Patient) {
//		// result is a uscore.Observation; all pages are walked.
//	}
//
// A refresh token of GeniusDoc's works once. Give every process that uses a session the same
// [smart.Store], and call [Client.Shutdown] before it exits.
//
// The package is written from the vendor's document and has not been run against the live service.
package geniusdoc
