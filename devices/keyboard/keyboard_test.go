package keyboard_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/keyboard"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

const (
	down = bus.EventKeyDown
	up   = bus.EventKeyUp

	drain = `
	next:	hw(0, 1, 0)
		IFE C, 0
		  BRK
		LOG C
		SET PC, next`
)

func TestBufferHoldsKeysInOrder(t *testing.T) {
	g := guest.New(t, drain, &keyboard.Keyboard{})
	g.Send(0, down, 'a')
	g.Send(0, up, 'a')
	g.Send(0, down, keyboard.Shift)
	g.Send(0, down, 'b')
	g.Send(0, down, keyboard.Up)
	require.Equal(t, []uint16{'a', keyboard.Shift, 'B', keyboard.Up}, g.ToBreak().Log)
}

func TestTCBufferKeepsTheLatestEight(t *testing.T) {
	g := guest.New(t, drain, &keyboard.Keyboard{TC: true})
	for key := range uint32(10) {
		g.Send(0, down, '0'+key)
	}
	require.Equal(t, []uint16{'2', '3', '4', '5', '6', '7', '8', '9'}, g.ToBreak().Log)
}

func TestRawModeReportsReleases(t *testing.T) {
	g := guest.New(t, "hw(0, 4, 1) \n BRK \n"+drain, &keyboard.Keyboard{TC: true}).ToBreak()
	g.Send(0, down, 'a')
	g.Send(0, up, 'a')
	require.Equal(t, []uint16{'a', 0x8000 | 'a'}, g.ToBreak().Log)
}

func TestReleasingAModifierReleasesItsCharacters(t *testing.T) {
	g := guest.New(t, ":again hw(0, 2, 'A') \n LOG C \n hw(0, 2, 0x82) \n LOG C \n BRK \n SET PC, again", &keyboard.Keyboard{})
	g.Send(0, down, keyboard.Shift)
	g.Send(0, down, 'A')
	g.Send(0, down, keyboard.Left)
	g.ToBreak()
	g.Send(0, up, keyboard.Shift)
	require.Equal(t, []uint16{1, 1, 0, 1}, g.ToBreak().Log)
}

func TestOnlyTheOriginalInterruptsOnRelease(t *testing.T) {
	for tc, want := range map[bool][]uint16{false: {5, 5}, true: {5}} {
		g := guest.New(t, "IAS handler \n hw(0, 3, 5) \n SUB PC, 1 \n :handler LOG A \n RFI", &keyboard.Keyboard{TC: tc}).For(100)
		g.Send(0, down, 'a')
		g.Send(0, up, 'a')
		require.Equal(t, want, g.For(100).Log)
	}
}

func TestTypedKeysAreNeverLost(t *testing.T) {
	const dawdle = "SET I, 20000 \n SUB I, 1 \n IFN I, 0 \n SUB PC, 3 \n"
	programs := map[string]string{
		"clears the buffer, and polls slowly": dawdle + "hw(0, 0, 0) \n :next hw(0, 1, 0) \n IFN C, 0 \n LOG C \n" + dawdle + "SET PC, next",
		"sets its handler late":               "hw(0, 3, 1) \n" + dawdle + "IAS handler \n SUB PC, 1 \n :handler hw(0, 1, 0) \n IFN C, 0 \n LOG C \n RFI",
		"reads the whole ring":                ":next IFE [0x9000+I], 0 \n SET PC, next \n LOG [0x9000+I] \n STI [0x9000+I], 0 \n AND I, 15 \n SET PC, next",
		"reads the ring's first word":         "SET [0x9000], 0 \n :next IFE [0x9000], 0 \n SET PC, next \n LOG [0x9000] \n SET [0x9000], 0 \n SET PC, next",
	}
	const text = "the quick brown fox jumps"
	for name, source := range programs {
		g := guest.New(t, source, &keyboard.Keyboard{Legacy: name[0] == 'r'})
		event, err := keyboard.TypeEvent(text)
		require.NoError(t, err)
		g.Send(0, event...)
		var got []rune
		for _, key := range g.For(5_000_000).Log {
			got = append(got, rune(key))
		}
		require.Equal(t, text, string(got), name)
	}
}

func TestTheRingHasTheEarlyKeyCodes(t *testing.T) {
	g := guest.New(t, "BRK", &keyboard.Keyboard{Legacy: true})
	for _, key := range []uint32{'a', keyboard.Shift, keyboard.Left, keyboard.Return} {
		g.Send(0, down, key)
	}
	require.Equal(t, []uint16{'a', 1, '\n', 0}, g.Bus.Memory[0x9000:0x9004])
}
