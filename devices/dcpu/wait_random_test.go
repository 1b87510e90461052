package dcpu_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/clock"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

// A tally counts its commands, and does not say so: it is no bus.Pollable.
type tally struct{ count uint64 }

func (*tally) Identity() bus.Identity                 { return bus.Identity{ID: 1} }
func (*tally) Reset(*bus.Bus)                         {}
func (d *tally) State(_ *bus.Bus, c *bus.Codec)       { c.Uint64(&d.count) }
func (d *tally) Command(*bus.Bus, *bus.Registers) int { d.count++; return 0 }

func pick[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

const randomDeviceCount = 6

// randomDevices has a clock at index 0.
func randomDevices(rng *rand.Rand) []bus.Device {
	list := []bus.Device{&clock.Clock{TC: rng.IntN(2) == 0}}
	for len(list) < randomDeviceCount {
		class := pick(rng, devices.Builtin()...)
		common, _ := devices.Builtin().ByName(pick(rng, "keyboard", "floppy", "serial"), rng.IntN(2) == 0)
		legacy := rng.IntN(4) == 0
		list = append(list, pick(rng, class.New(legacy), class.New(legacy), common.New(legacy), common.New(legacy), nil, bus.Device(&tally{})))
	}
	return list
}

func randomCommand(rng *rand.Rand) string {
	return fmt.Sprintf("SET C, %d \n SET X, %d \n SET Y, 0x5000 \n hw(%d, %d, %d)",
		rng.IntN(2), pick(rng, 0, 5, 40), rng.IntN(randomDeviceCount), pick(rng, 0, 0, 1, 1, 1, 2, 2, 3, 4, 5, 0x10, 0x80), pick(rng, 0, 1, 'a', 0x8000))
}

func randomPlace(rng *rand.Rand) string {
	return pick(rng, "[0xd000]", "[0xd001]", "[0xffff]", "[0x9000]", "[Z]", "[Z+1]", "PICK 40", "I", "J", "EX")
}

// randomStatement is mostly one that can be part of a wait.
func randomStatement(rng *rand.Rand) string {
	place, other := randomPlace(rng), randomPlace(rng)
	if rng.IntN(10) == 0 {
		return pick(rng,
			"ADD "+place+", 1",
			"ADD [0xe000], 1",
			"LOG "+place,
			"BRK",
			"HLT",
			"STI [0x6000+I], J",
			"SET A, 1 \n HWI 0 \n SET [0xe001], C",
			"IFN [0xe002], 0xffff \n ADD [0xe002], 1",
		)
	}
	return pick(rng,
		randomCommand(rng),
		randomCommand(rng)+"\n IFN C, 0 \n ADD "+place+", C",
		randomCommand(rng)+"\n IFE B, 1 \n XOR "+place+", 2",
		"SET A, 1 \n HWI 0 \n IFE C, 2 \n LOG C",
		"SET "+place+", "+other,
		"XOR "+place+", 1",
		"ADD "+place+", 0x4000",
		"IFL "+place+", 300 \n ADD "+place+", 1",
		"SET PUSH, "+place+"\n SET "+other+", POP",
		"SET PUSH, "+place+"\n SET PUSH, 1 \n XOR PEEK, POP \n ADD SP, 1",
		"IFE "+place+", 1 \n IFN A, 9 \n IFE B, B \n XOR "+other+", 4",
		"IAG "+place,
		"HWN "+place,
		"HWQ 1",
		"IAQ 1 \n XOR "+place+", 8 \n IAQ 0",
		"IAQ 1 \n INT 7 \n INT 7 \n IAQ 0",
		"INT 7",
		"JSR routine",
		"XOR [patch], 0x0400",
	)
}

func randomStatements(rng *rand.Rand, most int, never ...string) string {
	var lines []string
	for count := rng.IntN(most + 1); len(lines) < count; {
		statement := randomStatement(rng)
		allowed := true
		for _, word := range never {
			allowed = allowed && !strings.Contains(statement, word)
		}
		if allowed {
			lines = append(lines, statement)
		}
	}
	return strings.Join(lines, "\n")
}

func randomLoop(rng *rand.Rand) string {
	return strings.Join([]string{
		"SET Z, 0xc000",
		pick(rng, "IAS handler", "IAS handler", "IAS handler", ""),
		fmt.Sprintf("hw(0, 0, %d) \n hw(0, 2, %d)", pick(rng, 0, 1, 2, 7), rng.IntN(2)),
		randomCommand(rng), randomCommand(rng), randomCommand(rng),
		"loop:", randomStatements(rng, 4),
		pick(rng, "", "", "", "", "SET X, 40 \n SET Y, 0x5000 \n hw(1, 2, 0) \n busy: hw(1, 0, 0) \n IFE B, 3 \n SET PC, busy"),
		"SET PC, loop",
		"routine:", randomStatements(rng, 2, "JSR"),
		"patch: SET J, 1 \n SET PC, POP",
		"handler: IFE A, 7 \n SET PC, return",
		randomStatements(rng, 2, "INT", "HLT", "JSR"),
		"return: RFI",
	}, "\n")
}

func randomInput(rng *rand.Rand) machine.Input {
	index, n := rng.IntN(randomDeviceCount), rng.Uint32N(2)
	return pick(rng,
		machine.EventInput(index, bus.Event{bus.EventKeyDown + n, pick[uint32](rng, 1, 'a')}),
		machine.EventInput(index, bus.Event{bus.EventType, 'a', 'b'}),
		machine.EventInput(index, bus.Event{bus.EventSerial, n, 1, 2, 3}),
		machine.EventInput(index, bus.Event{bus.EventAxes, n << 15}),
		machine.Input{Kind: machine.WriteMemory, Offset: 2 * pick(rng, 0xd000, 0xc001, 0xe002), Data: []byte{byte(n), 0}},
		machine.Input{Kind: machine.WriteState, Index: machine.TheCPU, Offset: 2 * bus.I, Data: []byte{byte(n)}},
		machine.Input{Kind: machine.WriteState, Index: index, Offset: rng.IntN(7), Data: []byte{byte(n)}},
	)
}

// A subject is a machine, and all that has come out of it.
type subject struct {
	*guest.Guest
	sent []uint64 // pairs of cycle and word
}

func newSubject(t *testing.T, seed uint64) (*subject, string) {
	rng := rand.New(rand.NewPCG(seed, 0))
	source, list := randomLoop(rng), randomDevices(rng)
	s := &subject{Guest: guest.New(t, source, list...)}
	s.CPU.StopOnBreak = false
	s.Bus.Output = func(_ bus.Device, _ int, word uint16) { s.sent = append(s.sent, s.Bus.Cycles, uint64(word)) }
	for _, device := range list {
		switch device := device.(type) {
		case disk.Drive:
			require.NoError(t, device.Insert(s.Bus, &disk.Disk{Protected: rng.IntN(4) == 0}))
		case bus.Serial:
			device.Plug(0, true)
		}
	}
	s.SetRate(pick[uint32](rng, 100_000, 100_000, 31_337, 1_000_000))
	return s, source
}

func (s *subject) look() []any {
	return []any{s.Bus.Cycles, s.CPU.Reg, s.Status, s.CPU.Handler, s.SaveState(), len(s.Log), len(s.sent)}
}

func TestSkippingLapsChangesNothing(t *testing.T) {
	const seeds, looks = 600, 24
	dcpu.EachEngine(t, func(t *testing.T, engine dcpu.Engine) {
		waits := 0
		for seed := range uint64(seeds) {
			want, source := newSubject(t, seed)
			want.CPU.RunEveryLap()
			got, _ := newSubject(t, seed)
			got.CPU.Engine = engine
			rng := rand.New(rand.NewPCG(seed, 1))
			for range looks {
				until := want.Bus.Cycles + rng.Uint64N(1<<(4+rng.IntN(12)))
				if event := want.Bus.NextEvent(); event < until && rng.IntN(3) == 0 {
					until = event - min(event, 2) + rng.Uint64N(4) // the edges of an event
				}
				guest.RunTo(want.Machine, until)
				for got.Bus.Cycles < until && got.Status == machine.Running && rng.IntN(4) > 0 {
					guest.RunTo(got.Machine, got.Bus.Cycles+rng.Uint64N(until-got.Bus.Cycles+1))
				}
				guest.RunTo(got.Machine, until)
				require.Equal(t, want.look(), got.look(), "seed %d:\n%s", seed, source)
				require.True(t, *want.Bus.Memory == *got.Bus.Memory, "seed %d: memory differs:\n%s", seed, source)

				if wait, _ := got.CPU.Wait(got.Bus); wait.Lap > 0 {
					waits++
				}
				if rng.IntN(3) == 0 {
					input := randomInput(rng)
					require.Equal(t, want.Apply(input), got.Apply(input))
				}
			}
			require.Equal(t, []any{want.Log, want.LogTime, want.sent}, []any{got.Log, got.LogTime, got.sent}, "seed %d", seed)
		}
		require.InDelta(t, 0.5, float64(waits)/(seeds*looks), 0.25, "the share of looks that find a wait")
	})
}
