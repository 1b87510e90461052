package ram

import (
	"encoding/binary"
	"os"
	"sync"
	"unsafe"
)

// pagemap is nil unless it is seen to tell the truth, which some sandboxes' does not.
var pagemap = sync.OnceValue(func() *os.File {
	file, err := os.Open("/proc/self/pagemap")
	if err != nil {
		return nil
	}
	probe := reserve(Size)
	probe[0] = 1
	if os.Getpagesize() != pageSize || backed(file, probe)&1 == 0 {
		_ = file.Close()
		return nil
	}
	return file
})

func backedPages(memory []byte) uint32 {
	if file := pagemap(); file != nil {
		return backed(file, memory)
	}
	return allPages
}

func backed(file *os.File, memory []byte) (pages uint32) {
	const presentOrSwapped = 3 << 62
	var entries [8 * Size / pageSize]byte
	address := uintptr(unsafe.Pointer(&memory[0]))
	if _, err := file.ReadAt(entries[:], int64(address/pageSize*8)); err != nil || address%pageSize != 0 {
		return allPages
	}
	for i := range Size / pageSize {
		if binary.NativeEndian.Uint64(entries[8*i:])&presentOrSwapped != 0 {
			pages |= 1 << i
		}
	}
	return pages
}
