package onehealthport

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"net/http"

	"github.com/ehrkit/ehrkit"
)

// deliver takes one item as far as it can go. Its content is in memory only
// during this call.
func (b *batch) deliver(ctx context.Context, item Item) Result {
	if ctx.Err() != nil {
		return Result{Name: item.Name, RefID: item.RefID, Outcome: Pending}
	}
	xml, err := item.read(b.client.http.Limits())
	if err != nil {
		result := Result{Name: item.Name, RefID: item.RefID, Outcome: Unreadable, Err: err}
		if errors.Is(err, ErrRefused) {
			result.Outcome = Refused
		}
		return result
	}
	r := record{RefID: item.RefID, SHA256: contentHash(xml), File: item.file.mark}
	if last := b.journal.sent[item.RefID]; last.SHA256 == r.SHA256 {
		if settled, err := b.settled(last); settled {
			result := last.result(item, last.Outcome, err)
			result.Earlier = true
			return result
		}
		r.Attempts = last.Attempts
	}

	doc := Document{RefID: item.RefID, XML: xml}
	if err := b.client.check(doc); err != nil {
		if r.Outcome = invalid; b.journal.invalid[r.RefID] != r.SHA256 {
			b.brake.apply(b.journal.add(r))
		}
		return r.result(item, Refused, err)
	}
	if b.opts.DryRun || b.brake.cause() != nil {
		return r.result(item, Pending, nil)
	}
	r, err = b.send(ctx, doc, r)
	return r.result(item, r.Outcome, err)
}

func contentHash(xml []byte) string {
	sum := sha256.Sum256(xml)
	return hex.EncodeToString(sum[:])
}

// settled reports whether an earlier run's outcome stands, and why if it is a refusal.
func (b *batch) settled(last record) (bool, error) {
	if last.Outcome == Refused && last.Status == statusUnknownPatient && !b.opts.RetryRefused {
		e := &ehrkit.Error{Vendor: vendor, Op: opSubmit, Status: last.Status, RequestID: last.CorrelationID}
		nameRefusal(e)
		return true, e
	}
	return last.Outcome == Acknowledged, nil
}

func (b *batch) send(ctx context.Context, doc Document, r record) (record, error) {
	tokens := &attemptRecorder{batch: b, record: r}
	receipt, err := b.client.send(ctx, doc, tokens)
	b.brake.observe(ctx, err)
	if tokens.record.Attempts == r.Attempts {
		// Nothing was sent, for want of an access token or of a journal.
		r.Outcome = Pending
		return r, err
	}
	r.Attempts = tokens.record.Attempts
	r.Outcome, r.Status, r.CorrelationID, r.TrackingID = Acknowledged, http.StatusOK, receipt.CorrelationID, receipt.TrackingID
	if err != nil {
		r.Outcome, r.Status = Unacknowledged, 0
		if errors.Is(err, ErrRefused) {
			r.Outcome = Refused
		}
		if e, ok := errors.AsType[*ehrkit.Error](err); ok && e.Op == opSubmit {
			r.Status, r.CorrelationID = e.Status, e.RequestID
		}
	}
	b.brake.apply(b.journal.add(r))
	return r, err
}

// attemptRecorder journals each request just before it leaves. Handing over the
// access token is the last step that can keep it from leaving.
type attemptRecorder struct {
	batch  *batch
	record record
}

func (a *attemptRecorder) Token(ctx context.Context, rejected ehrkit.Secret) (ehrkit.Secret, error) {
	token, err := a.batch.client.tokens.Token(ctx, rejected)
	if err != nil || token == rejected {
		return token, err
	}
	r := a.record
	r.Outcome = sending
	r.Attempts++
	if err := a.batch.journal.add(r); err != nil {
		a.batch.brake.apply(err)
		return "", err
	}
	a.record = r
	return token, nil
}

func (r record) result(item Item, outcome Outcome, err error) Result {
	return Result{
		Name: item.Name, RefID: item.RefID, Outcome: outcome, Err: err,
		Attempts: r.Attempts, CorrelationID: r.CorrelationID, TrackingID: r.TrackingID,
	}
}
