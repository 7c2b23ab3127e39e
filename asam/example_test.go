package asam_test

import (
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/asam"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func exampleSigner() *asam.Signer {
	pfx, err := os.ReadFile("testdata/aes.pfx")
	check(err)
	key, err := asam.ParseKey(pfx, "pässword")
	check(err)
	signer, err := asam.New(asam.Config{
		URL: "https://asam.example.org/SingleSignOn/", EHRID: 1, OrganizationID: 7, APIKey: "EXAMPLEKEY", Key: key,
	})
	check(err)
	return signer
}

func Example() {
	pfx, err := os.ReadFile("testdata/aes.pfx")
	check(err)
	key, err := asam.ParseKey(pfx, "pässword")
	check(err)
	signer, err := asam.New(asam.Config{
		URL: "https://asam.example.org/SingleSignOn/", EHRID: 1, OrganizationID: 7, APIKey: "EXAMPLEKEY", Key: key,
	})
	check(err)

	form, err := signer.Sign(asam.Launch{UserID: "u-1", UserName: "Zoë Marsh", UserEmail: "zoe@clinic.example", PatientID: "p-1"})
	check(err)
	fmt.Println("POST", form.URL())
	for _, field := range form.Fields() {
		fmt.Println(field.Name)
	}
	// Output:
	// POST https://asam.example.org/SingleSignOn/
	// EhrId
	// OrganizationId
	// UserId
	// UserName
	// UserEmail
	// PatientId
	// Timestamp
	// Token
}

func ExampleSigner_Handler() {
	mux := http.NewServeMux()
	mux.Handle("/asam/{patient}", exampleSigner().Handler(func(r *http.Request) (asam.Launch, error) {
		// Take the user from your own session, and check that they may see this patient.
		patient := r.PathValue("patient")
		if patient != "p-1" {
			return asam.Launch{}, ehrkit.ErrForbidden
		}
		return asam.Launch{UserID: "u-1", UserName: "Zoë Marsh", UserEmail: "zoe@clinic.example", PatientID: patient}, nil
	}))

	for _, path := range []string{"/asam/p-1", "/asam/p-2"} {
		page := httptest.NewRecorder()
		mux.ServeHTTP(page, httptest.NewRequest(http.MethodGet, path, nil))
		fmt.Println(path, page.Code)
	}
	// Output:
	// /asam/p-1 200
	// /asam/p-2 403
}

func ExampleVerify() {
	form, err := exampleSigner().Sign(asam.Launch{UserID: "u-1", UserName: "Zoë Marsh", UserEmail: "zoe@clinic.example", PatientID: "p-1"})
	check(err)

	certificate, err := os.ReadFile("testdata/certificate.pem") // the one that ASAM was given
	check(err)
	public, err := asam.ParsePublicKey(certificate)
	check(err)
	launch, err := asam.Verify(form.Encode(), asam.VerifyOptions{Key: public, APIKey: "EXAMPLEKEY"})
	check(err)
	fmt.Println(launch.UserName)
	// Output: Zoë Marsh
}
