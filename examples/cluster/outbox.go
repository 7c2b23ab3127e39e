package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/riverqueue/river"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/cluster/jobs"
	"github.com/ehrkit/ehrkit/onehealthport"
)

// A row is one version of a document, so it never changes under its job.
const outboxTable = `CREATE TABLE IF NOT EXISTS outbox (
	digest          text PRIMARY KEY,
	ref_id          text NOT NULL,
	content         bytea NOT NULL,
	acknowledged_at timestamptz,
	correlation_id  text,
	tracking_id     text,
	refusal         text
)`

// outbox is a [jobs.Outbox].
type outbox struct{ pool *pgxpool.Pool }

// add saves a document and its job together, or neither.
func (o outbox) add(ctx context.Context, queue *river.Client[pgx.Tx], facility string, xml []byte) error {
	if err := onehealthport.Check(xml); err != nil {
		return err
	}
	// The ref id is the same each time and, unlike a file's name, cannot name a patient.
	doc := onehealthport.Document{RefID: fmt.Sprintf("%.16x", sha256.Sum256(xml)), XML: xml}
	args := jobs.NewSubmitArgs(facility, doc.RefID, doc)
	return pgx.BeginFunc(ctx, o.pool, func(tx pgx.Tx) error {
		_, err := tx.Exec(ctx, `INSERT INTO outbox (digest, ref_id, content) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING`, args.Digest, doc.RefID, doc.XML)
		if err == nil {
			_, err = queue.InsertTx(ctx, tx, args, nil)
		}
		return err
	})
}

func (o outbox) Document(ctx context.Context, args jobs.SubmitArgs) (doc onehealthport.Document, err error) {
	err = o.pool.QueryRow(ctx, `SELECT ref_id, content FROM outbox WHERE digest = $1`, args.Digest).Scan(&doc.RefID, &doc.XML)
	if errors.Is(err, pgx.ErrNoRows) {
		err = river.JobCancel(&ehrkit.Error{Message: "the document was withdrawn"})
	}
	return doc, err
}

func (o outbox) HasReceipt(ctx context.Context, args jobs.SubmitArgs) (has bool, err error) {
	err = o.pool.QueryRow(ctx, `SELECT EXISTS (SELECT FROM outbox WHERE digest = $1 AND acknowledged_at IS NOT NULL)`, args.Digest).Scan(&has)
	return has, err
}

func (o outbox) SaveReceipt(ctx context.Context, args jobs.SubmitArgs, receipt onehealthport.Receipt) error {
	_, err := o.pool.Exec(ctx, `UPDATE outbox SET acknowledged_at = now(), correlation_id = $2, tracking_id = $3, refusal = NULL WHERE digest = $1`,
		args.Digest, receipt.CorrelationID, receipt.TrackingID)
	return err
}

func (o outbox) SaveRefusal(ctx context.Context, args jobs.SubmitArgs, reason error) error {
	_, err := o.pool.Exec(ctx, `UPDATE outbox SET refusal = $2 WHERE digest = $1`, args.Digest, reason.Error())
	return err
}
