package medent_test

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/medent"
	"github.com/ehrkit/ehrkit/sandbox"
	"github.com/ehrkit/ehrkit/smart"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func Example() {
	ctx := context.Background()
	sb := must(sandbox.Start(sandbox.Config{}))
	defer sb.Close()
	dir := must(os.MkdirTemp("", "export"))
	defer os.RemoveAll(dir)

	client := must(medent.New(medent.Config{
		BaseURL: sb.Medent.BaseURL, ClientID: sb.Medent.BackendClientID, Key: must(smart.NewKey(sb.Medent.Key())),
	}))
	practice := must(client.Practice(sb.Medent.Practices[0].ID))
	result := must(practice.Export(ctx, sb.Medent.Practices[0].GroupID, bulk.Options{Dir: dir}))
	fmt.Println(result.Resources["Patient"], "patients; anything missing:", result.Partial())
	// Output: 3 patients; anything missing: false
}

func ExampleRegister() {
	sb := must(sandbox.Start(sandbox.Config{}))
	defer sb.Close()

	registration := medent.Registration{
		Kind: medent.BulkService, ClientName: "Acme Nightly", Scopes: smart.Scopes{"system/*.rs"},
		Contacts: []string{"ops@acme.example"}, JWKSURL: sb.Medent.JWKSURL,
	}
	for range 2 {
		client, err := medent.Register(context.Background(), medent.RegisterConfig{BaseURL: sb.Medent.BaseURL}, registration)
		fmt.Println("registered:", client.ClientID != "", "name taken:", errors.Is(err, medent.ErrNameTaken))
	}
	// Output:
	// registered: true name taken: false
	// registered: false name taken: true
}
