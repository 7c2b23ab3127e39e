// Package ehrkit holds what every ehrkit client shares: the [HTTP] options, [Error] and its
// kinds, and [Secret]. The clients live in one package per vendor (iheal, asam, medent,
// onehealthport, geniusdoc) and per standard (smart, fhir, bulk).
//
// Every client takes the same options and fails in the same way:
//
//	client, err := iheal.New(iheal.Config{
//		PrivateKey: ehrkit.Secret(os.Getenv("IHEAL_PRIVATE_KEY")),
//		HTTP:       ehrkit.HTTP{Logger: slog.Default()},
//	})
//	if err != nil {
//		return err
//	}
//	session, err := client.Authenticate(ctx, user, password)
//	if errors.Is(err, ehrkit.ErrUnavailable) {
//		// Nothing was changed: try again later.
//	}
//
// No error text or log record holds a secret, a URL's path or query, or anything from a
// response body. What the server wrote is in [Error.Detail] and [Error.Body].
package ehrkit
