package ram

import "golang.org/x/sys/unix"

func reserve(size int) []byte {
	slab, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		panic(err) // out of memory, as make would be
	}
	_ = unix.Madvise(slab, unix.MADV_NOHUGEPAGE) // one huge page would back 16 memories whole
	return slab
}

// discard reports whether the pages are now blank.
func discard(pages []byte) bool { return unix.Madvise(pages, unix.MADV_DONTNEED) == nil }
