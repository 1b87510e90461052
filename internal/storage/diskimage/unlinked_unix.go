//go:build unix

package diskimage

import (
	"io/fs"
	"syscall"
)

// unlinked reports whether an open file has no name any more.
func unlinked(info fs.FileInfo) bool {
	stat, known := info.Sys().(*syscall.Stat_t)
	return known && stat.Nlink == 0
}
