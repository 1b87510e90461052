package edc_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/edc"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

func TestWritingAndTheCursor(t *testing.T) {
	d := new(edc.EDC)
	g := guest.New(t, `
		hw(0, 0, 1)
		hw(0, 1, 39)
		hw(0, 3, 'a')
		hw(0, 3, 0x100 | 'x')
		hw(0, 3, 'b')
		hw(0, 1, 0x400)
		hw(0, 3, 'c')
		hw(0, 1, 0xf0)
		hw(0, 3, 'x')
		hw(0, 3, 'd')
		BRK
		hw(0, 2, 3)
		hw(0, 3, 'e')
		BRK`, d).ToBreak()
	text := func() string { return strings.Join(strings.Fields(strings.Join(d.Text(nil), "|")), " ") }
	require.Equal(t, "a|bc |d |", text())
	g.ToBreak()
	require.Equal(t, "e | | |", text())
}

func TestGlyphRAMAndBlink(t *testing.T) {
	d := new(edc.EDC)
	guest.New(t, "hw(0, 0, 0x1f) \n hw(0, 1, 0x204) \n hw(0, 3, 0x1001) \n hw(0, 2, 2) \n hw(0, 3, 0x181) \n BRK", d).ToBreak()
	dark := func(x, y int, at time.Duration) bool { return d.Draw(nil, at).RGBAAt(4+x, 4+y).G < 0x40 }
	require.Equal(t, []bool{true, false, true}, []bool{dark(0, 0, 0), dark(4, 0, 0), dark(4, 1, 0)})
	require.Equal(t, []bool{true, false}, []bool{dark(2, 7, 0), dark(2, 7, 500*time.Millisecond)}, "the underscore blinks")
}

func TestKeypadAndQueries(t *testing.T) {
	g := guest.New(t, `
		IAS changed
		hw(0, 0x81, 5)
		BRK
		hw(0, 0x80, 0)
		LOG A
		hw(0, 0, 0x100)
		BRK
		hw(0, 0x82, 0)
		LOG B
		hw(0, 0xfffe, 0)
		LOG C
		BRK
	changed: hw(0, 0x80, 0)
		LOG A
		RFI`, new(edc.EDC)).ToBreak()
	g.Send(0, bus.EventKeyDown, 0) // while the keypad is off
	g.ToBreak().Send(0, bus.EventKeyDown, 15)
	require.Equal(t, []uint16{0, 0x8001, 0xffff, 0x05ea}, g.ToBreak().Log)
}
