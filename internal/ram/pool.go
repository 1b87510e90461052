// Package ram hands out machines' memories from outside the Go heap. The host backs
// only the pages that a guest touches, and the garbage collector, which lets garbage
// grow to the size of the heap, does not count them.
package ram

import (
	"sync"
)

// Size is the bytes of one memory.
const Size = 128 << 10

// slabSize is how many memories are reserved at once.
const slabSize = 256

var (
	mu   sync.Mutex
	free []*[Size]byte // never unmapped, so a stale pointer cannot fault
)

// New returns a blank memory.
func New() *[Size]byte {
	mu.Lock()
	defer mu.Unlock()
	if len(free) == 0 {
		slab := reserve(slabSize * Size)
		for i := slabSize - 1; i >= 0; i-- {
			free = append(free, (*[Size]byte)(slab[i*Size:]))
		}
	}
	m := free[len(free)-1]
	free = free[:len(free)-1]
	return m
}

// Free takes back a memory from New, and gives its pages to the host.
func Free(m *[Size]byte) {
	if !discard(m[:]) {
		Clear(m)
	}
	mu.Lock()
	defer mu.Unlock()
	free = append(free, m)
}
