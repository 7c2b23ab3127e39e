package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/asam"
	"github.com/ehrkit/ehrkit/sandbox"
)

func signOn(ctx context.Context, sb *sandbox.Sandbox, out io.Writer) error {
	signer, err := asam.New(asam.Config{
		URL: sb.ASAM.URL, EHRID: sb.ASAM.EHRID, OrganizationID: sb.ASAM.OrganizationID,
		APIKey: ehrkit.Secret(sb.ASAM.APIKey), Key: sb.ASAM.Key(),
	})
	if err != nil {
		return err
	}
	form, err := signer.Sign(asam.Launch{UserID: "u-17", UserName: "Zoë Marsh", UserEmail: "zoe.marsh@clinic.example", PatientID: "p-204"})
	if err != nil {
		return err
	}
	// In an application, signer.Handler serves a page with which the user's browser posts the form.
	if err := postAsBrowser(ctx, form); err != nil {
		return err
	}
	for _, accepted := range sb.ASAM.SignOns() {
		fmt.Fprintf(out, "  Accepted: %s is signed in, with patient %s open\n", accepted.UserName, accepted.PatientID)
	}
	return nil
}

func postAsBrowser(ctx context.Context, form asam.Form) error {
	jar, err := cookiejar.New(nil)
	if err != nil {
		return err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, form.URL(), strings.NewReader(form.Encode()))
	if err != nil {
		return err
	}
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	resp, err := (&http.Client{Jar: jar}).Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return fmt.Errorf("ASAM refused the sign-on: %s", resp.Status)
	}
	return nil
}
