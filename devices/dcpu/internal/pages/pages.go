// Package pages maps memory for generated code. No page is ever both writable and executable.
package pages

import (
	"os"
	"unsafe"
)

// Address is where pages lie.
func Address(pages []byte) uintptr { return uintptr(unsafe.Pointer(&pages[0])) }

// RoundUp is the memory that pages for some bytes take.
func RoundUp(bytes int) int {
	size := os.Getpagesize()
	return (bytes + size - 1) / size * size
}

// Load returns fresh pages. The first have blank data of some bytes, which must fill whole pages.
// The rest are executable, and have a copy of code.
func Load(data int, code []byte) ([]byte, error) {
	pages, err := Map(data + len(code))
	if err != nil {
		return nil, err
	}
	copy(pages[data:], code)
	if err := Seal(pages[data:]); err != nil {
		Unmap(pages)
		return nil, err
	}
	return pages, nil
}
