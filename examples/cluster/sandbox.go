package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/ehrkit/ehrkit/cluster/jobs"
	"github.com/ehrkit/ehrkit/sandbox"
)

// inScratchSchema keeps the sandbox away from real jobs, whose documents it would acknowledge.
func inScratchSchema(ctx context.Context, database *pgxpool.Config, use func(*pgxpool.Pool) error) error {
	schema := "ehrkit_example_" + strings.ToLower(rand.Text())
	database.ConnConfig.RuntimeParams["search_path"] = schema
	pool, err := pgxpool.NewWithConfig(ctx, database)
	if err != nil {
		return err
	}
	defer pool.Close()
	if _, err := pool.Exec(ctx, "CREATE SCHEMA "+schema); err != nil {
		return err
	}
	err = use(pool)
	_, dropErr := pool.Exec(context.WithoutCancel(ctx), "DROP SCHEMA "+schema+" CASCADE")
	return errors.Join(err, dropErr)
}

func demonstrate(ctx context.Context, database *pgxpool.Config, out io.Writer) error {
	sb, err := sandbox.Start(sandbox.Config{})
	if err != nil {
		return err
	}
	defer sb.Close()
	env, err := sb.Env()
	if err != nil {
		return err
	}
	if env["EXPORT_DIR"], err = os.MkdirTemp("", "cluster-exports-"); err != nil {
		return err
	}
	defer os.RemoveAll(env["EXPORT_DIR"])
	s, err := readSettings(func(name string) string { return env[name] })
	if err != nil {
		return err
	}
	fmt.Fprintln(out, "No vendor's variable is set, so this is one night against the sandbox.")
	return inScratchSchema(ctx, database, func(pool *pgxpool.Pool) error { return oneNight(ctx, pool, s, out) })
}

func oneNight(ctx context.Context, pool *pgxpool.Pool, s settings, out io.Writer) error {
	if err := migrate(ctx, pool); err != nil {
		return err
	}
	queue, err := newQueue(pool, s, nil, out)
	if err != nil {
		return err
	}
	if _, err := queue.Insert(ctx, jobs.DirectoryArgs{}, nil); err != nil {
		return err
	}
	for visit := range 3 {
		xml := fmt.Appendf(nil, `<ClinicalDocument xmlns="urn:hl7-org:v3"><title>Visit %d</title></ClinicalDocument>`, visit)
		if err := (outbox{pool}).add(ctx, queue, s.facility, xml); err != nil {
			return err
		}
	}
	if err := queue.Start(ctx); err != nil {
		return err
	}
	if err := errors.Join(awaitJobs(ctx, pool), queue.Stop(context.WithoutCancel(ctx))); err != nil {
		return err
	}
	var acknowledged, all int
	if err := pool.QueryRow(ctx, `SELECT count(acknowledged_at), count(*) FROM outbox`).Scan(&acknowledged, &all); err != nil {
		return err
	}
	fmt.Fprintf(out, "%d of %d documents were acknowledged.\n", acknowledged, all)
	return nil
}

// awaitJobs returns once there are jobs and all have completed, or one has failed.
func awaitJobs(ctx context.Context, pool *pgxpool.Pool) error {
	for poll := time.Tick(100 * time.Millisecond); ; <-poll {
		var done bool
		var failure *string
		err := pool.QueryRow(ctx, `SELECT coalesce(bool_and(state = 'completed'), false), max(errors[1]->>'error') FROM river_job`).Scan(&done, &failure)
		switch {
		case err != nil || done:
			return err
		case failure != nil:
			return errors.New(*failure)
		}
	}
}
