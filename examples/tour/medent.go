package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/medent"
	"github.com/ehrkit/ehrkit/sandbox"
	"github.com/ehrkit/ehrkit/smart"
)

func exportGroup(ctx context.Context, sb *sandbox.Sandbox, out io.Writer) error {
	// Registering is done once, ever. The key's public half must be published at JWKSURL.
	registered, err := medent.Register(ctx, medent.RegisterConfig{BaseURL: sb.Medent.BaseURL}, medent.Registration{
		Kind: medent.BulkService, ClientName: "Tour Nightly Export", Scopes: smart.Scopes{"system/*.rs"},
		Contacts: []string{"ops@integrator.example"}, JWKSURL: sb.Medent.JWKSURL,
	})
	if err != nil {
		return err
	}
	key, err := smart.NewKey(sb.Medent.Key())
	if err != nil {
		return err
	}
	client, err := medent.New(medent.Config{BaseURL: sb.Medent.BaseURL, ClientID: registered.ClientID, Key: key})
	if err != nil {
		return err
	}

	var practiceID string
	for listing, err := range client.Practices(ctx) {
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "  Practice %s: %s\n", listing.ID, listing.Name)
		practiceID = listing.ID
	}
	practice, err := client.Practice(practiceID)
	if err != nil {
		return err
	}
	for group, err := range practice.Groups(ctx) {
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "  Exporting the group %q of %s\n", group.Name, practice.ID())
		return export(ctx, practice, group.ID, out)
	}
	return errors.New("the practice has approved no group for this client")
}

func export(ctx context.Context, practice *medent.Practice, groupID string, out io.Writer) (err error) {
	// An application keeps the folder: after a crash, the same call on it resumes.
	dir, err := os.MkdirTemp("", "ehrkit-tour-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()

	result, err := practice.Export(ctx, groupID, bulk.Options{Dir: dir})
	if err != nil {
		return err
	}
	if result.Partial() {
		return fmt.Errorf("the server reported %d errors, so records may be missing", result.Issues.Errors)
	}
	var total int64
	for _, count := range result.Resources {
		total += count
	}
	fmt.Fprintf(out, "  Verified %d resources in %d NDJSON files: %d Patient, %d Encounter, %d Observation and others\n",
		total, len(result.Files), result.Resources["Patient"], result.Resources["Encounter"], result.Resources["Observation"])
	return nil
}
