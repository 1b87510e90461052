package flow_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/testkit/guest"
	"github.com/isicpud/isicpud/internal/toolchain/flow"
)

func TestLengthsAreThoseOfTheTables(t *testing.T) {
	for word := range 1 << 16 {
		image := []uint16{uint16(word)}
		if flow.At(isa.V17, image, 0).Words != isa.Instruction(word).Words() ||
			flow.At(isa.V11, image, 0).Words != isa.Instruction11(word).Words() {
			t.Fatalf("the length of 0x%04x differs", word)
		}
	}
}

func TestHardwareIsFoundOnlyWhereTheCodeCanGo(t *testing.T) {
	const hidden = "\n stop: SUB PC, 1 \n far: HWN A \n SET PC, POP"
	for source, want := range map[string]bool{
		"SET A, far":                       false,
		"SET PC, stop \n DAT 0x8640":       false,
		"JSR far":                          true,
		"IAS far":                          true,
		"ADD PC, 1":                        true,
		"IFE A, 1 \n SUB PC, 1 \n JSR far": true,
		"SET PC, [v] \n v: DAT far":        true,
		"JSR [t+A] \n SUB PC, 1 \n t: DAT stop, far": true,
	} {
		require.Equal(t, want, flow.HabitsOf(isa.V17, guest.Assemble(t, source+hidden)).Hardware, source)
	}
}

func TestHabitsOfEarlyPrograms(t *testing.T) {
	for source, want := range map[string]flow.Habits{
		"SET [0x8020+I], [0x9000]":                    {Screen: true, Ring: true},
		"HWN A \n AND A, 0x8000 \n IFG A, 0x8180":     {Hardware: true},
		"HWN A \n ADD A, [v] \n RET \n v: DAT 0x8000": {Hardware: true, Screen: true},
		"hw(0, 0, 0x8000)":                            {Hardware: true, Screen: true, MapsScreen: true},
		"RET \n DAT 0x8000, 0x9000":                   {Screen: true, Ring: true},
	} {
		got := flow.HabitsOf(isa.V17, guest.Assemble(t, source))
		require.Equal(t, want, flow.Habits{Hardware: got.Hardware, Screen: got.Screen, Ring: got.Ring, MapsScreen: got.MapsScreen}, source)
	}
}
