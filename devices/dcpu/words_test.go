package dcpu

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/internal/codecache"
	"github.com/isicpud/isicpud/devices/dcpu/internal/region"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// edgyWord is often a value at which an operation's result changes its kind.
func edgyWord(rng *rand.Rand) uint16 {
	edges := []uint16{0, 1, 2, 15, 16, 17, 31, 32, 0x7f, 0x80, 0x100, 0x7fff, 0x8000, 0xff80, 0xfffe, 0xffff}
	if rng.IntN(2) == 0 {
		return edges[rng.IntN(len(edges))]
	}
	return uint16(rng.Uint32())
}

func edgyCore(rng *rand.Rand) (c core) {
	for i := range c.Reg {
		c.Reg[i] = edgyWord(rng)
	}
	return c
}

func edgyMemory(rng *rand.Rand) *bus.Memory {
	mem := new(bus.Memory)
	for i := range mem {
		mem[i] = edgyWord(rng)
	}
	return mem
}

func TestHandlersAgreeOnEveryFirstWord(t *testing.T) {
	native := HastyEngine(t).native
	rng := rand.New(rand.NewPCG(1, 1))
	want := edgyMemory(rng)
	got := new(*want)
	for word := range 4 * bus.MemoryWords {
		portable := edgyCore(rng)
		want[portable.Reg[bus.PC]], got[portable.Reg[bus.PC]] = uint16(word), uint16(word)
		compiled := CPU{core: portable}
		if interpretUpTo(systemOp, &portable, want, 1) != native.run(&compiled, got, 1) || portable != compiled.core {
			require.Failf(t, "engines differ", "word %04x: %v and %v", uint16(word), portable, compiled.core)
		}
	}
	require.True(t, *want == *got, "memory differs")
}

// translateAt translates the instructions at some addresses, each as an entry.
func translateAt(engine Engine, mem *bus.Memory, changing []uint16, addresses ...uint16) *codecache.Translation {
	var sample region.Sample
	for _, address := range addresses {
		sample.Note(region.Key{Address: address, Instruction: isa.Instruction(mem[address])}, true)
	}
	for _, address := range changing {
		sample.NoteStore(address, 0)
		sample.NoteStore(address, 1)
	}
	translation, _ := engine.native.cache.Do(region.NewRequest(mem, nil, sample)).Result()
	return translation
}

// runOneTranslated runs up to the first instruction that a translation does not have.
func runOneTranslated(cpu *CPU, mem *bus.Memory, translation *codecache.Translation) (cycles int, inTranslation bool) {
	const budget = 1000
	code := translation.Pin()
	defer translation.Unpin()
	cpu.scout.watchLeft = 1
	cycles = budget - enter(&cpu.Engine.native.handlers, cpu, mem, budget, &code.Tables)
	cpu.scout.watchLeft = 0
	return cycles, cpu.exit.translated == cycles
}

// Each word is tried with its next words as constants, with those read from memory, and under a
// check of the word itself. Low in memory the map is short, and high up it is whole.
func TestTranslationsAgreeOnEveryFirstWord(t *testing.T) {
	SkipIfShort(t)
	const batch, spacing = 128, 8
	engine := HastyEngine(t)
	rng := rand.New(rand.NewPCG(1, 2))
	want, got := edgyMemory(rng), new(bus.Memory)
	tried, translated := 0, 0
	for _, changingOffsets := range [][]uint16{{}, {1, 2}, {0}} {
		for first := 0; first < bus.MemoryWords; first += batch {
			origin := []uint16{0x300, 0x9000}[rng.IntN(2)]
			var addresses, changing []uint16
			for i := range uint16(batch) {
				pc := origin + spacing*i
				want[pc], want[pc+1], want[pc+2] = uint16(first)+i, edgyWord(rng), edgyWord(rng)
				addresses = append(addresses, pc)
				for _, offset := range changingOffsets {
					changing = append(changing, pc+offset)
				}
			}
			*got = *want
			translation := translateAt(engine, got, changing, addresses...)
			for _, pc := range addresses {
				start := edgyCore(rng)
				start.Reg[bus.PC] = pc
				ran, inTranslation := compareOneTranslated(t, &CPU{Engine: engine, core: start}, want, got, translation)
				tried += ran
				translated += inTranslation
			}
			require.True(t, *want == *got, "memory differs after the words from %04x", first)
		}
	}
	require.Greater(t, translated, tried*95/100)
}

// compareOneTranslated counts whether it ran the instruction, and whether that stayed in the translation.
func compareOneTranslated(t *testing.T, cpu *CPU, want, got *bus.Memory,
	translation *codecache.Translation) (ran, translated int) {
	portable := cpu.core
	in := isa.Instruction(want[portable.Reg[bus.PC]])
	code := translation.Pin()
	defer translation.Unpin()
	if in.Op().System() || !code.HasEntry(portable.Reg[bus.PC]) {
		return 0, 0
	}
	var address uint16
	if in.Target().InMemory() {
		address = portable.storeAddress(in, want)
	}
	before := want[address]

	cycles, inTranslation := runOneTranslated(cpu, got, translation)

	// It may have jumped to another of the batch, and gone on from there.
	if interpretUpTo(systemOp, &portable, want, cycles) != 0 || portable != cpu.core {
		require.Failf(t, "engines differ", "word %04x: %v and %v", uint16(in), portable, cpu.core)
	}
	if code.Fixed(address) && in.Target().InMemory() {
		require.False(t, inTranslation, "word %04x stored to a fixed word", uint16(in))
		require.Equal(t, want[address], got[address])
		want[address], got[address] = before, before
	}
	if !inTranslation {
		return 1, 0
	}
	return 1, 1
}
