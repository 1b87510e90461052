package dcpu

import (
	"compress/gzip"
	"encoding/json"
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/internal/region"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

type vectorState struct {
	A, B, C, X, Y, Z, I, J, PC, SP, EX, IA uint16
	RAM                                    [][2]uint16
}

func (s vectorState) registers() bus.Registers {
	return bus.Registers{s.A, s.B, s.C, s.X, s.Y, s.Z, s.I, s.J, s.PC, s.SP, s.EX, s.IA}
}

func (s vectorState) fill(mem *bus.Memory) {
	for _, cell := range s.RAM {
		mem[cell[0]] = cell[1]
	}
}

type vector struct {
	Name           string
	Initial, Final vectorState
	Cycles         uint64
}

// eachVector gives run a CPU and a memory in each initial state, and checks the state that it leaves.
func eachVector(t *testing.T, engine Engine, run func(vector, *CPU, *bus.Memory) (cycles uint64)) {
	file, err := os.Open("../../testdata/vectors/dcpu-steps.jsonl.gz")
	require.NoError(t, err)
	defer file.Close()
	lines, err := gzip.NewReader(file)
	require.NoError(t, err)

	mem, want, count := new(bus.Memory), new(bus.Memory), 0
	for decoder := json.NewDecoder(lines); decoder.More(); count++ {
		var v vector
		require.NoError(t, decoder.Decode(&v))
		clear(mem[:])
		v.Initial.fill(mem)
		*want = *mem // the final state lists only the words that were touched
		v.Final.fill(want)
		cpu := &CPU{Engine: engine}
		cpu.Reg = v.Initial.registers()

		cycles := run(v, cpu, mem)

		require.Equal(t, v.Final.registers(), cpu.Reg, v.Name)
		require.Equal(t, v.Cycles, cycles, v.Name)
		require.True(t, *want == *mem, "%s: memory differs", v.Name)
	}
	require.Equal(t, 7560, count)
}

// finishStep runs one instruction and all that it skips, and returns the cycles.
func finishStep(t *testing.T, cpu *CPU, mem *bus.Memory) uint64 {
	b := bus.New()
	b.Memory = mem
	for ok := true; ok; ok = cpu.skipping {
		require.Equal(t, Reached, cpu.Run(b, b.Cycles+1))
	}
	return b.Cycles
}

func TestVectors(t *testing.T) {
	EachEngine(t, func(t *testing.T, engine Engine) {
		eachVector(t, engine, func(_ vector, cpu *CPU, mem *bus.Memory) uint64 { return finishStep(t, cpu, mem) })
	})
}

func TestVectorsInTranslatedCode(t *testing.T) {
	SkipIfShort(t)
	engine := HastyEngine(t)
	translated, possible := 0, 0
	eachVector(t, engine, func(v vector, cpu *CPU, mem *bus.Memory) uint64 {
		pc := v.Initial.PC
		in := isa.Instruction(mem[pc])
		// One that jumps to itself would go on for as long as the budget.
		if in.Op().System() && !region.HasShortcut(in) || v.Final.PC == pc {
			return finishStep(t, cpu, mem)
		}
		possible++
		translation := translateAt(engine, mem, nil, pc)
		if translation == nil { // it wraps around the end of memory
			return finishStep(t, cpu, mem)
		}
		cpu.shortcuts = true
		cycles, inTranslation := runOneTranslated(cpu, mem, translation)
		if cycles == 0 { // a shortcut did not apply
			return finishStep(t, cpu, mem)
		}
		if inTranslation { // or it stored over itself, which its handler does
			translated++
		}
		return uint64(cycles)
	})
	require.Greater(t, translated, possible*95/100)
}
