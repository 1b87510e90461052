package dcpu

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/clock"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// randomProgram keeps most addresses inside the code, so that it rewrites itself.
func randomProgram(rng *rand.Rand, mem *bus.Memory) {
	const size = 512
	start := []uint16{
		uint16(isa.Encode(isa.IAS, 0, isa.Literal)), uint16(rng.IntN(size)),
		uint16(isa.Encode(isa.SET, bus.B, isa.Literal)), 1,
		uint16(isa.Encode(isa.HWI, 0, isa.Literal)), 0,
		uint16(isa.Encode(isa.SET, bus.A, isa.Literal)), 2,
		uint16(isa.Encode(isa.HWI, 0, isa.Literal)), 0,
	}
	for pc := copy(mem[:], start); pc < size; {
		in := isa.Encode(isa.Op(1+rng.IntN(31)), isa.Operand(rng.IntN(32)), isa.Operand(rng.IntN(64)))
		if rng.IntN(8) == 0 {
			ops := []isa.Op{isa.JSR, isa.INT, isa.IAG, isa.RFI, isa.RFI, isa.IAQ, isa.HWN, isa.HWQ, isa.LOG, isa.HLT}
			in = isa.Encode(ops[rng.IntN(len(ops))], 0, in.A())
		}
		mem[pc], mem[pc+1], mem[pc+2] = uint16(in), uint16(rng.IntN(size)), uint16(rng.IntN(size))
		pc += in.Words()
	}
	for pc := size; pc < bus.MemoryWords; pc += size {
		copy(mem[pc:], mem[len(start):size]) // a wild jump lands in code too
	}
}

type ending struct {
	CPU, Bus []byte
	Fault    *Fault
	Log      []uint16
}

func runRandom(engine Engine, seed uint64, slice func() uint64) (ending, *bus.Memory) {
	const cycles = 20_000
	b := bus.New()
	b.Memory, b.Hz = new(bus.Memory), 12_000
	b.SetDevices([]bus.Device{&clock.Clock{}})
	randomProgram(rand.New(rand.NewPCG(seed, 1)), b.Memory)
	var o ending
	cpu := &CPU{Engine: engine, Lenient: seed%8 != 0, Log: func(v uint16) { o.Log = append(o.Log, v) }}
	for stop := Reached; stop == Reached && b.Cycles < cycles; {
		stop = cpu.Run(b, min(cycles, b.Cycles+slice()))
	}
	o.CPU, o.Bus, o.Fault = bus.Save(nil, b, cpu), bus.Save(nil, b, b), cpu.Fault()
	return o, b.Memory
}

func TestEnginesAgreeHoweverARunIsSliced(t *testing.T) {
	EachEngine(t, func(t *testing.T, engine Engine) {
		for seed := range uint64(400) {
			want, wantMemory := runRandom(Engine{}, seed, func() uint64 { return 1 << 30 })
			rng := rand.New(rand.NewPCG(seed, 2))
			got, gotMemory := runRandom(engine, seed, func() uint64 { return 1 + rng.Uint64N(1<<rng.IntN(11)) })
			require.Equal(t, want, got, "seed %d", seed)
			require.True(t, *wantMemory == *gotMemory, "seed %d: memory differs", seed)
		}
	})
}

func TestMemoryFullOfTestsKeepsToItsBudget(t *testing.T) {
	EachEngine(t, func(t *testing.T, engine Engine) {
		b := bus.New()
		b.Memory = new(bus.Memory)
		for i := range b.Memory {
			b.Memory[i] = uint16(isa.Encode(isa.IFN, bus.A, bus.A))
		}
		cpu := &CPU{Engine: engine}
		require.Equal(t, Reached, cpu.Run(b, 1_000_000))
		require.EqualValues(t, 1_000_000, b.Cycles)
	})
}
