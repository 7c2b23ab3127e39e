package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/bulk"
)

type exportCmd struct {
	serverFlags

	Group       string   `required:"" placeholder:"ID" help:"The id of the Group whose patients to export."`
	Out         string   `required:"" placeholder:"DIR" help:"The export's folder. Give the same one to resume."`
	Since       *string  `placeholder:"TIME|last" help:"Only what changed after a time (2025-01-31T09:00:00Z), after a date in UTC, or since the folder's last complete export."`
	Type        []string `placeholder:"A,B" help:"Only these resource types."`
	Concurrency *int     `placeholder:"N" help:"How many files to download at once. The default is 8, or the vendor's."`
	Attachments bool     `help:"Also save the documents that resources link to."`
	NoWait      bool     `xor:"mode" help:"Exit with 4 rather than wait for the server."`
	Cancel      bool     `xor:"mode" help:"Give up the folder's unfinished export, so that the next run starts a new one."`
	ShowReplies bool     `help:"Show the server's own reasons for a failure. They may hold patient data."`
}

// Help is the long description that kong shows.
func (*exportCmd) Help() string {
	return "Exit codes: 0 done; 1 failed, and running it again resumes unless it asks for --cancel; 2 wrong usage; " +
		"3 finished, but the server reported errors; 4 still running on the server."
}

func (cmd *exportCmd) Run(ctx context.Context, con *console) error {
	options, err := cmd.options()
	if err != nil {
		return err
	}
	client, err := cmd.bulkClient(con, options.Concurrency)
	if err != nil {
		return err
	}
	if cmd.Cancel {
		if err := client.CancelExport(ctx, cmd.Out); err != nil {
			return cmd.explain(err)
		}
		return printExportState(con, exportState{Status: "cancelled"}, "Cancelled. The next run starts a new export.")
	}

	meter := &exportMeter{bar: con.newProgress()}
	options.Progress = meter.show
	result, err := client.Export(ctx, bulk.Group(cmd.Group), options)
	meter.bar.finish()
	if e, ok := errors.AsType[*ehrkit.Error](err); ok && errors.Is(e, bulk.ErrStillRunning) {
		wait := (e.RetryAfter + time.Second - 1).Truncate(time.Second)
		state := exportState{Status: "running", Progress: meter.serverText, RetryAfterSeconds: int(wait.Seconds())}
		return errors.Join(printExportState(con, state, ""), exitf(exitPending, "the export is still running on the server; run the same command again in %v", wait))
	}
	if err != nil {
		return cmd.explain(err)
	}
	if err := printExportSummary(con, result); err != nil {
		return fmt.Errorf("writing the summary: %w", err)
	}
	return cmd.conclude(con, result)
}

func (cmd *exportCmd) options() (bulk.Options, error) {
	options := bulk.Options{Dir: cmd.Out, Types: cmd.Type, NoWait: cmd.NoWait, Attachments: cmd.Attachments}
	if cmd.Concurrency != nil {
		if options.Concurrency = *cmd.Concurrency; options.Concurrency < 1 {
			return options, exitf(exitUsage, "--concurrency must be at least 1")
		}
	}
	if cmd.Since == nil {
		return options, nil
	}
	since := strings.ToUpper(strings.TrimSpace(*cmd.Since))
	if options.SinceLast = since == "LAST"; options.SinceLast {
		return options, nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04Z07:00", time.DateOnly} {
		if t, err := time.Parse(layout, strings.Replace(since, " ", "T", 1)); err == nil {
			options.Since = t
			return options, nil
		}
	}
	return options, exitf(exitUsage, `--since must be "last", a date such as 2025-01-31, or a time with its zone such as 2025-01-31T09:00:00-05:00`)
}

// explain gives a failure its last line and its exit code.
func (cmd *exportCmd) explain(err error) error {
	e, ok := errors.AsType[*ehrkit.Error](err)
	switch {
	case !ok:
		return err
	case errors.Is(e, context.Canceled) && !errors.Is(e, ehrkit.ErrOutcomeUnknown):
		return errors.New("interrupted; run the same command again to resume")
	case e.Detail != "" && cmd.ShowReplies:
		err = fmt.Errorf("%w\nthe server said: %q", err, e.Detail.Reveal())
	case e.Detail != "":
		err = fmt.Errorf("%w (--show-replies prints the server's reasons)", err)
	}
	switch {
	case errors.Is(e, ehrkit.ErrInvalidInput) && e.Status == 0:
		return &exitError{code: exitUsage, err: err}
	case errors.Is(e, ehrkit.ErrOutcomeUnknown), errors.Is(e, bulk.ErrJobFailed):
		return fmt.Errorf("%w\nrunning this again will not resume it: run it once with --cancel first", err)
	case errors.Is(e, bulk.ErrBadFile):
		return fmt.Errorf("%w\nif the file fails again, give this export up with --cancel and start another", err)
	}
	return err
}

func (cmd *exportCmd) conclude(con *console, result *bulk.Result) error {
	if result.TransactionTime.IsZero() {
		con.notef("warning: the server gave no readable transaction time, so --since last will ask for this period again")
	}
	if i := slices.IndexFunc(result.Files, func(f bulk.SavedFile) bool { return f.NotUTF8 }); i >= 0 {
		con.notef("warning: the server sent text that is not UTF-8, first in %s; it is saved as it came", result.Files[i].Name)
	}
	var faults []string
	if n := result.Issues.Errors; n > 0 {
		faults = append(faults, fmt.Sprintf("the server reported %s (see the OperationOutcome files under %s), so --since last will ask for this period again", counted(n, "error"), cmd.Out))
	}
	if n := result.MissingAttachments; n > 0 {
		faults = append(faults, fmt.Sprintf("%s could not be had (see the index under attachments/)", counted(n, "attachment")))
	}
	if len(faults) > 0 {
		return exitf(exitPartial, "finished, but %s", strings.Join(faults, "; and "))
	}
	return nil
}
