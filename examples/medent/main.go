// Command medent lists a practice's groups and exports one into a folder, as a backend service.
// Run it again to resume.
//
// With none of its variables set it runs against the sandbox. For a server, set MEDENT_CLIENT_ID,
// MEDENT_KEY_FILE and MEDENT_PRACTICE_ID, and MEDENT_GROUP_ID to export that group. MEDENT_BASE_URL
// replaces https://fhir.medent.com, and MEDENT_KEY_ID the key's thumbprint as its id.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"os"
	"os/signal"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/medent"
	"github.com/ehrkit/ehrkit/sandbox"
	"github.com/ehrkit/ehrkit/smart"
)

func main() {
	dir := flag.String("out", "", "the export's `folder` (default \"out\", or a temporary one with the sandbox)")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Getenv, *dir, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, getenv func(string) string, dir string, out io.Writer) error {
	required := []string{"MEDENT_CLIENT_ID", "MEDENT_KEY_FILE", "MEDENT_PRACTICE_ID"}
	switch missing := slices.DeleteFunc(slices.Clone(required), func(name string) bool { return getenv(name) != "" }); {
	case len(missing) == 0:
		return export(ctx, getenv, cmp.Or(dir, "out"), out)
	case len(missing) < len(required) || getenv("MEDENT_BASE_URL")+getenv("MEDENT_GROUP_ID")+getenv("MEDENT_KEY_ID") != "":
		return fmt.Errorf("set %s too, or unset every MEDENT_ variable to use the sandbox", strings.Join(missing, ", "))
	}

	sb, err := sandbox.Start(sandbox.Config{})
	if err != nil {
		return err
	}
	defer sb.Close()
	env, err := sb.Env()
	if err != nil {
		return err
	}
	if dir == "" {
		if dir, err = os.MkdirTemp("", "medent-export-"); err != nil {
			return err
		}
		defer os.RemoveAll(dir)
	}
	fmt.Fprintln(out, "No MEDENT_ variable is set, so this is the sandbox.")
	return export(ctx, func(name string) string { return env[name] }, dir, out)
}

func export(ctx context.Context, getenv func(string) string, dir string, out io.Writer) error {
	practice, err := connect(getenv)
	if err != nil {
		return err
	}
	for group, err := range practice.Groups(ctx) {
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "Group %s: %s\n", group.ID, group.Name)
	}
	groupID := getenv("MEDENT_GROUP_ID")
	if groupID == "" {
		fmt.Fprintln(out, "Set MEDENT_GROUP_ID to export one of them.")
		return nil
	}

	// An export can take a week. NoWait suits a job that runs from cron until it is done.
	result, err := practice.Export(ctx, groupID, bulk.Options{Dir: dir, NoWait: true})
	if errors.Is(err, bulk.ErrStillRunning) {
		fmt.Fprintln(out, "medent is still working. Run this again later; the files stay for a day once they are ready.")
		return nil
	} else if err != nil {
		return err
	}
	fmt.Fprintf(out, "Saved %d files in %s:\n", len(result.Files), dir)
	for _, resourceType := range slices.Sorted(maps.Keys(result.Resources)) {
		fmt.Fprintf(out, "%7d %s\n", result.Resources[resourceType], resourceType)
	}
	if result.Partial() {
		return fmt.Errorf("medent reported %d errors, so records may be missing; see the error folder", result.Issues.Errors)
	}
	return nil
}

func connect(getenv func(string) string) (*medent.Practice, error) {
	data, err := os.ReadFile(getenv("MEDENT_KEY_FILE"))
	if pathErr, ok := errors.AsType[*os.PathError](err); ok {
		err = pathErr.Err // The variable is not quoted, in case it holds the key itself.
	}
	var key *smart.Key
	if err == nil {
		key, err = smart.ParseKey(data)
	}
	if err != nil {
		return nil, fmt.Errorf("MEDENT_KEY_FILE: %w", err)
	}
	client, err := medent.New(medent.Config{
		BaseURL: getenv("MEDENT_BASE_URL"), ClientID: getenv("MEDENT_CLIENT_ID"), Key: key.WithID(cmp.Or(getenv("MEDENT_KEY_ID"), key.ID())),
	})
	if err != nil {
		return nil, err
	}
	return client.Practice(getenv("MEDENT_PRACTICE_ID"))
}
