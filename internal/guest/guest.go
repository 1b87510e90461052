// Package guest runs small guest programs in tests.
package guest

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/internal/asm"
	"github.com/isicpud/isicpud/internal/machine"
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

	tb   testing.TB
	mail chan struct{}
}

// New returns a machine that is about to run source.
func New(tb testing.TB, source string, devices ...bus.Device) *Guest {
	tb.Helper()
	g := &Guest{Machine: machine.New(), tb: tb, mail: make(chan struct{}, 1)}
	g.Wake = func() {
		select {
		case g.mail <- struct{}{}:
		default:
		}
	}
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
	until := g.Bus.Cycles + cycles
	for g.Status == machine.Running && (g.Bus.Cycles < until || g.Waiting()) {
		if g.Deliver(); g.Waiting() {
			<-g.mail
		} else {
			g.Run(until)
		}
	}
	return g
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
