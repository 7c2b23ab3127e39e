// Package iheal is a client for the authentication services of i-heal 2.0: logins, facilities, passwords and the
// terms of use. [Session.Call] reaches the rest of i-heal's API with the same login.
//
//	client, err := iheal.New(iheal.Config{PrivateKey: key})
//	session, err := client.Authenticate(ctx, userName, password)
//	if errors.Is(err, iheal.ErrLoginFailed) {
//		// Ask the user again. Never loop: i-heal locks the account.
//	}
//	defer session.Close(ctx)
//	if session.MustChangePassword() || session.MustAcceptTerms() {
//		// Take the user through SetPassword, then Terms and AcceptTerms.
//	}
//	facilities, err := session.Facilities(ctx)
//
// Every failure is an [*ehrkit.Error] that matches one of ehrkit's kinds and, when i-heal gave a code, one of this
// package's errors. Passwords, single-use tokens and security answers are never sent twice: if the reply is lost,
// the error matches [ehrkit.ErrOutcomeUnknown].
package iheal
