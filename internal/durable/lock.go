package durable

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"time"

	"github.com/gofrs/flock"
)

// NFS grants an exclusive lock only on a file that is open for writing.
const lockFlags = os.O_CREATE | os.O_RDWR

// ErrLocked means that another process or goroutine holds the lock.
var ErrLocked = errors.New("locked by another process")

// TryLock takes the lock named by path, or returns [ErrLocked] at once. It
// excludes other goroutines as well as other processes, and the system drops it
// when its process dies. Calling unlock more than once is harmless.
//
// The lock file is created if need be and never removed, because removing it
// would let two holders lock two files of the same name. Give the lock a file
// of its own: Windows refuses writes to a locked file.
func TryLock(path string) (unlock func(), err error) {
	lock := flock.New(path, flock.SetPermissions(FileMode), flock.SetFlag(lockFlags))
	held, err := lock.TryLock()
	if err != nil {
		return nil, err
	}
	if !held {
		return nil, ErrLocked
	}
	return func() { _ = lock.Close() }, nil
}

// Lock is [TryLock] that waits for the lock until ctx ends.
func Lock(ctx context.Context, path string) (unlock func(), err error) {
	const longestPause = 50 * time.Millisecond
	// A blocking system call could not be cancelled, so poll.
	for pause := time.Millisecond; ; pause = min(2*pause, longestPause) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		unlock, err := TryLock(path)
		if !errors.Is(err, ErrLocked) {
			return unlock, err
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause/2 + rand.N(pause/2)): //nolint:gosec // Jitter needs no secrecy.
		}
	}
}
