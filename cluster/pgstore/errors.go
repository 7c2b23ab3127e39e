package pgstore

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/ehrkit/ehrkit"
)

// vendor labels errors.
const vendor = "pgstore"

// PostgreSQL's error codes.
const (
	readOnlyTransaction   = "25006"
	insufficientPrivilege = "42501"
	undefinedTable        = "42P01"
)

// sqlState is empty unless err came from the server.
func sqlState(err error) string {
	if e, ok := errors.AsType[*pgconn.PgError](err); ok {
		return e.Code
	}
	return ""
}

// rolledBack reports whether err shows that a statement had no effect.
func rolledBack(err error) bool {
	e, ok := errors.AsType[*pgconn.PgError](err)
	return ok && e.SeverityUnlocalized == "ERROR"
}

// lasting reports whether err is of a class that trying again cannot cure: bad data, a constraint, a
// refused login, or a database, schema, table or right that is missing.
func lasting(err error) bool {
	state := sqlState(err)
	for _, class := range []string{"22", "23", "28", "3D", "3F", "42"} {
		if strings.HasPrefix(state, class) {
			return true
		}
	}
	return false
}

// refusal is an error about what the database holds.
func refusal(op, format string, args ...any) error {
	return &ehrkit.Error{Vendor: vendor, Op: op, Message: fmt.Sprintf(format, args...)}
}

func failure(ctx context.Context, op string, err error) error {
	if ours, ok := errors.AsType[*ehrkit.Error](err); ok {
		return ours
	}
	e := &ehrkit.Error{Vendor: vendor, Op: op, Code: sqlState(err), Err: err}
	switch {
	case errors.Is(context.Cause(ctx), errClosed) || errors.Is(err, errClosed):
		e.Kind, e.Err = ehrkit.ErrUnavailable, errClosed
	case ctx.Err() != nil:
		e.Err = ctx.Err()
	case errors.Is(err, context.DeadlineExceeded):
		// It was our own deadline, which the caller must not take for its context's.
		e.Kind, e.Err, e.Message = ehrkit.ErrUnavailable, nil, "PostgreSQL did not answer in time"
	case e.Code == insufficientPrivilege:
		e.Message = err.Error() + "; the role needs SELECT, INSERT, UPDATE and DELETE on the store's tables, and only their owner can create or upgrade them"
	case !lasting(err):
		e.Kind = ehrkit.ErrUnavailable
	}
	return e
}
