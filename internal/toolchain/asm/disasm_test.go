package asm_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

func TestEveryWordOfVersion11DisassemblesAndComesBack(t *testing.T) {
	const batch = 1 << 14
	for first := 0; first < 1<<16; first += batch {
		var words []uint16
		for word := first; word < first+batch; word++ {
			words = append(words, uint16(word))
			for next := range isa.Instruction11(word).Words() - 1 {
				words = append(words, uint16(word%40+next)) // which could often be short
			}
		}
		p, err := asm.Assemble("a.dasm", []byte(asm.Disassemble(isa.V11, words)), asm.Options{})
		require.NoError(t, err)
		require.Equal(t, isa.V11, p.CPU)
		require.Equal(t, words, p.Words)
	}
}

func TestADeclaredVersionMustFit(t *testing.T) {
	for want, source := range map[string]string{
		`"1.5" is not 1.7 or 1.1`:     ".cpu 1.5",
		"already been given as 1.7":   ".cpu 1.7 \n .cpu 1.1",
		"must come before":            "SET A, 1 \n .cpu 1.1",
		"1.1 of the CPU has no HWI":   ".cpu 1.1 \n HWI 0",
		"POP cannot be a destination": ".cpu 1.7 \n SET POP, 1",
	} {
		_, err := asm.Assemble("a.dasm", []byte(source), asm.Options{})
		require.ErrorContains(t, err, want)
	}
}
