package geniusdoc

import (
	"context"

	"github.com/ehrkit/ehrkit/fhir/uscore"
)

// These five types have no patient search. Their ids come from references in other records, which
// [fhir.Client.Resolve] also follows.

// Location reads a place of care by resource id.
func (c *Client) Location(ctx context.Context, id string) (uscore.Location, error) {
	return uscore.Read[uscore.Location](ctx, c.FHIR(), id)
}

// Medication reads a medication by resource id.
func (c *Client) Medication(ctx context.Context, id string) (uscore.Medication, error) {
	return uscore.Read[uscore.Medication](ctx, c.FHIR(), id)
}

// Organization reads an organization by resource id.
func (c *Client) Organization(ctx context.Context, id string) (uscore.Organization, error) {
	return uscore.Read[uscore.Organization](ctx, c.FHIR(), id)
}

// Practitioner reads a practitioner by resource id.
func (c *Client) Practitioner(ctx context.Context, id string) (uscore.Practitioner, error) {
	return uscore.Read[uscore.Practitioner](ctx, c.FHIR(), id)
}

// PractitionerRole reads a practitioner's role by resource id.
func (c *Client) PractitionerRole(ctx context.Context, id string) (uscore.PractitionerRole, error) {
	return uscore.Read[uscore.PractitionerRole](ctx, c.FHIR(), id)
}
