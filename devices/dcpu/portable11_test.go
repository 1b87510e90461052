package dcpu_test

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

func boot(version isa.Version, words ...uint16) (*dcpu.CPU, *bus.Bus) {
	engine, _ := dcpu.NewEngine("") // which 1.1 must do without
	b := bus.New()
	b.Reset()
	b.Memory.Write(0, words)
	return &dcpu.CPU{Engine: engine, Version: version}, b
}

func v11(op isa.Op, destination, source isa.Operand) uint16 {
	in, _ := isa.Encode11(op, destination, source)
	return uint16(in)
}

func short11(value uint16) isa.Operand {
	o, _ := isa.Short11(value)
	return o
}

var basicOps11 = []isa.Op{
	isa.SET, isa.ADD, isa.SUB, isa.MUL, isa.DIV, isa.MOD, isa.SHL, isa.SHR,
	isa.AND, isa.BOR, isa.XOR, isa.IFE, isa.IFN, isa.IFG, isa.IFB,
}

func TestVersion11NumbersItsOpcodesInOrder(t *testing.T) {
	for i, op := range basicOps11 {
		require.Equal(t, op, isa.Instruction11(i+1).Op())
		require.Equal(t, uint16(0x0410+i+1), v11(op, bus.B, bus.B))
	}
	require.Equal(t, uint16(0x7c10), v11(isa.JSR, 0, isa.Literal))
	_, exists := isa.Encode11(isa.MLI, 0, 0)
	require.False(t, exists)
}

// Version 1.7 is held to the vectors, so it is the reference for what the two share.
func TestVersion11ComputesAs17Does(t *testing.T) {
	rng := rand.New(rand.NewPCG(11, 17))
	places := []isa.Operand{bus.A, bus.J, isa.Indirect + bus.B, isa.Indexed + bus.C, isa.Peek, isa.SP, isa.EX, isa.Absolute, isa.Literal}
	value := func() uint16 { return pick(rng, 0, 1, 15, 16, 0x7fff, 0x8000, 0xffff, uint16(rng.Uint32())) }
	const start = 0x1000 // away from the words that the operands reach
	early, earlyBus := boot(isa.V11)
	late, lateBus := boot(isa.V17)
	late.Engine = dcpu.Engine{}
	for range 20_000 {
		op, destination, source := pick(rng, basicOps11...), pick(rng, places...), pick(rng, places...)
		word := value() // for both operands, whose order differs
		for i := range early.Reg[:bus.IA] {
			early.Reg[i] = value() &^ start
		}
		early.Reg[bus.PC] = start
		late.Reg = early.Reg
		earlyBus.Memory.Write(start, []uint16{v11(op, destination, source), 0, 0, 0})
		lateBus.Memory.Write(start, []uint16{uint16(isa.Encode(op, destination, source)), 0, 0, 0})
		for i := 1; i < isa.Encode(op, destination, source).Words(); i++ {
			earlyBus.Memory[start+i] = word & 0x00ff
			lateBus.Memory[start+i] = word & 0x00ff
		}
		earlyBus.Cycles = 0
		lateBus.Cycles = 0
		early.Run(earlyBus, 1)
		late.Run(lateBus, 1)

		require.Equal(t, late.Reg, early.Reg, op)
		if op == isa.SHL || op == isa.SHR {
			lateBus.Cycles++
		}
		require.Equal(t, lateBus.Cycles, earlyBus.Cycles, op)
	}
	earlyBus.Memory[start] = lateBus.Memory[start]
	require.True(t, *earlyBus.Memory == *lateBus.Memory)
}

