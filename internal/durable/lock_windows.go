package durable

import (
	"errors"
	"os"

	"golang.org/x/sys/windows"
)

// Lock lasts until the file is closed. It reports false only if another holds it.
// Windows enforces its locks, so this one is on a byte past the end of any disk.
func Lock(file *os.File, exclusive bool) bool {
	flags := uint32(windows.LOCKFILE_FAIL_IMMEDIATELY)
	if exclusive {
		flags |= windows.LOCKFILE_EXCLUSIVE_LOCK
	}
	err := windows.LockFileEx(windows.Handle(file.Fd()), flags, 0, 1, 0, &windows.Overlapped{OffsetHigh: 1})
	return !errors.Is(err, windows.ERROR_LOCK_VIOLATION)
}

// Unlock undoes Lock at once. It does nothing to a file that has no lock.
func Unlock(file *os.File) {
	_ = windows.UnlockFileEx(windows.Handle(file.Fd()), 0, 1, 0, &windows.Overlapped{OffsetHigh: 1})
}
