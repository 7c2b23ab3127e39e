// Command geniusdoc logs a patient in to GeniusDoc, and prints their lab results and the sizes of
// their chart and their C-CDAs.
//
// With none of its variables set it runs against the sandbox. For a server, set GENIUSDOC_FHIR_URL,
// GENIUSDOC_CLIENT_ID, GENIUSDOC_CLIENT_SECRET, GENIUSDOC_REDIRECT_URL and, if the server has no
// discovery, GENIUSDOC_OAUTH_URL. It then prints a link, and asks where the browser ended up.
package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
	"github.com/ehrkit/ehrkit/geniusdoc"
	"github.com/ehrkit/ehrkit/sandbox"
	"github.com/ehrkit/ehrkit/smart"
)

func main() {
	if err := run(context.Background(), os.Getenv, askUser, os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// browser takes a user to the login page, and returns the URL that they were sent back to.
type browser func(loginURL string) (callbackURL string, err error)

// askUser stands in for the callback handler of a web app, which examples/smartapp shows.
func askUser(loginURL string) (string, error) {
	fmt.Fprintf(os.Stderr, "Log in at this link, then paste the address that the browser ends up at, even if that page does not load.\n\n%s\n\nAddress: ", loginURL)
	line, err := bufio.NewReader(os.Stdin).ReadString('\n')
	if line == "" {
		return "", fmt.Errorf("no address was given: %w", err)
	}
	return line, nil
}

func run(ctx context.Context, getenv func(string) string, visit browser, out io.Writer) error {
	required := []string{"GENIUSDOC_FHIR_URL", "GENIUSDOC_CLIENT_ID", "GENIUSDOC_CLIENT_SECRET", "GENIUSDOC_REDIRECT_URL"}
	switch missing := slices.DeleteFunc(slices.Clone(required), func(name string) bool { return getenv(name) != "" }); {
	case len(missing) == 0:
		return report(ctx, geniusdoc.Config{
			BaseURL: getenv("GENIUSDOC_FHIR_URL"), OAuthURL: getenv("GENIUSDOC_OAUTH_URL"), ClientID: getenv("GENIUSDOC_CLIENT_ID"),
			ClientSecret: ehrkit.Secret(getenv("GENIUSDOC_CLIENT_SECRET")), RedirectURL: getenv("GENIUSDOC_REDIRECT_URL"),
		}, visit, out)
	case len(missing) < len(required) || getenv("GENIUSDOC_OAUTH_URL") != "":
		return fmt.Errorf("set %s too, or unset every GENIUSDOC_ variable to use the sandbox", strings.Join(missing, ", "))
	}

	sb, err := sandbox.Start(sandbox.Config{})
	if err != nil {
		return err
	}
	defer sb.Close()
	fmt.Fprintln(out, "No GENIUSDOC_ variable is set, so this is the sandbox.")
	sim := sb.GeniusDoc
	cfg := geniusdoc.Config{BaseURL: sim.FHIRURL, ClientID: sim.ClientID, ClientSecret: ehrkit.Secret(sim.ClientSecret), RedirectURL: sim.RedirectURL}
	return report(ctx, cfg, func(loginURL string) (string, error) { return sim.Approve(loginURL) }, out)
}

func report(ctx context.Context, cfg geniusdoc.Config, visit browser, out io.Writer) (err error) {
	// Set cfg.Store, such as a smart.FileStore, for logins that outlast the process.
	client, err := geniusdoc.New(cfg)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, client.Shutdown(ctx)) }()
	session, err := logIn(ctx, client.SMART(), visit)
	if err != nil {
		return err
	}
	gd, patientID := client.WithTokens(session), session.Info().Patient
	if patientID == "" {
		return errors.New("the login names no patient; log in as one, and allow the scope launch/patient")
	}

	// The user may have struck scopes out. The chart then holds the rest, and names what is missing.
	chart, err := gd.Chart(ctx, patientID, uscore.ChartOptions{})
	if err != nil && !errors.Is(err, fhir.ErrIncomplete) {
		return err
	}
	fmt.Fprintf(out, "%s: %d conditions, %d medications, %d allergies, %d visits\n", chart.Patient.DisplayName(),
		len(chart.Conditions), len(chart.MedicationRequests), len(chart.Allergies), len(chart.Encounters))
	for _, gap := range chart.Gaps {
		fmt.Fprintf(out, "Missing %s: %v\n", gap.Type, gap.Err)
	}

	for result, err := range gd.LabResults(ctx, patientID, fhir.Dated(fhir.Ge, "2020")) {
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "%.10s  %s: %s\n", result.EffectiveDate(), result.Code, result.Value)
	}

	for document, err := range gd.CCDAs(ctx, patientID) {
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "C-CDA: %d bytes, dated %.10s\n", len(document.XML), document.Reference.Date)
	}
	return nil
}

func logIn(ctx context.Context, app *smart.Client, visit browser) (*smart.Session, error) {
	launch, err := app.Begin(ctx, smart.LaunchOptions{})
	if err != nil {
		return nil, err
	}
	address, err := visit(launch.URL)
	if err != nil {
		return nil, err
	}
	callback, err := url.Parse(strings.TrimSpace(address))
	if err != nil {
		return nil, errors.New("that address is not a URL") // The parser's error would quote the code.
	}
	return app.Finish(ctx, callback.Query(), launch.Binding)
}
