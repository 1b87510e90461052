package dcpu

import (
	"compress/gzip"
	"encoding/json"
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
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

func eachEngine(t *testing.T, test func(*testing.T, Engine)) {
	for _, name := range []string{"portable", "native"} {
		t.Run(name, func(t *testing.T) {
			engine, err := NewEngine(name)
			if err != nil {
				t.Skip(err)
			}
			require.Equal(t, name, engine.String())
			test(t, engine)
		})
	}
}

func TestVectors(t *testing.T) {
	eachEngine(t, func(t *testing.T, engine Engine) {
		file, err := os.Open("../../testdata/vectors/dcpu-steps.jsonl.gz")
		require.NoError(t, err)
		defer file.Close()
		lines, err := gzip.NewReader(file)
		require.NoError(t, err)

		mem, want, count := new(bus.Memory), new(bus.Memory), 0
		for decoder := json.NewDecoder(lines); decoder.More(); count++ {
			var v struct {
				Name           string
				Initial, Final vectorState
				Cycles         uint64
			}
			require.NoError(t, decoder.Decode(&v))
			clear(mem[:])
			v.Initial.fill(mem)
			*want = *mem // the final state lists only the words that were touched
			v.Final.fill(want)
			b := bus.New()
			b.Memory = mem
			cpu := &CPU{Engine: engine}
			cpu.Reg = v.Initial.registers()

			for ok := true; ok; ok = cpu.skipping {
				require.Equal(t, Reached, cpu.Run(b, b.Cycles+1), v.Name)
			}

			require.Equal(t, v.Final.registers(), cpu.Reg, v.Name)
			require.Equal(t, v.Cycles, b.Cycles, v.Name)
			require.True(t, *want == *mem, "%s: memory differs", v.Name)
		}
		require.Equal(t, 7560, count)
	})
}
