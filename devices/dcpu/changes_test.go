package dcpu_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/clock"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/devices/rom"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

// The hot loop shows its constant in Z. It calls the routine at 0x400 once if [0x8000] is set. That
// is a sector away, so that a disk can be read over the loop alone.
const (
	hotLoop = `
	again:	SET Z, 1000
		ADD [0x8001], 1
		ADX [0x8002], 0
		IFE [0x8000], 0
		  SET PC, again
		SET [0x8000], 0
		JSR 0x400
		SET PC, again
		.reserve 0x400-$
	`
	constantAt = 1
	changed    = 2000
)

// A scribbler writes to memory behind the bus's back, as a custom device may. It embeds a built-in one.
type scribbler struct {
	clock.Clock
	due uint64
}

func (s *scribbler) Command(b *bus.Bus, r *bus.Registers) int {
	if r[bus.A] == 0 {
		b.Memory[constantAt] = changed
	} else {
		s.due = b.Cycles + 5000
	}
	return 0
}

func (*scribbler) SteadyUntil(*bus.Bus, *bus.Registers) uint64 { return 0 }

func (s *scribbler) Due(*bus.Bus) uint64 { return s.due }

func (s *scribbler) Fire(b *bus.Bus, _ uint64) {
	b.Memory[constantAt] = changed
	s.due = bus.Never
}

// customDevice has a type from outside the project's device packages, which this package is not.
func customDevice() bus.Device { return &struct{ scribbler }{scribbler{due: bus.Never}} }

func changedLoop(t *testing.T) []uint16 {
	words := guest.Assemble(t, hotLoop)
	words[constantAt] = changed
	return words
}

func TestEveryChangeToTranslatedCodeIsNoticed(t *testing.T) {
	call := func(g *guest.Guest) { g.Rewire(func() { g.Bus.Memory[0x8000] = 1 }) }
	for name, c := range map[string]struct {
		routine string
		device  bus.Device
		change  func(*guest.Guest)
	}{
		"a store to a constant address": {routine: "SET [1], 2000"},
		"a store through a pointer":     {routine: "SET I, 1 \n STI [I], 2000"},
		"a push":                        {routine: "SET X, SP \n SET SP, 2 \n SET PUSH, 2000 \n SET SP, X"},
		"a call":                        {routine: "SET X, SP \n SET SP, 2 \n SET PC, 1998 \n .reserve 1998-$ \n JSR 2000 \n SET SP, X"},
		"IAG":                           {routine: "IAS 2000 \n IAG [1]"},
		"INT": {routine: `IAS got
			SET X, SP
			SET SP, 3
			SET Y, [2]
			SET A, 2000
			INT 1
		got:	SET SP, X
			SET [2], Y`},
		"a queued interrupt": {routine: `IAS got
			SET X, SP
			SET SP, 2
			SET Y, [0]
			IAQ 1
			INT 1
			SET PC, 1999
			.reserve 1999-$
			IAQ 0
		got:	SET SP, X
			SET [0], Y`},
		"a ROM":                     {routine: "hw(0, 0, 0)", device: rom.New(changedLoop(t))},
		"a disk":                    {routine: "SET X, 0 \n SET Y, 0 \n hw(0, 2, 0)", device: &disk.M35FD{}},
		"a custom device's command": {routine: "hw(0, 0, 0)", device: customDevice()},
		"a custom device's event":   {routine: "hw(0, 1, 0)", device: customDevice()},
		"the receiver of LOG": {routine: "LOG 2000", change: func(g *guest.Guest) {
			g.CPU.Log = func(value uint16) { g.Bus.Memory[constantAt] = value }
			call(g)
		}},
		"an input": {change: func(g *guest.Guest) {
			require.NoError(t, g.Apply(machine.Input{Kind: machine.WriteMemory, Offset: 2 * constantAt, Data: bus.Bytes([]uint16{changed})}))
		}},
		"the caller of Run": {change: func(g *guest.Guest) {
			g.Bus.Memory[constantAt] = changed
			g.CPU.Run(g.Bus, g.Bus.Cycles+1000)
		}},
		"the portable engine": {routine: "SET [1], 2000", change: func(g *guest.Guest) {
			g.Bus.Memory[0x8000] = 1
			native := g.CPU.Engine
			g.CPU.Engine = dcpu.Engine{}
			g.For(1000)
			g.CPU.Engine = native
		}},
	} {
		t.Run(name, func(t *testing.T) {
			g := newGuest(t, steadyEngine(t), hotLoop+c.routine+"\n SET PC, POP", c.device)
			if drive, isDrive := c.device.(disk.Drive); isDrive {
				medium := &disk.Disk{Sectors: disk.FloppySectors}
				_, err := medium.WriteAt(bus.Bytes(changedLoop(t)), 0)
				require.NoError(t, err)
				require.NoError(t, drive.Insert(g.Bus, medium))
			}
			require.Greater(t, shareTranslated(g.For(1_000_000), 10_000), 0.9)
			require.EqualValues(t, 1000, g.CPU.Reg[bus.Z])

			if c.change == nil {
				c.change = call
			}
			c.change(g)

			require.EqualValues(t, changed, g.For(50_000).CPU.Reg[bus.Z])
			require.Greater(t, shareTranslated(g.For(5_000_000), 10_000), 0.9, "it is translated again")
			require.EqualValues(t, changed, g.CPU.Reg[bus.Z])
		})
	}
}

// Stores are made in Go while the CPU searches for a wait, and while it samples cold code.
func TestAChangeIsNoticedWheneverItComes(t *testing.T) {
	const source = `
	again:	SET Z, 1000
		ADD X, 1
		SET I, 0x8000
		IFE X, [0x8001]
		  SET I, 1
		ADD [I], 1
		SET PC, again`
	engine := dcpu.HastyEngine(t)
	for turn := range uint16(400) {
		g := newGuest(t, engine, source)
		g.Bus.Memory[0x8001] = turn + 1
		require.EqualValues(t, 1001, g.For(8000).CPU.Reg[bus.Z], "in turn %d", turn)
		require.Positive(t, g.CPU.Translated())
	}
}
