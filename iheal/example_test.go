package iheal_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/iheal"
	"github.com/ehrkit/ehrkit/sandbox"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// logIn starts the sandbox and logs its default user in.
func logIn(options sandbox.IHealOptions) (*sandbox.Sandbox, *iheal.Client, *iheal.Session) {
	sb, err := sandbox.Start(sandbox.Config{IHeal: options})
	check(err)
	client, err := iheal.New(iheal.Config{PrivateKey: ehrkit.Secret(sb.IHeal.PrivateKey), BaseURL: sb.IHeal.BaseURL})
	check(err)
	session, err := client.Authenticate(context.Background(), sb.IHeal.UserName, ehrkit.Secret(sb.IHeal.Password))
	check(err)
	return sb, client, session
}

func Example() {
	ctx := context.Background()
	sb, err := sandbox.Start(sandbox.Config{})
	check(err)
	defer sb.Close()

	client, err := iheal.New(iheal.Config{PrivateKey: ehrkit.Secret(sb.IHeal.PrivateKey), BaseURL: sb.IHeal.BaseURL})
	check(err)
	session, err := client.Authenticate(ctx, sb.IHeal.UserName, ehrkit.Secret(sb.IHeal.Password))
	check(err)
	facilities, err := session.Facilities(ctx)
	check(err)
	for _, facility := range facilities {
		fmt.Println(facility.ID, facility.Name)
	}
	check(session.Close(ctx))
	// Output:
	// 4101 Alder Creek Wound Center
	// 4102 Harbor View Outpatient Clinic
}

func ExampleConfig_relogin() {
	ctx := context.Background()
	sb, err := sandbox.Start(sandbox.Config{})
	check(err)
	defer sb.Close()

	password := ehrkit.Secret(sb.IHeal.Password)
	client, err := iheal.New(iheal.Config{
		PrivateKey: ehrkit.Secret(sb.IHeal.PrivateKey),
		BaseURL:    sb.IHeal.BaseURL,
		Credentials: func(_ context.Context, userName string) (ehrkit.Secret, error) {
			fmt.Println("looking up the password of", userName)
			return password, nil
		},
	})
	check(err)
	session, err := client.Authenticate(ctx, sb.IHeal.UserName, password)
	check(err)

	sb.IHeal.ExpireTokens()
	user, err := session.Profile(ctx)
	check(err)
	fmt.Println(user.FirstName, user.LastName)
	// Output:
	// looking up the password of nquill
	// Nora Quill
}

func ExampleClient_Restore() {
	sb, client, session := logIn(sandbox.IHealOptions{})
	defer sb.Close()

	saved, err := session.MarshalBinary() // Store it as you would a password.
	check(err)
	restored, err := client.Restore(saved)
	check(err)
	fmt.Println(restored.User().UserName)
	// Output: nquill
}

func ExampleClient_AuthenticateByToken() {
	ctx := context.Background()
	sb, client, _ := logIn(sandbox.IHealOptions{})
	defer sb.Close()

	// One application checks the password.
	token, err := client.AuthenticateInstance(ctx, sb.IHeal.UserName, ehrkit.Secret(sb.IHeal.Password))
	check(err)

	// Another is given token.Token.Reveal() and token.UserID, and spends them.
	session, _, err := client.AuthenticateByToken(ctx, token)
	check(err)
	fmt.Println(session.User().UserName)
	// Output: nquill
}

func ExampleSession_AcceptTerms() {
	ctx := context.Background()
	sb, client, session := logIn(sandbox.IHealOptions{TermsPending: true})
	defer sb.Close()
	fmt.Println("pending:", session.MustAcceptTerms())

	terms, err := client.Terms(ctx, sb.IHeal.FacilityID)
	check(err)
	// Show the user terms.NoticeText, and go on only if they agree.
	check(session.AcceptTerms(ctx, terms))
	fmt.Println("pending:", session.MustAcceptTerms())
	// Output:
	// pending: true
	// pending: false
}

func ExampleSession_Call() {
	sb, _, session := logIn(sandbox.IHealOptions{})
	defer sb.Close()
	// This path and its members are made up: take the real ones from Healogics' guide to the service.
	sb.IHeal.Handle("/example/api/v1/Count", func(sandbox.IHealUser, json.RawMessage) map[string]any {
		return map[string]any{"count": 3}
	})

	var result struct{ Count int }
	check(session.Call(context.Background(), iheal.Request{
		Path:     "/example/api/v1/Count",
		Body:     map[string]int64{"facilityId": sb.IHeal.FacilityID},
		ReadOnly: true,
	}, &result))
	fmt.Println(result.Count)
	// Output: 3
}

func ExampleReplyOf() {
	sb, _, session := logIn(sandbox.IHealOptions{})
	defer sb.Close()

	err := session.SetPassword(context.Background(), iheal.PasswordChange{
		FacilityID: sb.IHeal.FacilityID, Old: ehrkit.Secret(sb.IHeal.Password), New: "short",
	})
	if reply, ok := iheal.ReplyOf(err); ok && errors.Is(err, iheal.ErrInvalidField) {
		for _, field := range reply.Errors {
			for _, message := range field.Messages {
				fmt.Printf("%s: %s\n", field.Field, message.Reveal())
			}
		}
	}
	// Output: newPassword: This facility asks for at least eight characters
}
