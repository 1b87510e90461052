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

// The hot loop adds up its constant, so that a single stale lap shows. It calls the routine at 0x400
// once if [0x8000] is set. That is a sector away, so that a disk can be read over the loop alone.
const (
	hotLoop = `
	again:	SET Z, 1000
		ADD [0x8001], Z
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
	call := func(g *guest.Guest) { g.Bus.Memory[0x8000] = 1 } // with no Disturb, which would hide the rest
	newROM := func() bus.Device { return rom.New(changedLoop(t)) }
	newDrive := func() bus.Device { return new(disk.M35FD) }
	for name, c := range map[string]struct {
		routine   string
		device    func() bus.Device
		change    func(*guest.Guest)
		rewritten bool // and not just the constant
	}{
		"a store to a constant address": {routine: "SET [1], 2000"},
		"a store through a pointer":     {routine: "SET I, 1 \n STI [I], 2000"},
		"a push":                        {routine: "SET X, SP \n SET SP, 2 \n SET PUSH, 2000 \n SET SP, X"},
		"a call": {routine: `SET X, SP
			SET SP, 2
			SET PC, 1998
			.reserve 1998-$
			JSR 2000
			SET SP, X`},
		"IAG": {routine: "IAS 2000 \n IAG [1]"},
		"INT": {routine: `IAS got
			SET X, SP
			SET SP, 3
			SET Y, [2]
			SET A, 2000
			INT 1
		got:	SET SP, X
			SET [2], Y`},
		"the return address of INT": {routine: `IAS got
			SET X, SP
			SET SP, 1
			SET PC, 0x7ca1
			.reserve 0x7ca1-$
			INT 1             ; which pushes ADD Z, in place of SET Z
		got:	SET SP, X`, rewritten: true},
		"a debugger's entering of an interrupt": {routine: "SET SP, X \n SET PC, again", change: func(g *guest.Guest) {
			r := &g.CPU.Reg
			r[bus.X], r[bus.SP], r[bus.IA] = r[bus.SP], 2, 0x400
			r[bus.PC], r[bus.A] = changed, g.Bus.Memory[0]
			g.Bus.Interrupt(1)
			require.True(t, g.CPU.EnterHandler(g.Bus))
		}},
		"a store in a short slice": {routine: "SET [1], 2000", change: func(g *guest.Guest) {
			call(g)
			for range 20 {
				g.For(5)
			}
		}},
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
		"a ROM":                     {routine: "hw(0, 0, 0)", device: newROM},
		"a disk":                    {routine: "SET X, 0 \n SET Y, 0 \n hw(0, 2, 0)", device: newDrive},
		"a custom device's command": {routine: "hw(0, 0, 0)", device: customDevice},
		"a custom device's event":   {routine: "hw(0, 1, 0)", device: customDevice},
		"the receiver of LOG": {routine: "LOG 2000", change: func(g *guest.Guest) {
			g.CPU.Log = func(value uint16) { g.Bus.Memory[constantAt] = value }
			call(g)
		}},
		"an input": {change: func(g *guest.Guest) {
			word := bus.Bytes([]uint16{changed})
			require.NoError(t, g.Apply(machine.Input{Kind: machine.WriteMemory, Offset: 2 * constantAt, Data: word}))
		}},
		"the caller of Run": {change: func(g *guest.Guest) {
			g.Bus.Memory[constantAt] = changed
			g.CPU.Run(g.Bus, g.Bus.Cycles+1000)
		}},
		"the portable engine": {routine: "SET [1], 2000", change: func(g *guest.Guest) {
			call(g)
			native := g.CPU.Engine
			g.CPU.Engine = dcpu.Engine{}
			g.For(1000)
			g.CPU.Engine = native
		}},
	} {
		t.Run(name, func(t *testing.T) {
			var guests []*guest.Guest
			for _, engine := range []dcpu.Engine{{}, steadyEngine(t)} {
				var devices []bus.Device
				if c.device != nil {
					devices = append(devices, c.device())
				}
				g := withChangedDisk(t, newGuest(t, engine, hotLoop+c.routine+"\n SET PC, POP", devices...)).For(1_000_000)
				require.Equal(t, engine != dcpu.Engine{}, shareTranslated(g, 10_000) > 0.9)
				if c.change == nil {
					c.change = call
				}
				c.change(g)
				guests = append(guests, g.For(50_000))
			}
			portable, native := guests[0], guests[1]
			require.True(t, c.rewritten || portable.CPU.Reg[bus.Z] == changed)
			require.Equal(t, portable.Digest(), native.Digest())

			require.Greater(t, shareTranslated(native.For(5_000_000), 10_000), 0.9, "it is translated again")
			guest.RunTo(portable.Machine, native.Bus.Cycles)
			require.Equal(t, portable.Digest(), native.Digest())
		})
	}
}

// withChangedDisk puts a disk with the changed loop in the guest's drive, if it has one.
func withChangedDisk(t *testing.T, g *guest.Guest) *guest.Guest {
	if drive, isDrive := g.Bus.Device(0).(disk.Drive); isDrive {
		medium := &disk.Disk{Sectors: disk.FloppySectors}
		_, err := medium.WriteAt(bus.Bytes(changedLoop(t)), 0)
		require.NoError(t, err)
		require.NoError(t, drive.Insert(g.Bus, medium))
	}
	return g
}

// An ADD's EX may be left out if the next instruction overwrites it, but not if that can be patched
// into one that reads it. Here that happens once X reaches 0x8000, with no branch on the way.
func TestAPatchThatReadsEXFindsItThere(t *testing.T) {
	const readsEX, overwritesEX = "0x7422", "0x8822" // ADD B, EX and ADD B, 1
	choose := func(early, late string) string {
		return "again: ADD X, 1 \n SET I, X \n SHR I, 15 \n MUL I, " + late + "-" + early + "\n ADD I, " + early + "\n"
	}
	const carry = "\n SET A, 5 \n SUB A, 6 \n"
	for name, source := range map[string]string{
		"through a pointer":  choose("0x9000", "patch") + carry + "SET [I], " + readsEX,
		"through an operand": choose("0x9000", "patch") + "SET [at+2], I" + carry + "at: SET [0x9000], " + readsEX,
		"of a changing word": choose(overwritesEX, readsEX) + "SET [patch], I" + carry,
	} {
		source += "\n patch: ADD B, 1 \n SET PC, again"
		portable := guest.New(t, source).For(1_000_000)
		native := newGuest(t, dcpu.HastyEngine(t), source).For(1_000_000)
		require.Positive(t, native.CPU.Translated(), name)
		require.Equal(t, portable.CPU.Reg, native.CPU.Reg, name)
	}
}
