// Package guest runs small guest programs in tests.
package guest

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

// prelude lets a test write a command to a device as one line.
const prelude = `
.macro hw(device, code, argument)
	SET A, code
	SET B, argument
	HWI device
.endmacro
`

// Assemble returns the words of a program, which may use the macro
// hw(device, A, B).
func Assemble(tb testing.TB, source string) []uint16 {
	tb.Helper()
	p, err := asm.Assemble("test.dasm", []byte(prelude+source), asm.Options{})
	require.NoError(tb, err)
	return p.Words
}

// A Guest is a machine at 100 kHz that runs only when told to.
type Guest struct {
	*machine.Machine
	Log     []uint16 // the operands of LOG
	LogTime []uint64 // and the cycle of each

	tb testing.TB
}

// New returns a machine that is about to run source.
func New(tb testing.TB, source string, devices ...bus.Device) *Guest {
	tb.Helper()
	g := &Guest{Machine: machine.New(), tb: tb}
	g.Wake = func() {}
	g.CPU = &dcpu.CPU{StopOnBreak: true, Log: func(value uint16) {
		g.Log, g.LogTime = append(g.Log, value), append(g.LogTime, g.Bus.Cycles)
	}}
	g.Bus.Memory = new(bus.Memory)
	g.Bus.SetDevices(devices)
	g.Reset()
	g.Bus.Memory.Write(0, Assemble(tb, source))
	return g
}

// For runs for some cycles, or to a BRK or a fault.
func (g *Guest) For(cycles uint64) *Guest {
	RunTo(g.Machine, g.Bus.Cycles+cycles)
	return g
}

// RunTo runs a machine that no scheduler is running, and waits for its jobs.
func RunTo(m *machine.Machine, until uint64) {
	for m.Deliver(); m.Status == machine.Running; m.Deliver() {
		m.Run(until)
		if m.Working() != nil {
			<-m.Working()
		} else if m.Bus.Cycles >= until {
			return
		}
	}
}

// Hammer gives pseudo-random commands to every device, with interrupts on, and goes
// through long chains of skips. It keeps devices' writes away from its own code.
const Hammer = `
	IAS handler
next:	MUL [seed], 25173
	ADD [seed], 13849
	HWN I
	SUB I, 1
	SET J, [seed]
	SHR J, 5
	MOD J, I
	HWQ J
	SET Z, A
	SET A, [seed]
	SHR A, 13
	IFG A, 3
	  IFB [seed], 0x01f0
	    IFN A, 9
	      IFN A, 10
	        AND A, 3
	SET B, [seed]
	AND B, 0x7fff
	BOR B, 0x4000
	IFC [seed], 0x0300
	  IFE A, 0
	    SET B, 1
	SET C, [seed]
	SHR C, 3
	AND C, 1
	SET X, [seed]
	SHR X, 11
	SET Y, B
	SET [Y], B
	IFE Z, 0x4cae       ; an HMD2043's transfers have other numbers and registers
	  IFL A, 2
	    JSR transfer
	HWI J
	AND X, 0x0fff
	ADD [0x4000+X], C
	XOR [0x5000+X], B
	SET PC, next
transfer: ADD A, 0x10
	SET B, X
	SET X, Y
	BOR X, 0x4000
	SHL C, 1
	ADD C, 1
	SET PC, POP
handler: ADD [0x3000], A
	RFI
seed:	DAT 1
`

// HammerDevices has a device of every kind.
func HammerDevices() []string {
	return []string{
		"keyboard", "serial", "joystick", "edc", "lem", "clock", "tcm_gen_clock", "floppy", "harddisk", "imva", "speaker",
		"sped", "spc", "hmd",
	}
}

// Pyramid is a program for a LEM and a SPED, in that order. It shows "Pyramid" on the one, and
// turns a pyramid to 30 degrees on the other.
const Pyramid = `
	SET A, 0
	SET B, title
	HWI 0
	SET A, 1
	SET X, model
	SET Y, 10
	HWI 1
	SET A, 2
	SET X, 30
	HWI 1
	HLT
model:	DAT 0x0000, 0x0600, 0x00ff, 0x0600, 0xffff, 0x0600, 0xff00, 0x0600, 0x0000, 0x0600
	DAT 0x8080, 0x05ff, 0xffff, 0x0500, 0xff00, 0x0000, 0x8080, 0x07ff, 0x00ff, 0x0700
title:	DAT 0xf050, 0xf079, 0xf072, 0xf061, 0xf06d, 0xf069, 0xf064
`

// Poke is a random input for a machine with the HammerDevices.
func Poke(rng *rand.Rand) machine.Input {
	n := rng.Uint32N(16)
	return [...]machine.Input{
		machine.EventInput(0, bus.Event{bus.EventKeyDown, 'a' + n}),
		machine.EventInput(0, bus.Event{bus.EventType, 'a' + n, 'z'}),
		machine.EventInput(1, bus.Event{bus.EventSerial, n & 1, n, 2, 3}),
		machine.EventInput(2, bus.Event{bus.EventKeyDown + n&1, n / 2}),
		machine.EventInput(3, bus.Event{bus.EventKeyDown + n&1, n / 2}),
		{Kind: machine.WriteMemory, Offset: 0x8000 + int(n), Data: []byte{byte(n)}},
	}[rng.IntN(6)]
}

// ToBreak runs to the next BRK, which must come within a minute of guest time.
func (g *Guest) ToBreak() *Guest {
	g.tb.Helper()
	g.Status = machine.Running
	g.For(60 * bus.DefaultHz)
	require.Equal(g.tb, machine.Paused, g.Status, "fault: %v", g.CPU.Fault())
	return g
}

// Send gives an event to the device at a hardware index.
func (g *Guest) Send(index int, event ...uint32) {
	g.tb.Helper()
	require.NoError(g.tb, g.Apply(machine.EventInput(index, event)))
}
