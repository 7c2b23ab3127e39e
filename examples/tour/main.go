// Command tour does each vendor's main job over real HTTP, against the built-in sandbox. It needs
// no credentials. The other examples run the same calls against a vendor's own server.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"

	"github.com/ehrkit/ehrkit/sandbox"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, out io.Writer) (err error) {
	sb, err := sandbox.Start(sandbox.Config{GeniusDoc: sandbox.GeniusDocOptions{FHIR: sandbox.FHIROptions{PageSize: 4}}})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, sb.Close()) }()
	fmt.Fprintf(out, "Five simulated vendors are at %s. Every person and record is made up.\n", sb.URL)

	for _, stop := range []struct {
		title string
		visit func(context.Context, *sandbox.Sandbox, io.Writer) error
	}{
		{"i-heal: log in and list facilities", listFacilities},
		{"ASAM CONTINUUM: single sign-on", signOn},
		{"medent: register and export a group", exportGroup},
		{"OneHealthPort: submit a C-CDA", submitDocument},
		{"GeniusDoc: launch and read lab results", readLabs},
	} {
		fmt.Fprintf(out, "\n%s\n", stop.title)
		if err := stop.visit(ctx, sb, out); err != nil {
			return err
		}
	}
	return nil
}
