// Command onehealthport submits one C-CDA to OneHealthPort and prints the receipt.
//
//	go run ./examples/onehealthport [FILE]
//
// With no environment it runs against the built-in sandbox. For a real gateway set
// ONEHEALTHPORT_JWT, ONEHEALTHPORT_FACILITY_ID, and either ONEHEALTHPORT_ENV (uat or
// production) or ONEHEALTHPORT_BASE_URL. Without FILE it sends a made-up document.
package main

import (
	"context"
	"crypto/sha256"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/onehealthport"
	"github.com/ehrkit/ehrkit/sandbox"
)

//go:embed sample.xml
var sample []byte

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Args[1:], os.Getenv, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, getenv func(string) string, out io.Writer) error {
	cfg := onehealthport.Config{
		Environment: onehealthport.Environment(getenv("ONEHEALTHPORT_ENV")),
		BaseURL:     getenv("ONEHEALTHPORT_BASE_URL"),
		JWT:         ehrkit.Secret(getenv("ONEHEALTHPORT_JWT")),
		FacilityID:  getenv("ONEHEALTHPORT_FACILITY_ID"),
	}
	switch missing := missingVariables(cfg); len(missing) {
	case 0:
	case 3:
		sb, err := sandbox.Start(sandbox.Config{})
		if err != nil {
			return err
		}
		defer sb.Close()
		fmt.Fprintln(out, "No ONEHEALTHPORT_ variables are set, so this runs against the sandbox.")
		cfg.BaseURL, cfg.JWT, cfg.FacilityID = sb.OneHealthPort.BaseURL, ehrkit.Secret(sb.OneHealthPort.JWT), sb.OneHealthPort.FacilityID
	default:
		return fmt.Errorf("missing environment variables: %s", strings.Join(missing, ", "))
	}

	hie, err := onehealthport.New(cfg)
	if err != nil {
		return err
	}
	if expiry, ok := hie.JWTExpiry(); ok {
		fmt.Fprintln(out, "JWT expiry:    ", expiry.Format(time.DateOnly))
	}
	xml, err := readDocument(args, cfg.Environment)
	if err != nil {
		return err
	}
	return submit(ctx, hie, xml, out)
}

func submit(ctx context.Context, hie *onehealthport.Client, xml []byte, out io.Writer) error {
	// A resubmission must have the same ref id. In an EHR, use the document's own id.
	refID := fmt.Sprintf("example-%.8x", sha256.Sum256(xml))

	receipt, err := hie.Submit(ctx, onehealthport.Document{RefID: refID, XML: xml})
	switch {
	case errors.Is(err, onehealthport.ErrRefused):
		return fmt.Errorf("correct this document before you send it again: %w", err)
	case errors.Is(err, onehealthport.ErrActionRequired):
		return fmt.Errorf("no document will get through until this is fixed: %w", err)
	case errors.Is(err, onehealthport.ErrMaintenance):
		return fmt.Errorf("keep the document for later: %w", err)
	case err != nil:
		return fmt.Errorf("not acknowledged, so run this again: %w", err)
	}
	fmt.Fprintln(out, "Acknowledged:  ", receipt.RefID)
	fmt.Fprintln(out, "Correlation id:", receipt.CorrelationID)
	fmt.Fprintln(out, "Tracking id:   ", receipt.TrackingID)
	return nil
}

func missingVariables(cfg onehealthport.Config) (missing []string) {
	if cfg.JWT == "" {
		missing = append(missing, "ONEHEALTHPORT_JWT")
	}
	if cfg.FacilityID == "" {
		missing = append(missing, "ONEHEALTHPORT_FACILITY_ID")
	}
	if cfg.Environment == "" && cfg.BaseURL == "" {
		missing = append(missing, "ONEHEALTHPORT_ENV (or ONEHEALTHPORT_BASE_URL)")
	}
	return missing
}

func readDocument(args []string, env onehealthport.Environment) ([]byte, error) {
	switch {
	case len(args) > 1:
		return nil, errors.New(`name one file; "ehrkit submit" sends many`)
	case len(args) == 1:
		return os.ReadFile(args[0]) //nolint:gosec // Whoever runs the program chooses the file.
	case env == onehealthport.Production:
		return nil, errors.New("name a file: the made-up document is not for production")
	}
	return sample, nil
}
