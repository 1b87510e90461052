package ram

import (
	"bytes"
	"iter"
	"math"
)

const (
	pageSize = 4096
	allPages = math.MaxUint32
)

// Used gives the offsets and bytes of the stretches of a memory that the host backs. The
// rest is blank, and merely reading it would cost a page fault, or even a page.
func Used(memory *[Size]byte) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		pages := uint64(backedPages(memory[:]))
		for start, end := 0, 0; start < Size/pageSize; start = end + 1 {
			for end = start; pages>>end&1 != 0; {
				end++
			}
			if end > start && !yield(start*pageSize, memory[start*pageSize:end*pageSize]) {
				return
			}
		}
	}
}

// Clear zeroes a memory, and leaves blank pages alone.
func Clear(memory *[Size]byte) {
	var blank [pageSize]byte
	for _, rest := range Used(memory) {
		for ; len(rest) > 0; rest = rest[pageSize:] {
			if page := rest[:pageSize]; !bytes.Equal(page, blank[:]) {
				clear(page)
			}
		}
	}
}
