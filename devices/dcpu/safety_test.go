package dcpu

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/internal/codecache"
	"github.com/isicpud/isicpud/devices/dcpu/internal/region"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/testkit/await"
)

func translatedBytes(t *testing.T, engine Engine, in isa.Instruction, first, second uint16) []byte {
	mem := &bus.Memory{uint16(in), first, second}
	translation := translateAt(engine, mem, nil, 0)
	require.NotNil(t, translation)
	defer translation.Unpin()
	return bytes.Clone(translation.Pin().Instructions())
}

// A guest that could choose a longer run of bytes could spell out host instructions of its own.
func TestAGuestChoosesAtMostTwoBytesInARow(t *testing.T) {
	engine := HastyEngine(t)
	const first, second = 0x4b4a, 0x4d4c
	var forms [][]byte // of either word, as a value or as the offset of an address
	for _, word := range []uint16{first, second} {
		forms = append(forms, binary.LittleEndian.AppendUint16(nil, word), binary.LittleEndian.AppendUint16(nil, 2*word))
	}
	found := 0
	for word := range bus.MemoryWords {
		in := isa.Instruction(word)
		if in.Words() < 3 || in.A()&7 > 2 && in.A() < isa.Stack || in.B()&7 > 2 && in.B() < isa.Stack {
			continue
		}
		code := translatedBytes(t, engine, in, first, second)
		for _, a := range forms {
			found += bytes.Count(code, a)
			for _, b := range forms {
				require.False(t, bytes.Contains(code, append(bytes.Clone(a), b...)), "word %04x", word)
			}
		}
	}
	require.Greater(t, found, 1000)

	const lowAddress = 0x25 // whose offset would fit in one byte
	code := translatedBytes(t, engine, isa.Encode(isa.SET, isa.Absolute, isa.Literal), first, lowAddress)
	require.True(t, bytes.Contains(code, append([]byte{2 * lowAddress, 0, 0, 0}, forms[0]...)))
}

func TestEveryPathReturnsWithinTheBudget(t *testing.T) {
	engine := HastyEngine(t)
	rng := rand.New(rand.NewPCG(1, 6))
	const longestStep = 6 // a failed test with two next words, or INT with one
	for seed := range uint64(50) {
		w := newTwins(engine, loopingProgram(seed))
		cpu, b := &w.cpus[1], w.buses[1]
		for range 200 {
			until := b.Cycles + 1 + rng.Uint64N(300)
			if cpu.Resume(b, until) != Reached {
				break
			}
			require.Less(t, b.Cycles, until+longestStep, "seed %d", seed)
		}
	}
}

// stalledEngine's translator does nothing until release is called.
func stalledEngine(t *testing.T) (engine Engine, started <-chan struct{}, release func()) {
	engine = engineWith(t, usualPolicy, 1<<20)
	begun, released := make(chan struct{}, 1), make(chan struct{})
	engine.native.cache = codecache.New(func(steps []region.Step, extent uint32, pause func()) ([]byte, []int) {
		begun <- struct{}{}
		<-released
		return engine.native.handlers.translate(steps, extent, pause)
	}, 1<<20)
	return engine, begun, func() { close(released) }
}

func TestNoMachineWaitsForTheTranslator(t *testing.T) {
	engine, started, release := stalledEngine(t)
	program := &bus.Memory{
		uint16(isa.Encode(isa.ADD, bus.X, isa.Literal)), 1,
		uint16(isa.Encode(isa.ADX, bus.Y, isa.Literal)), 0,
		uint16(isa.Encode(isa.SET, isa.PC, isa.Literal)), 0,
	}
	rng := rand.New(rand.NewPCG(1, 7))
	asker, other := newTwins(engine, program), newTwins(engine, program)
	require.True(t, asker.run(t, rng, 1_000_000))
	<-started

	require.True(t, asker.run(t, rng, 1_000_000))
	require.True(t, other.run(t, rng, 3_000_000))
	require.Zero(t, asker.cpus[1].Translated()+other.cpus[1].Translated())

	release()
	await.Until(t, "both are translated", func() bool {
		require.True(t, asker.run(t, rng, 100_000) && other.run(t, rng, 100_000))
		return asker.cpus[1].Translated() > 0 && other.cpus[1].Translated() > 0
	})
	require.EqualValues(t, 1, engine.Translations().Made)
}
