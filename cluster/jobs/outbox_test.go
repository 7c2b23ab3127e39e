package jobs_test

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/cluster/jobs"
	"github.com/ehrkit/ehrkit/onehealthport"
)

const outboxTables = `
	CREATE TABLE documents (key text PRIMARY KEY, ref_id text, xml bytea);
	CREATE TABLE receipts (digest text PRIMARY KEY, key text, correlation_id text);
	CREATE TABLE refusals (key text, reason text)`

type outbox struct{ pool *pgxpool.Pool }

func (o outbox) Document(ctx context.Context, args jobs.SubmitArgs) (doc onehealthport.Document, err error) {
	err = o.pool.QueryRow(ctx, `SELECT ref_id, xml FROM documents WHERE key = $1`, args.Key).Scan(&doc.RefID, &doc.XML)
	return doc, err
}

func (o outbox) HasReceipt(ctx context.Context, args jobs.SubmitArgs) (has bool, err error) {
	err = o.pool.QueryRow(ctx, `SELECT EXISTS (SELECT FROM receipts WHERE digest = $1)`, args.Digest).Scan(&has)
	return has, err
}

func (o outbox) SaveReceipt(ctx context.Context, args jobs.SubmitArgs, receipt onehealthport.Receipt) error {
	_, err := o.pool.Exec(ctx, `INSERT INTO receipts VALUES ($1, $2, $3) ON CONFLICT DO NOTHING`, args.Digest, args.Key, receipt.CorrelationID)
	return err
}

func (o outbox) SaveRefusal(ctx context.Context, args jobs.SubmitArgs, reason error) error {
	_, err := o.pool.Exec(ctx, `INSERT INTO refusals VALUES ($1, $2)`, args.Key, reason.Error())
	return err
}

func document(key, title string) onehealthport.Document {
	return onehealthport.Document{
		RefID: patientName + "-" + key + ".xml",
		XML:   fmt.Appendf(nil, `<ClinicalDocument xmlns="urn:hl7-org:v3"><title>%s: %s</title></ClinicalDocument>`, patientName, title),
	}
}

// save stores a document and enqueues it in one transaction, as an application would.
func (c *cluster) save(key string, doc onehealthport.Document) (id int64) {
	c.Helper()
	require.NoError(c, pgx.BeginFunc(c.Context(), c.pool, func(tx pgx.Tx) (err error) {
		id, err = c.saveTx(tx, key, doc)
		return err
	}))
	return id
}

func (c *cluster) saveTx(tx pgx.Tx, key string, doc onehealthport.Document) (int64, error) {
	_, err := tx.Exec(c.Context(), `INSERT INTO documents VALUES ($1, $2, $3) ON CONFLICT (key) DO UPDATE SET ref_id = $2, xml = $3`, key, doc.RefID, doc.XML)
	if err != nil {
		return 0, err
	}
	inserted, err := c.queue.InsertTx(c.Context(), tx, jobs.NewSubmitArgs(c.sb.OneHealthPort.FacilityID, key, doc), nil)
	if err != nil {
		return 0, err
	}
	return inserted.Job.ID, nil
}
