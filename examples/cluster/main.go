// Command cluster is one replica of a service that exports every medent practice each night and
// submits documents to OneHealthPort, with River on the PostgreSQL that DATABASE_URL names.
//
// With no other variable it runs one night against the sandbox, in a schema and a folder that it then
// removes. On Debian, this also supplies a throw-away PostgreSQL:
//
//	DATABASE_URL=postgres:// pg_virtualenv -t go run ./examples/cluster
//
// For real servers, set EXPORT_DIR, MEDENT_CLIENT_ID, MEDENT_KEY_FILE, ONEHEALTHPORT_JWT,
// ONEHEALTHPORT_FACILITY_ID, and ONEHEALTHPORT_ENV or ONEHEALTHPORT_BASE_URL. MEDENT_BASE_URL and
// MEDENT_KEY_ID are optional. Then:
//
//	cluster migrate          creates or upgrades the tables; run it once for each deploy
//	cluster                  works jobs until SIGTERM; run any number
//	cluster submit FILE...   saves documents and enqueues them
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/riverqueue/river"

	"github.com/ehrkit/ehrkit/cluster/jobs"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Args[1:], os.Getenv, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, getenv func(string) string, out io.Writer) error {
	if getenv("DATABASE_URL") == "" {
		return errors.New("set DATABASE_URL; on Debian, try: DATABASE_URL=postgres:// pg_virtualenv -t go run ./examples/cluster")
	}
	database, err := pgxpool.ParseConfig(getenv("DATABASE_URL"))
	if err != nil {
		return errors.New("DATABASE_URL is not a PostgreSQL connection string") // pgx's error might quote the password.
	}
	if len(args) == 0 && !anySet(getenv) {
		return demonstrate(ctx, database, out)
	}
	pool, err := pgxpool.NewWithConfig(ctx, database)
	if err != nil {
		return err
	}
	defer pool.Close()
	return command(ctx, pool, args, getenv, out)
}

func command(ctx context.Context, pool *pgxpool.Pool, args []string, getenv func(string) string, out io.Writer) error {
	switch {
	case len(args) == 1 && args[0] == "migrate":
		return migrate(ctx, pool)
	case len(args) == 1, len(args) > 1 && args[0] != "submit":
		return errors.New("usage: cluster [migrate | submit FILE...]")
	}
	s, err := readSettings(getenv)
	if err != nil {
		return err
	}
	queue, err := newQueue(pool, s, []*river.PeriodicJob{jobs.Nightly(6 * time.Hour)}, out)
	if err != nil {
		return err
	}
	if len(args) > 0 {
		for _, name := range args[1:] {
			xml, err := os.ReadFile(name) //nolint:gosec // The user names the files.
			if err == nil {
				err = outbox{pool}.add(ctx, queue, s.facility, xml)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
	if err := queue.Start(ctx); err != nil {
		return err
	}
	<-queue.Stopped() // The end of ctx stops it.
	return nil
}
