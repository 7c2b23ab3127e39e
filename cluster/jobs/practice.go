package jobs

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"github.com/riverqueue/river"

	"github.com/ehrkit/ehrkit/internal/durable"
	"github.com/ehrkit/ehrkit/medent"
)

const (
	// practiceLock cannot be a group's folder, whose name never starts with a dot.
	practiceLock = ".lock"
	// longestBusyWait is under River's scheduling interval, beyond which a snooze is not exact.
	longestBusyWait = 4 * time.Second
)

// takePractice gives one job at a time, of all replicas, the right to connect to a practice, so that
// one client's limit is the limit of them all. If another job has it, the error is a snooze.
//
// The lock is a file beside the exports, whose own safety rests on the same kind of lock. It ends
// with its process and keeps no database connection busy.
func (cfg ExportConfig) takePractice(ctx context.Context, op, id string) (_ *medent.Practice, release func(), _ error) {
	client, err := cfg.client(ctx, op)
	if err != nil {
		return nil, nil, err
	}
	practice, err := client.Practice(id)
	if err != nil {
		return nil, nil, river.JobCancel(err)
	}
	if err := checkStorage(op, cfg.Dir); err != nil {
		return nil, nil, err
	}
	dir := filepath.Join(cfg.Dir, id)
	if err = durable.MkdirAll(dir); err == nil {
		release, err = durable.TryLock(filepath.Join(dir, practiceLock))
	}
	switch {
	case errors.Is(err, durable.ErrLocked):
		return nil, nil, snoozeWhileBusy()
	case err != nil:
		return nil, nil, fail(op, err, "cannot lock the practice's folder: %v", err)
	}
	return practice, release, nil
}

func snoozeWhileBusy() error {
	return river.JobSnooze(longestBusyWait/4 + rand.N(longestBusyWait*3/4)) //nolint:gosec // jitter
}

func checkStorage(op, dir string) error {
	info, err := os.Stat(dir)
	switch {
	case err != nil:
		return fail(op, err, "Dir cannot be used (%v); mount the shared storage, and create the folder there once", err)
	case !info.IsDir():
		return fail(op, nil, "Dir, %s, is not a folder", dir)
	}
	return nil
}
