package store

import (
	"go.etcd.io/bbolt"
	"golang.org/x/sys/unix"
)

// evict takes the file's pages out of the process's resident set, where they would
// otherwise double what each machine seems to cost. The host still caches them.
func evict(tx *bbolt.Tx) {
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, tx.DB().Info().Data, uintptr(tx.Size()), unix.MADV_DONTNEED)
}
