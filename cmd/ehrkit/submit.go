package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/onehealthport"
)

const (
	submitJWTVariable    = "ONEHEALTHPORT_JWT"
	submitJWTNotice      = 30 * 24 * time.Hour
	submitMaxConcurrency = 256
)

type submitCmd struct {
	Facility     string   `required:"" placeholder:"ID" help:"The organization identifier that OneHealthPort gave you."`
	Journal      string   `required:"" placeholder:"FILE" help:"The file that remembers what was sent. Use the same one on every run."`
	Env          string   `placeholder:"uat|production" help:"The gateway. Give this or --base-url."`
	BaseURL      string   `name:"base-url" placeholder:"URL" help:"The origin of another gateway, such as the sandbox."`
	Concurrency  int      `default:"4" placeholder:"N" help:"How many documents are in flight at once (default: ${default})."`
	DryRun       bool     `help:"Check the documents and list what would be sent. Sends and writes nothing."`
	RetryRefused bool     `help:"Also send unchanged documents that were refused for an unknown patient."`
	SkipCheck    bool     `help:"Send documents without checking that they are well-formed clinical documents."`
	ShowReplies  bool     `help:"Show what the gateway answered to each failure. It may hold patient data."`
	Paths        []string `arg:"" name:"path" help:"Files, and folders to search for .xml files at any depth."`
}

// Help is the long description that kong shows.
func (*submitCmd) Help() string {
	return "The JWT that OneHealthPort mailed is read from " + submitJWTVariable + ". Delivery is at least once."
}

func (cmd *submitCmd) Run(ctx context.Context, con *console) error {
	hie, err := cmd.client(con)
	if err != nil {
		return err
	}
	listing, err := cmd.findFiles()
	if err != nil {
		return err
	}
	warnOfJWTExpiry(con, hie)

	bar := con.newProgress()
	done, failed, total := 0, 0, len(listing.Items)
	show := func() {
		text := fmt.Sprintf("%d of %d documents", done, total)
		if failed > 0 {
			text += fmt.Sprintf(", %d failed", failed)
		}
		bar.update(done, total, text)
	}
	if total > 0 {
		show()
	}
	report, err := hie.SubmitBatch(ctx, listing.Items, onehealthport.BatchOptions{
		Journal: cmd.Journal, Concurrency: cmd.Concurrency, RetryRefused: cmd.RetryRefused, DryRun: cmd.DryRun,
		Progress: func(r onehealthport.Result) {
			if r.Outcome == onehealthport.Pending && !cmd.DryRun {
				return // A run that stopped early must not end on a full bar.
			}
			if done++; r.Err != nil {
				failed++
			}
			show()
		},
	})
	bar.finish()
	if err != nil && report.Results == nil {
		if errors.Is(err, ehrkit.ErrInvalidInput) {
			return &exitError{code: exitUsage, err: err}
		}
		return err
	}

	summary := cmd.summarize(report, listing.Ignored)
	if printErr := summary.print(con); printErr != nil {
		return errors.Join(err, fmt.Errorf("writing the summary: %w", printErr))
	}
	return cmd.conclude(err, summary)
}

func (cmd *submitCmd) client(con *console) (*onehealthport.Client, error) {
	env := onehealthport.Environment(strings.ToLower(strings.TrimSpace(cmd.Env)))
	jwt := con.getenv(submitJWTVariable)
	switch {
	case (cmd.Env == "") == (cmd.BaseURL == ""):
		return nil, exitf(exitUsage, "give either --env uat, --env production or --base-url URL")
	case cmd.Env != "" && env != onehealthport.UAT && env != onehealthport.Production:
		return nil, exitf(exitUsage, "--env must be uat or production")
	case cmd.Concurrency < 1 || cmd.Concurrency > submitMaxConcurrency:
		return nil, exitf(exitUsage, "--concurrency must be from 1 to %d", submitMaxConcurrency)
	case cmd.Journal == "" || os.IsPathSeparator(cmd.Journal[len(cmd.Journal)-1]):
		return nil, exitf(exitUsage, "--journal must name a file")
	case jwt == "" && cmd.DryRun:
		jwt = "unused" // A dry run makes no request, so a folder can be checked before the JWT arrives.
	case jwt == "":
		return nil, exitf(exitUsage, "set %s to the JWT that OneHealthPort mailed you", submitJWTVariable)
	}
	hie, err := onehealthport.New(onehealthport.Config{
		Environment: env, BaseURL: cmd.BaseURL, JWT: ehrkit.Secret(jwt), FacilityID: cmd.Facility, SkipCheck: cmd.SkipCheck,
	})
	if e, ok := errors.AsType[*ehrkit.Error](err); ok {
		// The message starts with the field's name.
		field, rest, _ := strings.Cut(e.Message, " ")
		if name, ok := map[string]string{"JWT": submitJWTVariable, "FacilityID": "--facility", "BaseURL": "--base-url"}[field]; ok {
			return nil, exitf(exitUsage, "%s %s", name, rest)
		}
	}
	return hie, err
}

func warnOfJWTExpiry(con *console, hie *onehealthport.Client) {
	expiry, known := hie.JWTExpiry()
	left := time.Until(expiry)
	if !known || left >= submitJWTNotice {
		return
	}
	verb := "expires"
	if left <= 0 {
		verb = "expired"
	}
	con.notef("warning: the JWT %s on %s; ask for a new one in a OneHealthPort HIE Support Request", verb, expiry.Format(time.DateOnly))
}

// conclude turns a batch's error into the last line and the exit code.
func (cmd *submitCmd) conclude(err error, summary submitSummary) error {
	e, _ := errors.AsType[*ehrkit.Error](err)
	switch {
	case errors.Is(err, onehealthport.ErrRefused):
		return exitf(exitPartial, "%d of %d documents were refused or unreadable", summary.Refused+summary.Unreadable, summary.Total)
	case errors.Is(err, context.Canceled):
		return errors.New("interrupted; run the same command again to continue")
	case errors.Is(err, onehealthport.ErrMaintenance):
		return fmt.Errorf("%w, then run the same command again", err)
	case errors.Is(err, ehrkit.ErrForbidden) && e != nil && e.Body != "" && !cmd.ShowReplies:
		return fmt.Errorf("%w (--show-replies prints the reply)", err)
	}
	return err
}
