package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/iheal"
	"github.com/ehrkit/ehrkit/sandbox"
)

func listFacilities(ctx context.Context, sb *sandbox.Sandbox, out io.Writer) (err error) {
	client, err := iheal.New(iheal.Config{BaseURL: sb.IHeal.BaseURL, PrivateKey: ehrkit.Secret(sb.IHeal.PrivateKey)})
	if err != nil {
		return err
	}
	session, err := client.Authenticate(ctx, sb.IHeal.UserName, ehrkit.Secret(sb.IHeal.Password))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, session.Close(ctx)) }()

	facilities, err := session.Facilities(ctx)
	if err != nil {
		return err
	}
	for _, facility := range facilities {
		fmt.Fprintf(out, "  Facility %d: %s (%s)\n", facility.ID, facility.Name, facility.Configuration)
	}
	return nil
}
