package main

import (
	"context"
	"errors"
	"io"
	"maps"
	"net"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit/sandbox"
)

type sandboxCmd struct {
	Listen string `placeholder:"ADDR" help:"The host:port to serve on: a loopback one, or 0.0.0.0 inside a container. The default is a free port on 127.0.0.1."`
}

// Run serves until it is interrupted, which is its ordinary end.
func (c *sandboxCmd) Run(ctx context.Context, con *console) (err error) {
	// Nothing can read this sandbox's records, so they would only fill memory.
	sb, err := sandbox.Start(sandbox.Config{
		Listen:        c.Listen,
		KeepRequests:  -1,
		OneHealthPort: sandbox.OneHealthPortOptions{DiscardXML: true},
	})
	if _, fromSystem := errors.AsType[*net.OpError](err); fromSystem {
		return exitf(exitFailed, "%w; choose another address with --listen", err)
	} else if err != nil {
		return exitf(exitUsage, "%w", err)
	}
	defer func() { err = errors.Join(err, sb.Close()) }()

	env, err := sb.Env()
	if err != nil {
		return err
	}
	// One write, so that a script which waits for output never reads half of it.
	if con.json {
		err = con.printJSON(env)
	} else {
		_, err = io.WriteString(con.stdout, shellExports(env))
	}
	if err != nil {
		return err
	}
	// The end of the output tells a shell that reads it through a pipe that the sandbox is ready.
	if stdout, ok := con.stdout.(io.Closer); ok {
		if err := stdout.Close(); err != nil {
			return err
		}
	}
	con.notef("The sandbox is serving at %s. Stop it with Ctrl-C.", sb.URL)
	<-ctx.Done()
	return nil
}

// shellExports returns a POSIX shell script that sets env. A value may hold anything, since the
// paths of key files come from TMPDIR.
func shellExports(env map[string]string) string {
	var script strings.Builder
	for _, name := range slices.Sorted(maps.Keys(env)) {
		script.WriteString("export " + name + "='" + strings.ReplaceAll(env[name], "'", `'\''`) + "'\n")
	}
	return script.String()
}
