package advice

import (
	"fmt"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
)

// Commands that tell devices apart, as values of A.
const (
	mapScreenOrSetClock  = 0
	nextKeyOrMapVertices = 1
	clockInterrupts      = 2
	keyInterrupts        = 3
)

// mapsScreen is also true of a command that starts a clock.
func (c command) mapsScreen() bool { return c.a == mapScreenOrSetClock && c.b != 0 }

func (c command) mapsVertices() bool { return c.a == nextKeyOrMapVertices && c.setsXY }

// assumedScreen is for a program that maps its screen at an index where there is no display.
func (e *examination) assumedScreen() []string {
	var highest command // since a clock's divider is small
	for _, c := range e.code.commands {
		if c.mapsScreen() && c.b > highest.b {
			highest = c
		}
	}
	const onceASecond = 60 // as a clock's divider
	noneOn := !slices.ContainsFunc(machine.Devices[bus.Display](e.m), bus.Display.On)
	switch e.hardware.alias(highest.index) {
	case noDevice, "keyboard", "floppy", devices.BootROM:
		return e.assumed(highest.b != 0, "lem", highest.index)
	case "clock":
		return e.assumed(highest.b > onceASecond && noneOn && !e.code.ops[isa.IAS], "lem", highest.index)
	}
	return nil // it is a display, or takes such a command too
}

// assumedClock is for a program that sets a handler and starts the LEM's interrupts, which only
// a clock has.
func (e *examination) assumedClock() []string {
	c := e.code
	onlyLEM := !slices.ContainsFunc(c.commands, func(given command) bool { return e.hardware.alias(given.index) != "lem" })
	i := slices.IndexFunc(c.commands, func(given command) bool { return given.a == clockInterrupts && given.b != 0 })
	if i < 0 {
		return nil
	}
	return e.assumed(onlyLEM && c.ops[isa.IAS] && !c.ops[isa.HWQ] && !c.ops[isa.INT], "clock", c.commands[i].index)
}

// assumedSPED is for a program that maps vertices at an index where there is no SPED-3.
func (e *examination) assumedSPED() []string {
	i := slices.IndexFunc(e.code.commands, command.mapsVertices)
	if i < 0 {
		return nil
	}
	index := e.code.commands[i].index
	return e.assumed(slices.Contains([]string{noDevice, "lem", "clock", devices.BootROM}, e.hardware.alias(index)), "sped", index)
}

// overlookedScreen is for a program that searched for the LEM, drew, and left it off. Many take
// index 0 to mean that they have found nothing, or never ask about it.
func (e *examination) overlookedScreen() []string {
	if e.hardware.alias(0) != "lem" || e.code.mentions(e.hardware[0].Identity.ID) == unmentioned || !e.drewEarly() {
		return nil
	}
	display, isDisplay := e.m.Bus.Device(0).(bus.Display)
	note := "the program searched for a display and did not turn it on, so it may overlook device 0: try "
	return noteIf(isDisplay && !display.On(), note+e.hardware.with(map[int]string{1: "lem"}).flag())
}

func (e *examination) assumed(wrongly bool, alias string, index int) []string {
	if !wrongly || index >= limits.AttachPoints {
		return nil
	}
	const note = "the program takes device %d for a %s without asking, but this machine has %s there: try %s"
	there := e.hardware.alias(index)
	if there != noDevice {
		there = "its " + there
	}
	return []string{fmt.Sprintf(note, index, usualModel(alias).Description, there, e.reorder(alias, index).flag())}
}

// reorder puts a device at an index. With a LEM, it puts the clock and the keyboard where the
// commands suggest.
func (e *examination) reorder(device string, index int) hardware {
	placed := map[int]string{index: device}
	place := func(alias string, fits func(command) bool) {
		for _, c := range e.code.commands {
			if fits(c) && placed[c.index] == "" && c.index < limits.AttachPoints {
				placed[c.index] = alias
				return
			}
		}
	}
	if device == "lem" {
		place("clock", func(c command) bool { return c.mapsScreen() || c.a == clockInterrupts })
		place("keyboard", func(c command) bool { return c.a == nextKeyOrMapVertices || c.a == keyInterrupts })
	}
	return e.hardware.with(placed)
}

// with puts some aliases at their indexes, and the other devices in the gaps and after them.
func (h hardware) with(placed map[int]string) hardware {
	rest := slices.Clone(h)
	pending := map[int]model{}
	for index, alias := range placed {
		pending[index] = usualModel(alias)
		if i := rest.index(alias); i >= 0 {
			pending[index] = rest[i]
			rest = slices.Delete(rest, i, i+1)
		}
	}

	var order hardware
	for len(pending) > 0 {
		m, isPlaced := pending[len(order)]
		delete(pending, len(order))
		switch {
		case isPlaced:
		case len(rest) > 0:
			m = rest[0]
			rest = rest[1:]
		default:
			m = usualModel("speaker") // which only fills the gap
		}
		order = append(order, m)
	}
	return append(order, rest...)
}
