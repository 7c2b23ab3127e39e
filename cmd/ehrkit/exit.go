package main

import "fmt"

type exitCode int

const (
	exitDone exitCode = 0
	// exitFailed is the code of any error that names no other. Running the command again resumes.
	exitFailed exitCode = 1
	exitUsage  exitCode = 2
	// exitPartial: finished, but the server reported errors or some documents were refused.
	exitPartial exitCode = 3
	// exitPending: still running on the server.
	exitPending exitCode = 4
)

// exitError is an error that chooses the command's exit code.
type exitError struct {
	code exitCode
	err  error
}

func (e *exitError) Error() string { return e.err.Error() }
func (e *exitError) Unwrap() error { return e.err }

// exitf returns an error that ends the command with code.
func exitf(code exitCode, format string, args ...any) error {
	return &exitError{code: code, err: fmt.Errorf(format, args...)}
}
