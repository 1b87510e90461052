//go:build unix

package pages

import (
	"os"

	"golang.org/x/sys/unix"
)

// Map returns fresh, writable pages.
func Map(size int) ([]byte, error) {
	pages, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	return pages, os.NewSyscallError("mmap", err)
}

// Seal exchanges the pages' write permission for execute permission.
func Seal(pages []byte) error {
	return os.NewSyscallError("mprotect", unix.Mprotect(pages, unix.PROT_READ|unix.PROT_EXEC))
}

// Unmap gives pages back.
func Unmap(pages []byte) { _ = unix.Munmap(pages) }
