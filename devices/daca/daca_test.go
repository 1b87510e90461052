package daca_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/daca"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

func TestPollsAndInterrupts(t *testing.T) {
	g := guest.New(t, `
		IAS pressed
		hw(0, 3, 77)
		BRK
	.macro poll(code)
		SET C, 9
		hw(0, code, 9)
		LOG A
		LOG B
		LOG C
	.endmacro
		poll(0)
		poll(1)
		poll(2)
		BRK
	pressed: LOG A
		RFI`, new(daca.DACA)).ToBreak()
	g.Send(0, bus.EventAxes, 0x7f00, 1, 0xffff)
	g.Send(0, bus.EventKeyDown, 15)
	g.Send(0, bus.EventKeyDown, 15)
	g.Send(0, bus.EventKeyDown, 2)
	g.Send(0, bus.EventKeyUp, 2)
	require.Equal(t, []uint16{77, 77, 0x7f01, 0xfe00, 0x8000, 0x7f01, 0xfe00, 9, 2, 9, 0x8000}, g.ToBreak().Log)
}
