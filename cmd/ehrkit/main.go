// Command ehrkit runs the SDK's main jobs from a shell. Run "ehrkit --help" for the commands.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"reflect"
	"syscall"

	"github.com/alecthomas/kong"
)

// commands is the grammar of the command line. Each command has a method
//
//	Run(ctx context.Context, con *console) error
type commands struct {
	JSON bool `name:"json" help:"Write results as JSON."`

	Sandbox sandboxCmd `cmd:"" help:"Serve the five simulated vendors, and print the environment to use them."`
	Keygen  keygenCmd  `cmd:"" help:"Make a signing key and its public JWKS."`
	Doctor  doctorCmd  `cmd:"" help:"Check a connection to a FHIR server step by step, and say what to fix."`
	Search  searchCmd  `cmd:"" help:"Write every match of a FHIR search as NDJSON."`
	Export  exportCmd  `cmd:"" help:"Export a group into a folder. Run it again to resume."`
	Submit  submitCmd  `cmd:"" help:"Send C-CDA files to OneHealthPort. Run it again to send what is left."`
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks for a clean stop. A second one gets the default treatment.
	context.AfterFunc(ctx, stop)
	code := run(ctx, os.Args[1:], os.Getenv, os.Stdout, os.Stderr)
	stop()
	os.Exit(int(code))
}

func run(ctx context.Context, args []string, getenv func(string) string, stdout, stderr io.Writer) exitCode {
	if len(args) == 0 {
		run(ctx, []string{"--help"}, getenv, stderr, stderr)
		return exitUsage
	}
	var cli commands
	con := &console{stdout: stdout, stderr: stderr, getenv: getenv}
	helped := false
	parser := kong.Must(&cli,
		kong.Name("ehrkit"),
		kong.Description("Tools for EHR integrations. Results go to standard output, progress to standard error."),
		kong.Writers(stdout, stderr),
		kong.Exit(func(int) { helped = true }),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
		kong.KindMapper(reflect.String, kong.MapperFunc(exactString)),
		kong.BindTo(ctx, (*context.Context)(nil)),
	)
	parsed, err := parser.Parse(args)
	switch {
	case helped:
		return exitDone
	case err != nil:
		con.notef("ehrkit: %v\nRun \"ehrkit --help\" for usage.", err)
		return exitUsage
	}
	con.json = cli.JSON

	err = parsed.Run(con)
	if err == nil {
		return exitDone
	}
	con.notef("ehrkit: %v", err)
	if exit, ok := errors.AsType[*exitError](err); ok {
		return exit.code
	}
	return exitFailed
}

// exactString keeps an argument's bytes. kong's own mapper passes a string through JSON, which
// turns a path that is not UTF-8 into that of another file.
func exactString(ctx *kong.DecodeContext, target reflect.Value) error {
	token, err := ctx.Scan.PopValue("string")
	if err == nil {
		target.SetString(fmt.Sprint(token.Value))
	}
	return err
}
