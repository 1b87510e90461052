// Package advice says why a program has left its screen blank or has faulted, and which flag would
// give it what it seems to want.
//
// It reads the code in memory and the devices as they stand, and needs no record of the run. So it
// costs a running machine nothing, and works as well on one that came from a snapshot.
package advice

import (
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/lem"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/toolchain/flow"
)

const earlyNote = "the program draws at 0x8000 and maps no screen, so we inferred the early machine (as --legacy gives)"

// Notes are sentences about a machine that has had time to run. There are none if all seems well.
func Notes(m *machine.Machine) []string {
	if m.CPU == nil || m.Bus.Memory == nil || m.Status == machine.Stopped {
		return nil
	}
	var notes []string
	blank := isBlank(m)
	if !blank && slices.ContainsFunc(machine.Devices[*lem.LEM](m), inferredEarly) {
		notes = append(notes, earlyNote)
	}

	e := examine(m)
	faulted := m.Status == machine.Faulted
	if blank || faulted {
		if note := e.misread(); note != "" {
			return append(notes, note) // anything else would be a reading of nonsense
		}
	}
	if faulted {
		notes = append(notes, e.explainFault()...)
	}
	if !blank {
		return append(notes, e.misdirected()...)
	}
	wants := e.wants()
	if len(wants) == 0 && !faulted {
		wants = e.explainBlank()
	}
	return append(notes, wants...)
}

func inferredEarly(display *lem.LEM) bool { return display.Early() && !display.Legacy }

// An examination is a machine and the code that it can reach.
type examination struct {
	m        *machine.Machine
	code     *code
	hardware hardware
}

func examine(m *machine.Machine) *examination {
	// The ROM has the program as it was before anything went wrong. Memory may have more, from a disk.
	c := readProgram(m.CPU.Version, m.Program())
	c.read(m.CPU.Version, m.Bus.Memory[:], flow.Constants{}, m.CPU.Reg[bus.PC], m.CPU.Reg[bus.IA])
	return &examination{m: m, code: c, hardware: hardwareOf(m)}
}

// wants are what the program seems to lack.
func (e *examination) wants() []string {
	return slices.Concat(
		e.missingDevices(),
		e.unknownDevices(),
		e.assumedScreen(),
		e.assumedClock(),
		e.assumedSPED(),
		e.overlookedScreen(),
		e.missingDisk(),
		e.missingSystem(),
	)
}

// misdirected are the wants that can fill a screen with nonsense, since what was meant for one
// display goes to another device.
func (e *examination) misdirected() []string {
	return slices.Concat(e.misdirectedVertices(), e.assumedScreen(), e.assumedClock())
}

func (e *examination) current() flow.Instruction {
	return flow.At(e.m.CPU.Version, e.m.Bus.Memory[:], e.m.CPU.Reg[bus.PC])
}

// noteIf returns one note, or none.
func noteIf(holds bool, note string) []string {
	if !holds {
		return nil
	}
	return []string{note}
}
