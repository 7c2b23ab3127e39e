package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/ehrkit/ehrkit/bulk"
)

// exportState is what --json prints.
type exportState struct {
	// Status is "complete", "partial", "running" or "cancelled".
	Status            string `json:"status"`
	Progress          string `json:"progress,omitempty"`
	RetryAfterSeconds int    `json:"retry_after_seconds,omitempty"`
	*bulk.Result
}

func printExportState(con *console, state exportState, text string) error {
	if con.json {
		return con.printJSON(state)
	}
	if text == "" {
		return nil
	}
	_, err := io.WriteString(con.stdout, text+"\n")
	return err
}

func printExportSummary(con *console, result *bulk.Result) error {
	state := exportState{Status: "complete", Result: result}
	if result.Partial() {
		state.Status = "partial"
	}
	type row struct{ files, resources, bytes int64 }
	rows, total := map[string]row{}, row{}
	for _, file := range result.Files {
		if file.Kind == bulk.KindOutput {
			add := func(r row) row { return row{r.files + 1, r.resources + file.Resources, r.bytes + file.Bytes} }
			rows[file.Type], total = add(rows[file.Type]), add(total)
		}
	}

	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	line := func(name string, r row) {
		_, _ = fmt.Fprintf(table, "%s\t%9d\t%5d\t%9s\n", name, r.resources, r.files, byteSize(r.bytes))
	}
	_, _ = fmt.Fprintf(table, "Type\tResources\tFiles\t%9s\n", "Size")
	for _, name := range slices.Sorted(maps.Keys(rows)) {
		line(name, rows[name])
	}
	line("Total", total)
	_ = table.Flush() // a strings.Builder does not fail

	if result.Deletions > 0 {
		fmt.Fprintf(&text, "Deleted on the server: %s\n", counted(result.Deletions, "resource"))
	}
	if issues := result.Issues; issues != (bulk.Issues{}) {
		fmt.Fprintf(&text, "Reported by the server: %s, %s, %s\n", counted(issues.Errors, "error"), counted(issues.Warnings, "warning"), counted(issues.Information, "note"))
	}
	if result.Attachments+result.MissingAttachments > 0 {
		fmt.Fprintf(&text, "Attachments: %d saved, %d missing\n", result.Attachments, result.MissingAttachments)
	}
	if !result.Since.IsZero() {
		fmt.Fprintf(&text, "Changes since: %s\n", result.Since.Format(time.RFC3339Nano))
	}
	if !result.TransactionTime.IsZero() {
		fmt.Fprintf(&text, "Transaction time: %s\n", result.TransactionTime.Format(time.RFC3339Nano))
	}
	return printExportState(con, state, strings.TrimSuffix(text.String(), "\n"))
}

func counted[N int | int64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// byteSize uses powers of 1,000.
func byteSize(n int64) string {
	size, unit := float64(n), ""
	for _, larger := range []string{"kB", "MB", "GB", "TB"} {
		if size < 999.95 {
			break
		}
		size, unit = size/1000, larger
	}
	if unit == "" {
		return fmt.Sprintf("%d B", n)
	}
	return fmt.Sprintf("%.1f %s", size, unit)
}
