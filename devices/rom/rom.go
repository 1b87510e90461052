// Package rom is the flashable boot ROM. It is copied to address 0 at reset.
// HWI takes a command in A:
//
//	0  copy the ROM to address 0 again
//	1  flash the ROM from the memory at B
package rom

import (
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/internal/steady"
)

const (
	load = iota
	flash
)

// A ROM is one boot ROM.
type ROM struct {
	// Flashed, if set, makes new contents last. The machine waits for it.
	Flashed func()

	words  []uint16
	shared bool // words must be copied before they are changed
}

// New returns a ROM that holds image. Many ROMs can share one image, which is
// never changed.
func New(image []uint16) *ROM { return &ROM{words: image, shared: true} }

// Identity implements bus.Device.
func (*ROM) Identity() bus.Identity { return bus.Identity{ID: 0x17400011, Version: 1} }

// Reset implements bus.Device.
func (r *ROM) Reset(b *bus.Bus) { b.Write(0, r.words) }

// Command implements bus.Device.
func (r *ROM) Command(b *bus.Bus, registers *bus.Registers) int {
	switch registers[bus.A] {
	case load:
		b.Write(0, r.words)
	case flash:
		before := slices.Clone(r.words)
		b.Read(registers[bus.B], r.writable())
		if !slices.Equal(before, r.words) {
			b.Submit(&bus.Job{Client: r, Do: r.keep})
		}
	}
	return 0
}

// SteadyUntil implements bus.Pollable.
func (*ROM) SteadyUntil(_ *bus.Bus, r *bus.Registers) uint64 {
	return steady.If(r[bus.A] != load && r[bus.A] != flash)
}

func (r *ROM) keep() []uint16 {
	if r.Flashed != nil {
		r.Flashed()
	}
	return nil
}

// Reply implements bus.Client.
func (*ROM) Reply(*bus.Bus, *bus.Registers, []uint16) error { return nil }

// State is empty: a ROM has only its contents.
func (*ROM) State(*bus.Bus, *bus.Codec) {}

func (r *ROM) writable() []uint16 {
	if r.shared {
		r.words, r.shared = slices.Clone(r.words), false
	}
	return r.words
}

// Size implements bus.Storage.
func (r *ROM) Size() int { return 2 * len(r.words) }

// ReadAt implements bus.Storage.
func (r *ROM) ReadAt(p []byte, offset int64) (int, error) {
	return copy(p, bus.Bytes(r.words)[offset:]), nil
}

// WriteAt implements bus.Storage.
func (r *ROM) WriteAt(p []byte, offset int64) (int, error) {
	return copy(bus.Bytes(r.writable())[offset:], p), nil
}
