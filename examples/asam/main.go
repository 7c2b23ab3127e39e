// Command asam serves a page that signs a made-up user in to ASAM CONTINUUM. With -print it writes only the signed
// form body and exits.
//
// With none of its variables set it runs against the sandbox. For a server, set ASAM_URL, ASAM_EHR_ID,
// ASAM_ORGANIZATION_ID, ASAM_API_KEY, ASAM_KEY_FILE and, for a .pfx file, ASAM_KEY_PASSWORD.
package main

import (
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/signal"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/asam"
	"github.com/ehrkit/ehrkit/sandbox"
)

func main() {
	launch := asam.Launch{UserID: "example-user", UserEmail: "zoe.marsh@clinic.example"}
	flag.StringVar(&launch.UserName, "user-name", "Zoë Marsh", "the user's `name`")
	flag.StringVar(&launch.PatientID, "patient-id", "example-patient", "the `id` of the patient to open")
	printOnly := flag.Bool("print", false, "write the signed form body and exit")
	flag.Parse()
	if flag.NArg() > 0 {
		fmt.Fprintln(os.Stderr, "unexpected argument; put a name that holds spaces in quotes")
		os.Exit(2)
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Getenv, launch, *printOnly, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, getenv func(string) string, launch asam.Launch, printOnly bool, out io.Writer) error {
	var cfg asam.Config
	var err error
	required := []string{"ASAM_URL", "ASAM_EHR_ID", "ASAM_ORGANIZATION_ID", "ASAM_API_KEY", "ASAM_KEY_FILE"}
	switch missing := slices.DeleteFunc(slices.Clone(required), func(name string) bool { return getenv(name) != "" }); {
	case len(missing) == 0:
		if cfg, err = configure(getenv); err != nil {
			return err
		}
	case len(missing) < len(required) || getenv("ASAM_KEY_PASSWORD") != "":
		return fmt.Errorf("set %s too, or unset every ASAM_ variable to use the sandbox", strings.Join(missing, ", "))
	default:
		sb, err := sandbox.Start(sandbox.Config{})
		if err != nil {
			return err
		}
		defer sb.Close()
		cfg = asam.Config{
			URL: sb.ASAM.URL, EHRID: sb.ASAM.EHRID, OrganizationID: sb.ASAM.OrganizationID,
			APIKey: ehrkit.Secret(sb.ASAM.APIKey), Key: sb.ASAM.Key(),
		}
	}

	signer, err := asam.New(cfg)
	if err != nil {
		return err
	}
	// This also shows a bad name or key now, rather than in the browser.
	form, err := signer.Sign(launch)
	if err != nil {
		return err
	}
	if printOnly {
		_, err := fmt.Fprintln(out, form.Encode())
		return err
	}
	fmt.Fprintln(out, "Signing in to", form.URL())
	return serve(ctx, signer, launch, out)
}

func configure(getenv func(string) string) (asam.Config, error) {
	cfg := asam.Config{URL: getenv("ASAM_URL"), APIKey: ehrkit.Secret(getenv("ASAM_API_KEY"))}
	var err error
	if cfg.EHRID, err = strconv.ParseInt(strings.TrimSpace(getenv("ASAM_EHR_ID")), 10, 64); err != nil {
		return cfg, errors.New("ASAM_EHR_ID must be a whole number")
	}
	if cfg.OrganizationID, err = strconv.ParseInt(strings.TrimSpace(getenv("ASAM_ORGANIZATION_ID")), 10, 64); err != nil {
		return cfg, errors.New("ASAM_ORGANIZATION_ID must be a whole number")
	}
	data, err := os.ReadFile(getenv("ASAM_KEY_FILE"))
	if pathErr, ok := errors.AsType[*os.PathError](err); ok {
		err = pathErr.Err // The variable is not quoted, in case it holds the key itself.
	}
	if err == nil {
		cfg.Key, err = asam.ParseKey(data, ehrkit.Secret(getenv("ASAM_KEY_PASSWORD")))
	}
	if err != nil {
		return cfg, fmt.Errorf("ASAM_KEY_FILE: %w", err)
	}
	return cfg, nil
}

func serve(ctx context.Context, signer *asam.Signer, launch asam.Launch, out io.Writer) error {
	// ASAM trusts whatever is signed. Your application checks its own session here, and that the user may see the
	// patient. This program has no login, so a path that cannot be guessed stands in for one.
	path := "/asam/" + rand.Text()
	mux := http.NewServeMux()
	mux.Handle(path, signer.Handler(func(*http.Request) (asam.Launch, error) { return launch, nil }))

	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Open http://%s%s in a browser. Ctrl-C stops.\n", listener.Addr(), path)
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
