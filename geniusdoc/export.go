package geniusdoc

import (
	"context"

	"github.com/ehrkit/ehrkit/bulk"
)

// Export exports a group into options.Dir, and resumes when it is called again: see
// [bulk.Client.Export]. It is for a backend service. The organization gives out the group's id.
func (c *Client) Export(ctx context.Context, groupID string, options bulk.Options) (*bulk.Result, error) {
	return c.Bulk().Export(ctx, bulk.Group(groupID), options)
}

// Bulk returns the client for an export's separate steps, such as status and cancel, with c's
// tokens and connection limit.
func (c *Client) Bulk() *bulk.Client { return c.orZero().server.Bulk }
