package pgstore_test

import (
	"context"
	"log"
	"os"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/cluster/pgstore"
	"github.com/ehrkit/ehrkit/smart"
)

func ExampleOpen() {
	run := func(ctx context.Context) error {
		postgres, err := pgxpool.ParseConfig(os.Getenv("DATABASE_URL"))
		if err != nil {
			return err
		}
		store, err := pgstore.Open(ctx, pgstore.Config{
			Postgres:       postgres,
			EncryptionKeys: []ehrkit.Secret{ehrkit.Secret(os.Getenv("SESSION_KEY"))},
		})
		if err != nil {
			return err
		}
		defer store.Close()

		client, err := smart.New(smart.Config{BaseURL: "https://fhir.example/r4", ClientID: "my-app", Store: store})
		if err != nil {
			return err
		}
		// Serve here. The client shuts down before the store closes, so that a refresh under way is saved.
		return client.Shutdown(context.WithoutCancel(ctx))
	}
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}
