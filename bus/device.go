package bus

import (
	"image"
	"io"
	"math"
	"time"
)

// Registers are the CPU's registers, indexed by the constants below.
type Registers [12]uint16

// Indexes into Registers.
const (
	A = iota
	B
	C
	X
	Y
	Z
	I
	J
	PC
	SP
	EX
	IA
)

// RegisterNames are in the order of Registers.
var RegisterNames = [len(Registers{})]string{"A", "B", "C", "X", "Y", "Z", "I", "J", "PC", "SP", "EX", "IA"}

// Identity is a device's answer to HWQ.
type Identity struct {
	ID      uint32
	Version uint16
	Maker   uint32
}

// Answer sets the registers as HWQ does.
func (id Identity) Answer(r *Registers) {
	r[A], r[B], r[C], r[X], r[Y] = uint16(id.ID), uint16(id.ID>>16), id.Version, uint16(id.Maker), uint16(id.Maker>>16)
}

// Makers of more than one device.
const (
	NyaElektriska = 0x1c6c8b36
	Meisaka       = 0x59ea5742
	// Maker9009 is what several emulators gave the generic keyboard and clock, whose
	// specifications name no maker. Some programs look for it.
	Maker9009 = 0x90099009
)

// Stateful is anything with run state. State names each field once, for both
// saving and loading. Clients can load any bytes at all, so every value of a
// field must be safe, or be made so before State returns.
type Stateful interface {
	State(b *Bus, c *Codec)
}

// A Device is hardware on a bus. It reads no host clock and starts no
// goroutine, and only one of its methods runs at a time.
type Device interface {
	Stateful
	Identity() Identity
	// Reset puts the device in its power-on state. Memory is already zero.
	Reset(b *Bus)
	// Command carries out an HWI, and returns the extra cycles that it costs.
	Command(b *Bus, r *Registers) int
}

// Never is the cycle of an event that is not coming.
const Never = math.MaxUint64

// A Timed device does things by itself. Its next event follows from its state,
// so saving the state saves the event.
type Timed interface {
	// Due is the cycle of the next event, or Never. The bus asks again after
	// anything that could have changed the answer.
	Due(b *Bus) uint64
	// Fire runs at the first step boundary at or past due. It must leave the
	// next event later than the present cycle, or nearer to being so.
	Fire(b *Bus, due uint64)
}

// A Pollable device says which of its commands change nothing, so that a program that
// gives only those in a loop need not be run. Every command of any other device is taken
// to have effects, even outside the machine.
type Pollable interface {
	// SteadyUntil is asked before the command in r, and changes nothing itself. It returns 0
	// if the command would change anything but the registers. Otherwise it returns the first
	// cycle at which the command could act differently in the device's present state, which
	// is Never unless it depends on the time.
	SteadyUntil(b *Bus, r *Registers) uint64
}

// A Display shows a picture that follows from its run state and the memory
// that it maps, so a copy of both draws the same picture anywhere.
type Display interface {
	Device
	// On reports whether the program has turned the display on.
	On() bool
	// Regions is the memory that the picture depends on.
	Regions() []Region
	// Text is the screen as whole rows of characters, or nil if it has only pixels.
	Text(m *Memory) []string
	// Draw renders the screen. Whatever blinks takes its phase from at.
	Draw(m *Memory, at time.Duration) *image.RGBA
}

// Storage is memory or non-volatile state, addressed as little-endian bytes. Callers
// keep within Size.
type Storage interface {
	io.ReaderAt
	io.WriterAt
	Size() int
}
