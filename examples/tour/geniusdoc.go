package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/geniusdoc"
	"github.com/ehrkit/ehrkit/sandbox"
	"github.com/ehrkit/ehrkit/smart"
)

func readLabs(ctx context.Context, sb *sandbox.Sandbox, out io.Writer) (err error) {
	sim := sb.GeniusDoc
	client, err := geniusdoc.New(geniusdoc.Config{
		BaseURL: sim.FHIRURL, ClientID: sim.ClientID, ClientSecret: ehrkit.Secret(sim.ClientSecret), RedirectURL: sim.RedirectURL,
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, client.Shutdown(ctx)) }()
	session, err := logIn(ctx, client.SMART(), sim)
	if err != nil {
		return err
	}
	gd, patientID := client.WithTokens(session), session.Info().Patient

	for patient, err := range gd.Patients(ctx, geniusdoc.PatientQuery{ID: patientID}) {
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "  Patient: %s, born %s\n", patient.DisplayName(), patient.BirthDate)
	}

	// The next request meets a 401, refreshes the login and goes on.
	sim.ExpireTokens()
	year := fhir.Between("2025-01-01", "2025-12-31")
	for result, err := range gd.LabResults(ctx, patientID, year) {
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "  %.10s  %-16s %s\n", result.EffectiveDate(), result.Code, result.Value)
	}

	document, err := gd.CCDA(ctx, patientID, year)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "  C-CDA: %d bytes. Token refreshes on the way: %d\n", len(document.XML), sim.Refreshes())
	return nil
}

// logIn is a standalone launch with PKCE. A web app leaves these steps to smart.Launcher.
func logIn(ctx context.Context, app *smart.Client, sim *sandbox.GeniusDoc) (*smart.Session, error) {
	launch, err := app.Begin(ctx, smart.LaunchOptions{})
	if err != nil {
		return nil, err
	}
	address, err := sim.Approve(launch.URL) // the patient, in a browser
	if err != nil {
		return nil, err
	}
	callback, err := url.Parse(address)
	if err != nil {
		return nil, err
	}
	return app.Finish(ctx, callback.Query(), launch.Binding)
}
