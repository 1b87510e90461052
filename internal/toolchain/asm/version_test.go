package asm_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

func assembleFor(cpu isa.Version, source string) (*asm.Program, error) {
	return asm.Assemble("a.dasm", []byte(strings.ReplaceAll(source, " / ", "\n")), asm.Options{CPU: &cpu})
}

func TestVersion11(t *testing.T) {
	t.Parallel()
	for source, want := range map[string]string{
		"SET [0x1000], 0x20 / SET [1+A], [2+B]":              "7de1 1000 20 4501 1 2",
		"SET A, 0 / SET A, 31 / SET A, 32 / SET A, -1":       "8001 fc01 7c01 20 7c01 ffff",
		"IFG 31, A / IFG 32, 33 / IFG long(1), 1":            "3fe 7dfe 20 21 85fe 1",
		"SET PUSH, POP / SET POP, PUSH / SET [SP++], [--SP]": "61a1 6981 6981",
		"SET O, EX / SET PEEK, [SP] / JSR 2 / RET":           "75d1 6591 8810 61c1",
		"PUSH A / POP B / top: BRA top":                      "1a1 6011 85c3",
		"DAT {SHL A, 4}, {IFB 1, 99}":                        "9007 7e1f",
		"IFE end, end / .reserve 31 / end:":                  "7dfc 22 22" + strings.Repeat(" 0", 31),
	} {
		p, err := assembleFor(isa.V11, source)
		require.NoError(t, err, source)
		require.Equal(t, want, hex(p.Words), source)
		require.Equal(t, isa.V11, p.CPU)
		require.Empty(t, p.Notes)
	}
}

func TestAListingOfVersion11(t *testing.T) {
	t.Parallel()
	p, err := assembleFor(isa.V11, "IFE 1, 2 / here: SET [3], 99")
	require.NoError(t, err)
	require.Contains(t, p.Listing(), "0001  7de1 0003 0063")
	require.Equal(t, map[string]uint16{"here": 1}, p.Symbols)
}

func TestWhatAVersionLacks(t *testing.T) {
	t.Parallel()
	for source, lacks := range map[string]string{
		"hwi 0": "HWI", "STI A, B": "STI", "HCF": "HCF", "SET A, PICK 1": "PICK", "SET A, [SP+1]": "[SP+n]", "DAT {BRK}": "BRK",
	} {
		_, err := assembleFor(isa.V11, source)
		require.ErrorContains(t, err, "version 1.1 of the CPU has no "+lacks, source)
	}
	_, err := assembleFor(isa.V17, "SET POP, A / SET A, PUSH")
	require.ErrorContains(t, err, "a.dasm:1:5: POP cannot be a destination, except in version 1.1 of the CPU: that needs --cpu 1.1")
	require.ErrorContains(t, err, "a.dasm:2:8: PUSH cannot be a source")

	_, err = assemble("HWN A / SET POP, A", "")
	require.ErrorContains(t, err, "a.dasm:2:5: only version 1.1 of the CPU has POP as a destination, but only 1.7 has the HWN at a.dasm:1:1")
}

func TestTheVersionIsInferred(t *testing.T) {
	t.Parallel()
	for source, want := range map[string]struct {
		cpu  isa.Version
		note string
	}{
		"SET A, 1":                          {isa.V17, ""},
		"SET A, o / :o":                     {isa.V17, ""},
		".if 0 / SET POP, A / .endif / RET": {isa.V17, ""},
		"SET A, 1 / SET POP, EX":            {isa.V11, "a.dasm:2:5: inferred the CPU version 1.1"},
		"SET A, PUSH":                       {isa.V11, "a.dasm:1:8: inferred the CPU version 1.1"},
		"IFN o, 0":                          {isa.V11, "a.dasm:1:5: inferred the CPU version 1.1"},
		".def carry O / ADD A, carry":       {isa.V11, "a.dasm:2:8: inferred the CPU version 1.1"},
		"SET A, O / HWI 0":                  {isa.V17, "a.dasm:1:8: read O as the EX of version 1.7, because of the HWI at a.dasm:2:1"},
		"SET EX, O":                         {isa.V17, "a.dasm:1:9: read O as the EX of version 1.7, because of the EX at a.dasm:1:5"},
	} {
		p, err := assemble(source, "")
		require.NoError(t, err, source)
		require.Equal(t, want.cpu, p.CPU, source)
		require.Equal(t, want.note, strings.Join(p.Notes, "\n"), source)
	}
}
