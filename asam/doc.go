// Package asam signs users in to ASAM CONTINUUM from your web application.
//
// ASAM's single sign-on is a signed form that the user's own browser posts. A [Signer] makes that form, and
// [Signer.Handler] serves it as a page that submits itself:
//
//	key, err := asam.ParseKey(pfxOrPEM, password)
//	signer, err := asam.New(asam.Config{
//		URL:   "https://asam.example.org/SingleSignOn/",
//		EHRID: 1, OrganizationID: 7, APIKey: apiKey, Key: key,
//	})
//	mux.Handle("/asam", signer.Handler(func(r *http.Request) (asam.Launch, error) {
//		// Check here that the user is signed in and may see this patient.
//		return asam.Launch{UserID: id, UserName: name, UserEmail: email, PatientID: patient}, nil
//	}))
//
// ASAM trusts whatever is signed, so your application decides who may open which patient. A form is good for one
// minute: link to the handler, and do not put a form in a page ahead of the click. [Verify] checks a set-up without
// a server. The package makes no request of its own.
package asam
