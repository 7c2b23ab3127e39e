// Command iheal logs in to i-heal, prints the user's profile and facilities, and logs out.
//
// With none of its variables set it runs against the sandbox. For a server, set IHEAL_PRIVATE_KEY, IHEAL_USERNAME,
// IHEAL_PASSWORD and, unless the server is production, IHEAL_BASE_URL.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/iheal"
	"github.com/ehrkit/ehrkit/sandbox"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Getenv, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, getenv func(string) string, out io.Writer) error {
	required := []string{"IHEAL_PRIVATE_KEY", "IHEAL_USERNAME", "IHEAL_PASSWORD"}
	missing := slices.DeleteFunc(slices.Clone(required), func(name string) bool { return getenv(name) != "" })
	switch {
	case len(missing) == 0:
		cfg := iheal.Config{PrivateKey: ehrkit.Secret(getenv("IHEAL_PRIVATE_KEY")), BaseURL: getenv("IHEAL_BASE_URL")}
		return report(ctx, cfg, getenv("IHEAL_USERNAME"), ehrkit.Secret(getenv("IHEAL_PASSWORD")), out)
	case len(missing) < len(required) || getenv("IHEAL_BASE_URL") != "":
		return fmt.Errorf("set %s too, or unset every IHEAL_ variable to use the sandbox", strings.Join(missing, ", "))
	}

	sb, err := sandbox.Start(sandbox.Config{})
	if err != nil {
		return err
	}
	defer sb.Close()
	fmt.Fprintln(out, "No IHEAL_ variable is set, so this is the sandbox.")
	cfg := iheal.Config{PrivateKey: ehrkit.Secret(sb.IHeal.PrivateKey), BaseURL: sb.IHeal.BaseURL}
	return report(ctx, cfg, sb.IHeal.UserName, ehrkit.Secret(sb.IHeal.Password), out)
}

func report(ctx context.Context, cfg iheal.Config, userName string, password ehrkit.Secret, out io.Writer) (err error) {
	client, err := iheal.New(cfg)
	if err != nil {
		return err
	}
	// One attempt only: wrong passwords lock the account.
	session, err := client.Authenticate(ctx, userName, password)
	if err != nil {
		return err
	}
	defer func() {
		// Log out even after an interrupt.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 10*time.Second)
		defer cancel()
		if err = errors.Join(err, session.Close(ctx)); err == nil {
			fmt.Fprintln(out, "Logged out.")
		}
	}()

	switch {
	case session.MustChangePassword():
		return errors.New("the user must change the password first, in i-heal or through Session.SetPassword")
	case session.MustAcceptTerms():
		return errors.New("the user must accept the terms of use first, in i-heal or through Session.AcceptTerms")
	}

	user, err := session.Profile(ctx)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Logged in as %s %s (%s).\n", user.FirstName, user.LastName, strings.Join(user.Roles, ", "))

	facilities, err := session.Facilities(ctx)
	if err != nil {
		return err
	}
	for _, facility := range facilities {
		fmt.Fprintf(out, "Facility %d: %s (%s, %s)\n", facility.ID, facility.Name, facility.Configuration, facility.TimeZone)
		for _, location := range facility.Locations {
			fmt.Fprintf(out, "  Location %d: %s\n", location.Code, location.Value)
		}
	}
	return nil
}