func TestWhereVersion11Differs(t *testing.T) {
	for name, c := range map[string]struct {
		words  []uint16
		cycles uint64
		want   map[int]uint16 // registers
		top    uint16         // of the stack
	}{
		"the destination's word comes first": {
			words: []uint16{v11(isa.SET, isa.Absolute, isa.Literal), 0xffff, 7}, cycles: 3, top: 7,
		},
		"POP is a destination": {
			words: []uint16{v11(isa.SET, isa.Push11, short11(2)), v11(isa.SET, isa.Pop11, short11(9))}, cycles: 2,
			want: map[int]uint16{bus.SP: 0}, top: 9,
		},
		"PUSH is a source": {
			words: []uint16{v11(isa.SET, bus.A, isa.Push11)}, cycles: 1, want: map[int]uint16{bus.SP: 0xffff, bus.PC: 1},
		},
		"31 is short, on either side": {
			words: []uint16{v11(isa.ADD, short11(31), short11(31)), v11(isa.SET, bus.A, short11(31))}, cycles: 3,
			want: map[int]uint16{bus.A: 31, bus.PC: 2},
		},
		"tests do not chain": {
			words:  []uint16{v11(isa.IFN, bus.A, bus.A), v11(isa.IFN, bus.A, isa.Literal), 0, v11(isa.SET, bus.B, short11(1))},
			cycles: 4, want: map[int]uint16{bus.B: 1},
		},
		"JSR costs two": {
			words: []uint16{v11(isa.JSR, 0, isa.Literal), 0x40}, cycles: 3, want: map[int]uint16{bus.PC: 0x40}, top: 2,
		},
		"a jump is from the next instruction": {
			words: []uint16{v11(isa.ADD, isa.PC, isa.Literal), 0x40}, cycles: 3, want: map[int]uint16{bus.PC: 0x42},
		},
	} {
		cpu, b := boot(isa.V11, c.words...)
		require.Equal(t, dcpu.Reached, cpu.Run(b, c.cycles), name)
		require.Equal(t, c.cycles, b.Cycles, name)
		require.Equal(t, c.top, b.Memory[0xffff], name)
		for register, want := range c.want {
			require.Equal(t, want, cpu.Reg[register], name)
		}
	}
}

func TestVersion11HasNoSystemInstructions(t *testing.T) {
	hwi := uint16(isa.Encode(isa.HWI, 0, isa.Literal))
	cpu, b := boot(isa.V11, hwi, 0, v11(isa.SUB, isa.PC, short11(1)))
	require.Equal(t, dcpu.Faulted, cpu.Run(b, 10))
	require.EqualError(t, cpu.Fault(), "undefined opcode 0x7e40 at 0x0000")

	cpu.Lenient = true
	cpu.Reset()
	require.Equal(t, dcpu.Reached, cpu.Run(b, 1<<60))
	require.Equal(t, uint16(2), cpu.Reg[bus.PC])
	require.True(t, cpu.Idle(b))
}

func TestVersion11WaitsAreExact(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	operands := []isa.Operand{bus.A, isa.Indirect + bus.B, isa.Indexed + bus.B, isa.Pop11, isa.Peek, isa.Push11, isa.Absolute, short11(1)}
	skipped := 0
	for range 300 {
		const stack = 0xe000
		words := []uint16{v11(isa.SET, bus.B, isa.Literal), 0xd000, v11(isa.SET, isa.SP, isa.Literal), stack}
		for range 1 + rng.IntN(3) {
			word := v11(pick(rng, isa.SET, isa.SET, isa.ADD, isa.XOR, isa.JSR), pick(rng, operands...), pick(rng, operands...))
			if isa.Instruction11(word).Op() == isa.JSR {
				word = v11(isa.JSR, 0, isa.PC)
			}
			words = append(words, word)
			for range isa.Instruction11(word).Words() - 1 {
				words = append(words, 0x1000)
			}
		}
		words = append(words, v11(isa.SET, isa.PC, short11(2)))

		const cycles = 20_000
		whole, wholeBus := boot(isa.V11, words...)
		whole.Run(wholeBus, cycles)
		stepped, steppedBus := boot(isa.V11, words...)
		for steppedBus.Cycles < cycles {
			stepped.Run(steppedBus, steppedBus.Cycles+1)
		}
		require.Equal(t, stepped.Reg, whole.Reg, "%04x", words)
		require.True(t, *steppedBus.Memory == *wholeBus.Memory, "%04x", words)
		if whole.Waited() > 0 {
			skipped++
		}
	}
	require.Greater(t, skipped, 50)
}
