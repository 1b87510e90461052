package devices_test

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

func TestASteadyCommandChangesNothingAndKeepsItsAnswer(t *testing.T) {
	for _, class := range devices.Builtin() {
		rng := rand.New(rand.NewPCG(uint64(class.ID), 0))
		pick := func(choices ...uint16) uint16 { return choices[rng.IntN(len(choices))] }
		device := class.New(false)
		require.Implements(t, (*bus.Pollable)(nil), device, "every built-in device must")
		g := guest.New(t, "SET PC, l \n .reserve 0xff00 \n l: HLT \n SET PC, l", device).For(10) // clear of what devices write
		switch device := device.(type) {
		case disk.Drive:
			require.NoError(t, device.Insert(g.Bus, new(disk.Disk)))
		case bus.Serial:
			device.Plug(0, true)
		}
		writes := 0
		g.Bus.Watch = func(bus.Region, bool) { writes++ }

		steady := 0
		for range 5000 {
			key := uint32(pick(0, 1, 'a'))
			_ = g.Apply(machine.EventInput(0, bus.Event{uint32(pick(bus.EventKeyDown, bus.EventKeyUp, bus.EventType, bus.EventSerial, 0, 0, 0, 0, 0, 0, 0, 0)), key, key}))
			g.For(rng.Uint64N(1 << rng.IntN(16)))
			asked := bus.Registers{
				bus.A: pick(0, 1, 1, 1, 2, 3, 4, 5, 6, 0x10, 0x12, 0x80, 0x81, 0xffff), bus.B: pick(0, 1, 'a', 0x8000),
				bus.C: pick(0, 1, 99), bus.X: pick(0, 1, 9999), bus.Y: 0x8000,
			}
			before, writesBefore := g.SaveState(), writes
			until := device.(bus.Pollable).SteadyUntil(g.Bus, &asked)
			answer := asked
			g.Bus.Command(0, &answer)
			if until == 0 {
				continue
			}
			steady++
			require.Equal(t, before, g.SaveState(), "%s: %v", class.Name, asked)
			require.Equal(t, writesBefore, writes)
			require.Nil(t, g.Bus.Job())

			now, later := g.Bus.Cycles, asked
			g.Bus.Cycles = min(until, g.Bus.NextEvent(), now+1<<30) - 1
			g.Bus.Command(0, &later)
			g.Bus.Cycles = now
			require.Equal(t, answer, later, "%s: %v", class.Name, asked)
			require.Equal(t, before, g.SaveState(), "%s: %v", class.Name, asked)
		}
		require.Greater(t, steady, 500, class.Name)
	}
}
