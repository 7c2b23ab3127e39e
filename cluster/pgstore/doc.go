// Package pgstore keeps SMART sessions in PostgreSQL, so that any number of replicas can share them
// and a single-use refresh token is still spent only once.
//
//	store, err := pgstore.Open(ctx, pgstore.Config{
//		Postgres:       pool.Config(), // or from pgxpool.ParseConfig
//		EncryptionKeys: []ehrkit.Secret{key},
//	})
//	if err != nil {
//		return err
//	}
//	defer store.Close()
//	client, err := smart.New(smart.Config{Store: store /* and the app's registration */})
//
// A lock is a lease written in the entry's row, which its holder renews. No connection or
// transaction stays open while a vendor answers, so a lock outlives a lost connection, a server-side
// time-out and a restart of PostgreSQL, a slow vendor cannot use up the pool, and nothing depends on
// the state of a connection, as a pooler in transaction mode requires. The lock of a replica that
// died passes on after about 40 seconds.
package pgstore
