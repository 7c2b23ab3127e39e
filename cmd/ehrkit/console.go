package main

import (
	"encoding/json"
	"fmt"
	"io"
)

// console is all that a command knows of its process, so that tests can stand in for it.
type console struct {
	stdout, stderr io.Writer
	getenv         func(string) string
	// json is the --json flag.
	json bool
}

// notef writes a line for a person to standard error.
func (c *console) notef(format string, args ...any) {
	_, _ = fmt.Fprintf(c.stderr, format+"\n", args...)
}

// printJSON writes a result to standard output as one line of JSON.
func (c *console) printJSON(result any) error {
	enc := json.NewEncoder(c.stdout)
	enc.SetEscapeHTML(false)
	return enc.Encode(result)
}
