package dcpu_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/clock"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

func TestInterruptsComeInOrderAndOnlyWhenAllowed(t *testing.T) {
	g := guest.New(t, `
		IAS handler
		SET A, 99
		IAQ 1
		INT 1
		INT 2
		LOG 0
		IAQ 0
		LOG A
		BRK
	handler: LOG A
		RFI`).ToBreak()
	require.Equal(t, []uint16{0, 1, 2, 99}, g.Log)
}

func TestWithNoHandlerOneInterruptIsDroppedBeforeEachInstruction(t *testing.T) {
	g := guest.New(t, `
		IAQ 1
		INT 1
		INT 2
		INT 3
		IAQ 0
		SET X, X
		IAS handler
		BRK
	handler: LOG A
		RFI`).ToBreak()
	require.Equal(t, []uint16{3}, g.Log)
}

func TestAnInterruptWaitsForAChainToBeSkipped(t *testing.T) {
	g := guest.New(t, `
		IAS handler
		IFN A, A
		IFE A, A
		IFE A, A
		LOG 1
	after: BRK
	handler: LOG PICK 1
		RFI`).For(2)
	require.True(t, g.CPU.Skipping())
	g.Bus.Interrupt(7)
	require.Equal(t, []uint16{5}, g.ToBreak().Log)
}

func TestHaltEndsOnAnInterruptEvenWithNoHandler(t *testing.T) {
	g := guest.New(t, "hw(0, 0, 60) \n hw(0, 2, 1) \n HLT \n LOG 1 \n BRK", &clock.Clock{}).ToBreak()
	require.Equal(t, []uint64{7 + 100_000 + 1}, g.LogTime)
}

func TestFaults(t *testing.T) {
	for source, want := range map[string]string{
		"SET A, 1 \n DAT 0x0018":               "undefined opcode 0x0018 at 0x0001",
		"IAQ 1 \n :more INT 1 \n SET PC, more": "interrupt queue overflow at 0x0002",
	} {
		g := guest.New(t, source).For(10_000)
		require.Equal(t, machine.Faulted, g.Status)
		require.EqualError(t, g.CPU.Fault(), want)
	}
}

func TestLenienceMakesUndefinedOpcodesOneCycle(t *testing.T) {
	g := guest.New(t, "DAT 0, 0x0018 \n BRK")
	g.CPU.Lenient = true
	require.EqualValues(t, 3, g.ToBreak().Bus.Cycles)
}

func TestAJumpToItselfIsFreeAndExact(t *testing.T) {
	for source, lap := range map[string]uint64{"SUB PC, 1": 2, ":spin SET PC, spin": 1, "SUB PC, long(2)": 3} {
		g := guest.New(t, source).For(1<<50 + 1)
		require.Equal(t, (1<<50+lap)/lap*lap, g.Bus.Cycles, source)
		require.EqualValues(t, uint64(bus.Never), g.NextWork())
	}
}
