package flow

import (
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// The addresses at which early emulators had their screen and their ring of keys.
const (
	EarlyScreen      = 0x8000
	EarlyScreenWords = 384
	EarlyRing        = 0x9000
	earlyRingWords   = 16
	earlyLastKey     = EarlyRing + earlyRingWords
)

// Habits are the signs that a program was written for the early emulators, or was not.
type Habits struct {
	Hardware   bool // it has a hardware instruction
	Screen     bool // it names an address on the early screen
	Ring       bool // it names one in the early ring of keys
	MapsScreen bool // it gives a device command 0 with an address, which is how a screen is mapped

	// How it reads the ring.
	indexes, wraps        bool
	readsLast, writesLast bool
}

// WholeRing reports whether the program goes round the ring, and does not read only its first word.
func (h Habits) WholeRing() bool { return h.indexes && h.wraps || h.LastKey() }

// LastKey reports whether the program expects the address of the latest key just after the ring.
func (h Habits) LastKey() bool { return h.readsLast && !h.writesLast }

// HabitsOf reads a program's code.
func HabitsOf(version isa.Version, program []uint16) Habits {
	// Every reset pays for this, and a program that knows of devices soon shows what it does.
	const enoughWithHardware = 1024

	var h Habits
	var known Constants
	count := 0
	for in := range Reach(version, program, 0) {
		h.Hardware = h.Hardware || in.Hardware()
		h.Screen = h.Screen || in.names(program, EarlyScreen-1, EarlyScreenWords) // some count from 1
		h.Ring = h.Ring || in.names(program, EarlyRing, earlyRingWords)
		h.noteRing(in)
		known.Before(in)
		h.MapsScreen = in.Op == isa.HWI && known.mapScreen()
		known.After(in, program)
		count++
		if h.MapsScreen || h.Hardware && count >= enoughWithHardware {
			return h
		}
	}
	if !h.Hardware { // the address may be in a table
		h.Screen = h.Screen || slices.Contains(program, EarlyScreen)
		h.Ring = h.Ring || slices.Contains(program, EarlyRing) || h.LastKey()
	}
	return h
}

// mapScreen reports whether the registers hold that command. A clock's has a small number in B.
func (c *Constants) mapScreen() bool {
	const lowestScreen = 0x100
	a, knowsA := c.Register(bus.A)
	b, knowsB := c.Register(bus.B)
	return knowsB && (b == EarlyScreen || b >= lowestScreen && knowsA && a == 0)
}

func (h *Habits) noteRing(in Instruction) {
	source := in.Source
	for _, o := range []Operand{source, in.Destination} {
		h.indexes = h.indexes || o.Code >= isa.Indexed && o.Code < isa.Stack && o.Value == EarlyRing
		h.readsLast = h.readsLast || o.Code == isa.Absolute && o.Value == earlyLastKey
	}
	h.writesLast = h.writesLast || in.Writes(isa.Absolute) && in.Destination.Value == earlyLastKey
	if !source.Literal() {
		return
	}
	switch in.Op {
	case isa.ADD, isa.BOR:
		h.indexes = h.indexes || source.Value == EarlyRing
	case isa.AND:
		h.wraps = h.wraps || source.Value == earlyRingWords-1
	case isa.MOD:
		h.wraps = h.wraps || source.Value == earlyRingWords
	}
}

// names reports whether an operand could be an address among some words, and not a mask or a bound.
func (in Instruction) names(program []uint16, start, words uint16) bool {
	within := func(o Operand) bool { return o.HasValue() && o.Value-start < words }
	makesAddress := in.Op == isa.SET || in.Op == isa.ADD || in.Op == isa.BOR || in.Op == isa.STI
	source := in.Source
	inVariable := source.Code == isa.Absolute && int(source.Value) < len(program) && program[source.Value]-start < words
	accesses := func(o Operand) bool { return o.Code.InMemory() && within(o) }
	return accesses(in.Destination) || accesses(source) || makesAddress && (within(source) || inVariable)
}
