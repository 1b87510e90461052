//go:build !unix

package diskimage

import "io/fs"

// unlinked is never so, since Windows does not let an open image be deleted.
func unlinked(fs.FileInfo) bool { return false }
