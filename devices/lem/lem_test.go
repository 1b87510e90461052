package lem_test

import (
	"image/color"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/lem"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

func TestScreenWrapsAndShowsText(t *testing.T) {
	display := &lem.LEM{}
	g := guest.New(t, "hw(0, 0, 0xffff) \n SET [0xffff], 'H' \n SET [0], 'i' \n BRK", display).ToBreak()
	rows := display.Text(g.Bus.Memory)
	require.Len(t, rows, 12)
	require.True(t, strings.HasPrefix(rows[0], "Hi"), rows[0])
	require.Equal(t, []byte{0xff, 0xff, 0, 0, 0, 0, 0, 0, 0x02, 0x18}, bus.Save(nil, g.Bus, display))
}

func TestFontPaletteBorderAndBlink(t *testing.T) {
	display := &lem.LEM{}
	g := guest.New(t, `
		hw(0, 0, 0x8000)
		hw(0, 1, 0x9000)
		hw(0, 2, 0xa000)
		hw(0, 3, 0x12)
		SET [0x8000], 0x1281  ; character 1, blinking
		SET [0x9003], 0x0080  ; only its bottom right pixel
		SET [0xa001], 0xf80
		SET [0xa002], 0x00f
		BRK
		hw(0, 1, 0)
		hw(0, 2, 0)
		BRK`, display).ToBreak()
	orange, blue := color.RGBA{0xff, 0x88, 0, 0xff}, color.RGBA{0, 0, 0xff, 0xff}
	picture := display.Draw(g.Bus.Memory, 0)
	require.Equal(t, blue, picture.RGBAAt(0, 0))
	require.Equal(t, orange, picture.RGBAAt(6+3, 6+7))
	require.Equal(t, blue, picture.RGBAAt(6+2, 6+7))
	require.Equal(t, blue, display.Draw(g.Bus.Memory, 600*time.Millisecond).RGBAAt(6+3, 6+7))
	require.Len(t, display.Regions(), 3)

	g.ToBreak()
	require.Equal(t, color.RGBA{0, 0xaa, 0, 0xff}, display.Draw(g.Bus.Memory, 0).RGBAAt(0, 0))
	require.Equal(t, []bus.Region{{Start: 0x8000, Words: 384}}, display.Regions())
}

func TestDumpsCostTheirLength(t *testing.T) {
	g := guest.New(t, "hw(0, 4, 0x1000) \n LOG [0x1000+2*0x1f] \n hw(0, 5, 0x2000) \n LOG [0x2006] \n BRK", &lem.LEM{}).ToBreak()
	require.Equal(t, []uint16{0xffff, 0xa50}, g.Log)
	require.Equal(t, []uint64{9 + 256, 18 + 256 + 16}, g.LogTime)
}

func TestLegacyScreenIsMappedFromReset(t *testing.T) {
	display := &lem.LEM{Legacy: true}
	g := guest.New(t, "SET [0x8020], 'x' \n BRK", display).ToBreak()
	require.Equal(t, "x", strings.TrimSpace(display.Text(g.Bus.Memory)[1]))
}
