// Command smartapp is a SMART on FHIR web app that shows a patient and their lab results, after a
// standalone launch or a launch from an EHR.
//
//	go run ./examples/smartapp [-listen 127.0.0.1:8765]
//
// With no environment it runs against the built-in sandbox. For a real server, register /launch and
// /callback there, and set SMARTAPP_FHIR_URL, SMARTAPP_CLIENT_ID and SMARTAPP_REDIRECT_URL. These are
// optional:
//
//	SMARTAPP_CLIENT_SECRET  for a confidential app
//	SMARTAPP_SECRET_STYLE   basic (the default), basic-raw or body
//	SMARTAPP_SCOPES         replaces the scopes that the app asks for
//	SMARTAPP_STORE_DIR      keeps logins in this folder, so that they outlast a restart
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/ehrkit/ehrkit/sandbox"
)

func main() {
	listen := flag.String("listen", "127.0.0.1:8765", "the address to serve on")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, *listen, os.Getenv, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, listen string, getenv func(string) string, out io.Writer) error {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", listen)
	if err != nil {
		return err
	}
	defer listener.Close()

	cfg, err := fromEnvironment(getenv)
	if errors.Is(err, errNoEnvironment) {
		sb, err := sandbox.Start(sandbox.Config{})
		if err != nil {
			return err
		}
		defer sb.Close()
		fmt.Fprintln(out, "No SMARTAPP_ variables are set, so this runs against the sandbox.")
		cfg = forSandbox(sb, listener.Addr())
	} else if err != nil {
		return err
	}
	app, err := newApp(cfg)
	if err != nil {
		return err
	}
	fmt.Fprintln(out, "Open", app.home)

	server := &http.Server{Handler: app.routes(), ReadHeaderTimeout: 10 * time.Second}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err = <-failed:
	case <-ctx.Done():
	}
	// Exiting in the middle of a refresh would lose that user's login.
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), 30*time.Second)
	defer cancel()
	return errors.Join(err, server.Shutdown(grace), app.client.Shutdown(grace))
}
