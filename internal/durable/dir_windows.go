package durable

import (
	"errors"
	"os"
	"syscall"
)

const (
	errorHandleDiskFull syscall.Errno = 39
	errorDiskFull       syscall.Errno = 112
)

// SyncDir only checks that dir exists: Windows cannot flush a folder, and NTFS
// journals names itself.
func SyncDir(dir string) error {
	_, err := os.Stat(dir)
	return err
}

// IsFull reports whether err means that the disk or the user's quota is full.
func IsFull(err error) bool {
	return errors.Is(err, errorDiskFull) || errors.Is(err, errorHandleDiskFull)
}
