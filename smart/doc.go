// Package smart gets access tokens from any SMART on FHIR server (App Launch 1.0 to 2.2), and
// keeps logins alive across goroutines, processes and restarts.
//
// A web app makes a [Client] for each FHIR server, and mounts the two handlers of a [Launcher]:
//
//	client, err := smart.New(smart.Config{
//		BaseURL: "https://fhir.example.org/r4", ClientID: id, ClientSecret: secret, Store: store,
//		RedirectURL: "https://app.example.org/callback",
//		Scopes:      smart.Scopes{"openid", "fhirUser", "launch/patient", "offline_access", "patient/*.rs"},
//	})
//	launcher, err := smart.NewLauncher(smart.LauncherConfig{
//		Clients:   []*smart.Client{client},
//		OnSuccess: func(w http.ResponseWriter, r *http.Request, s *smart.Session) { /* remember s.ID() */ },
//	})
//	mux.Handle("/launch", launcher.LaunchHandler())
//	mux.Handle("/callback", launcher.CallbackHandler())
//
// A service without a user makes a [Backend] from a [Key]. A [Session] and a Backend are each an
// [ehrkit.TokenSource], for packages fhir and bulk.
//
// Two things go on after the call that started them has returned: a token renewal whose caller
// has left, and the attempts to save a session after [ErrNotSaved]. [Client.Shutdown] waits for both.
package smart
