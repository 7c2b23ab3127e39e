package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/doctor"
)

type doctorCmd struct {
	Server serverFlags `embed:""`

	JWKSURL     string `name:"jwks-url" placeholder:"URL" help:"Where you publish your public keys, to compare them with --key."`
	ShowReplies bool   `help:"Show the server's own reasons for a failure. They may hold patient data."`
}

// doctorResult's member names are promised to scripts.
type doctorResult struct {
	OK     bool          `json:"ok"`
	Checks doctor.Report `json:"checks"`
}

// Help is the long description that kong shows.
func (*doctorCmd) Help() string {
	return "Without --client-id and --key it uses the token in " + accessTokenVariable + ", or else checks what needs no token. " +
		"It exits with 1 if a check fails."
}

func (c *doctorCmd) Run(ctx context.Context, con *console) error {
	options := doctor.HTTP()
	options.TrustedOrigins = c.Server.TrustOrigin
	server, err := c.Server.connect(con, options, 0)
	if err != nil {
		return err
	}
	cfg := doctor.Config{
		FHIR: server.fhir, FHIRURL: c.Server.FHIRURL, Backend: server.backend, Key: server.key, Token: readyToken(con),
		TokenURL: c.Server.TokenURL, VendorTokenURL: c.Server.Vendor == "medent", ChosenScopes: len(c.Server.Scope) > 0,
		JWKSURL: c.JWKSURL, ShowReplies: c.ShowReplies, HTTP: options,
	}
	bar := con.newProgress()
	if bar.terminal {
		cfg.Progress = func(check string) { bar.update(0, 0, "checking: "+check) }
	}
	report, err := doctor.Run(ctx, cfg)
	bar.finish()
	switch {
	case errors.Is(err, ehrkit.ErrInvalidInput):
		return exitf(exitUsage, "%s", inFlagWords(err))
	case errors.Is(err, context.Canceled):
		return errors.New("interrupted")
	case err != nil:
		return err
	}

	failed := report.Failed()
	if con.json {
		err = con.printJSON(doctorResult{OK: len(failed) == 0, Checks: report})
	} else {
		_, err = io.WriteString(con.stdout, report.String())
	}
	switch {
	case err != nil:
		return fmt.Errorf("writing the report: %w", err)
	case len(failed) > 0:
		return fmt.Errorf("failed checks: %s", strings.Join(failed, ", "))
	}
	return nil
}
