// Package pgtest gives each test a database of its own on the PostgreSQL server that
// EHRKIT_TEST_POSTGRES names, as a URL or as keyword=value pairs. Its role must be a superuser.
package pgtest

import (
	"context"
	"crypto/rand"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

// Database creates an empty database, which is dropped when the test ends, and returns its
// connection string, which child processes can use too. It skips the test if there is no server.
func Database(t testing.TB) string {
	t.Helper()
	server := os.Getenv("EHRKIT_TEST_POSTGRES")
	if server == "" {
		t.Skip("EHRKIT_TEST_POSTGRES is not set")
	}
	name := "ehrkit_test_" + strings.ToLower(rand.Text())
	if err := administer(server, "CREATE DATABASE "+name); err != nil {
		t.Fatalf("creating a database on EHRKIT_TEST_POSTGRES: %v", err)
	}
	t.Cleanup(func() {
		// FORCE, because the server may not yet have noticed that a killed child is gone.
		if err := administer(server, "DROP DATABASE "+name+" WITH (FORCE)"); err != nil {
			t.Errorf("dropping the test's database: %v", err)
		}
	})

	if u, err := url.Parse(server); err == nil && u.Scheme != "" {
		query := u.Query()
		query.Del("dbname")
		u.Path, u.RawQuery = "/"+name, strings.ReplaceAll(query.Encode(), "+", "%20")
		return u.String()
	}
	return server + " dbname=" + name
}

// Pool returns a pool on a database that [Database] made. It is closed when the test ends.
func Pool(t testing.TB, database string) *pgxpool.Pool {
	t.Helper()
	pool, err := pgxpool.New(context.Background(), database)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(pool.Close)
	return pool
}

func administer(server, statement string) error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	conn, err := pgx.Connect(ctx, server)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, statement)
	return err
}
