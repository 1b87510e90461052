package hic_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/hic"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

const macros = `
.macro at(port, code, argument)
	SET C, port
	hw(0, code, argument)
	LOG C
.endmacro
`

func plugged(t *testing.T, source string) *guest.Guest {
	card := new(hic.Card)
	card.Plug(1, true)
	card.Plug(2, true)
	return guest.New(t, macros+source, card)
}

func TestSending(t *testing.T) {
	g := plugged(t, `
		IAS sent
		at(9, 3, 0)
		at(0, 2, 5)
		at(1, 2, 6)
		at(2, 2, 7)
		at(1, 2, 8)
		at(1, 2, 9)
		at(1, 0, 0)
		LOG A
		HLT
	sent:	LOG A
		BRK`)
	g.SetRate(10_000_000)
	var words []uint16
	var cycles []uint64
	g.Bus.Output = func(_ bus.Device, port int, word uint16) {
		words, cycles = append(words, uint16(port), word), append(cycles, g.Bus.Cycles)
	}
	require.Equal(t, []uint16{9, 3, 0, 4, 1, 2, 0xffff, 0x8000, 9}, g.ToBreak().Log)
	require.Equal(t, []uint16{1, 6, 1, 8}, words)
	require.EqualValues(t, 1000, cycles[1]-cycles[0], "100 microseconds a word")
}

func TestReceiving(t *testing.T) {
	g := plugged(t, `
		IAS 0
		at(0, 3, 1)
		BRK
		HLT
		HLT
		at(2, 0, 0)
		LOG A
	.rep 4
		at(2, 1, 0)
		LOG B
	.endrep
		at(32, 0, 0)
		LOG A
		BRK`).ToBreak()
	g.Send(0, bus.EventSerial, 2, 10, 11, 12)
	g.Send(0, bus.EventSerialLost, 2)
	require.Equal(t, []uint16{0, 2, 0x4074, 1, 10, 0, 11, 0, 12, 3, 0, 0xffff, 0x403a}, g.ToBreak().Log)

	flood := append(bus.Event{bus.EventSerial, 1}, make([]uint32, limits.SerialWords+1)...)
	require.ErrorIs(t, g.Apply(machine.EventInput(0, flood)), imxp.ErrBusy)
}

func TestNames(t *testing.T) {
	g := plugged(t, "at(27, 4, 0x1000) \n at(32, 4, 0x1000) \n at(0, 4, 0xfff8) \n BRK").ToBreak()
	require.Equal(t, []uint16{0, 1, 2}, g.Log)
	require.Equal(t, []uint16{'p', 'd', 'i', 'a', 'b', 0, 0, 0}, g.Bus.Memory[0x1000:0x1008])
}
