package codecache

import (
	"unsafe"

	"github.com/isicpud/isicpud/devices/dcpu/internal/pages"
	"github.com/isicpud/isicpud/devices/dcpu/internal/region"
)

// A Backend writes the host's code for some steps, and says at which offset each can be entered, if
// it is Resumable. The code must run wherever it is put. At offset 0 it has the routine for a jump to
// an address with no entry. It calls pause every so often.
type Backend func(steps []region.Step, extent uint32, pause func()) (code []byte, offsets []int)

// Tables are what generated code looks things up in. They are not executable. The zero value is
// for running with no translation.
type Tables struct {
	Map     *byte   // by address, 1 for each fixed word
	Entries *uint32 // by address, an offset from Base. They follow the map directly
	Base    uintptr // of the code
	Extent  uint32  // the length of both. No fixed word or entry lies at or above it
}

// Fixed reports whether the translation takes the word at an address for granted.
func (t *Tables) Fixed(address uint16) bool {
	return uint32(address) < t.Extent && unsafe.Slice(t.Map, t.Extent)[address] != 0
}

// HasEntry reports whether the translation can be entered at an address.
func (t *Tables) HasEntry(address uint16) bool {
	return uint32(address) < t.Extent && unsafe.Slice(t.Entries, t.Extent)[address] != 0
}

// Code is the contents of a translation.
type Code struct {
	Tables
	Source *region.Source

	mapping []byte       // any tables that are not in the Go heap, and then the code
	keys    []region.Key // of its entries
}

// Instructions are the host's.
func (c *Code) Instructions() []byte { return c.mapping[c.Base-pages.Address(c.mapping):] }
