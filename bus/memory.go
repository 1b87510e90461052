// Bytes relies on the host's byte order being the wire's.
//go:build !(mips || mips64 || ppc64 || s390x)

package bus

import (
	"slices"
	"unsafe"

	"github.com/isicpud/isicpud/internal/ram"
)

// The size of a machine's memory.
const (
	MemoryWords = 1 << 16
	MemoryBytes = 2 * MemoryWords
)

// Memory is the whole address space. Any uint16 is a valid index.
type Memory [MemoryWords]uint16

// Read fills dst from addr on, wrapping at the end of memory.
func (m *Memory) Read(addr uint16, dst []uint16) {
	n := copy(dst, m[addr:])
	copy(dst[n:], m[:])
}

// Write stores src from addr on, wrapping at the end of memory.
func (m *Memory) Write(addr uint16, src []uint16) {
	n := copy(m[addr:], src)
	copy(m[:], src[n:])
}

// Bytes is the same storage seen as little-endian bytes.
func (m *Memory) Bytes() []byte { return Bytes(m[:]) }

// Bytes is the storage of words seen as little-endian bytes.
func Bytes(words []uint16) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(words))), 2*len(words))
}

// AppendBytes appends a region as little-endian bytes.
func (m *Memory) AppendBytes(dst []byte, r Region) []byte {
	first := m[r.Start:min(int(r.Start)+r.Words, MemoryWords)]
	return append(append(dst, Bytes(first)...), Bytes(m[:r.Words-len(first)])...)
}

// Size implements Storage.
func (m *Memory) Size() int { return MemoryBytes }

// ReadAt implements Storage.
func (m *Memory) ReadAt(p []byte, offset int64) (int, error) { return copy(p, m.Bytes()[offset:]), nil }

// WriteAt implements Storage.
func (m *Memory) WriteAt(p []byte, offset int64) (int, error) {
	return copy(m.Bytes()[offset:], p), nil
}

// Clear zeroes memory. It leaves blank pages alone, so that the host need
// never back them.
func (m *Memory) Clear() { ram.Clear((*[MemoryBytes]byte)(m.Bytes())) }

// A Region is a run of words. It wraps at the end of memory.
type Region struct {
	Start uint16
	Words int
}

// Mapped keeps the regions that are in use: devices take address 0 to mean none.
func Mapped(regions ...Region) []Region {
	return slices.DeleteFunc(regions, func(r Region) bool { return r.Start == 0 })
}
