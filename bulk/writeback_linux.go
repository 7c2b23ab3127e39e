package bulk

import (
	"os"

	"golang.org/x/sys/unix"
)

// startWriteback sets the disk to work on a range now, so that the fsync at the file's end has
// little left to wait for. It promises nothing, and any failure shows in that fsync.
func startWriteback(file *os.File, offset, length int64) {
	_ = unix.SyncFileRange(int(file.Fd()), offset, length, unix.SYNC_FILE_RANGE_WRITE)
}
