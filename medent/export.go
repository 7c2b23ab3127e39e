package medent

import (
	"context"

	"github.com/ehrkit/ehrkit/bulk"
)

// Export exports a group into options.Dir, and resumes when it is called again: see
// [bulk.Client.Export]. Keep one folder for each practice and group, because a kick-off from
// anywhere else destroys a completed export.
//
// medent can take up to seven days, and keeps the files for one. It takes no filter but Since:
// the registered scopes decide the types. While an export of the group is running, a new one fails
// with [bulk.ErrAlreadyRunning].
func (p *Practice) Export(ctx context.Context, groupID string, options bulk.Options) (*bulk.Result, error) {
	return p.Bulk().Export(ctx, bulk.Group(groupID), options)
}

// Bulk returns the client for an export's separate steps, such as status and cancel, with p's
// tokens and connection limit. medent cancels only an export that it has not started, and
// otherwise gives [bulk.ErrCannotCancel].
func (p *Practice) Bulk() *bulk.Client { return p.orZero().server.Bulk }
