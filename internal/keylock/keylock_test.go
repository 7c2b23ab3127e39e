package keylock

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestHoldersOfOneKeyTakeTurnsAndLeaveNothingBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var locks Locks
		var group sync.WaitGroup
		start := time.Now()
		for _, key := range []string{"a", "a", "a", "b", "b"} {
			group.Go(func() {
				if unlock, err := locks.Lock(t.Context(), key); assert.NoError(t, err) {
					time.Sleep(time.Second)
					unlock()
				}
			})
		}
		synctest.Wait()
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		_, err := locks.Lock(ctx, "a")
		require.ErrorIs(t, err, context.DeadlineExceeded)

		group.Wait()
		assert.Equal(t, 3*time.Second, time.Since(start))
		assert.Empty(t, locks.held)
	})
}
