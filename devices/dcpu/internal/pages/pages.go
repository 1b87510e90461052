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

// Load returns fresh, executable pages with a copy of code.
func Load(code []byte) ([]byte, error) {
	pages, err := Map(len(code))
	if err != nil {
		return nil, err
	}
	copy(pages, code)
	if err := Seal(pages); err != nil {
		Unmap(pages)
		return nil, err
	}
	return pages, nil
}
