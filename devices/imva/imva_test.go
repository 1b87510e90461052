package imva_test

import (
	"fmt"
	"image/color"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/imva"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

func TestRasterAndColours(t *testing.T) {
	d := new(imva.IMVA)
	g := guest.New(t, "hw(0, 0, 0x8000) \n SET C, 0 \n hw(0, 2, 0x804f) \n SET [0x8000+41], 0x0180 \n BRK", d).ToBreak()
	picture := d.Draw(g.Bus.Memory, 0)
	on, off := color.RGBA{0xff, 0x44, 0, 0xff}, color.RGBA{0x7f, 0x22, 0, 0xff}
	require.Equal(t, []color.RGBA{on, off, off, on}, []color.RGBA{picture.RGBAAt(8, 2), picture.RGBAAt(15, 2), picture.RGBAAt(8, 3), picture.RGBAAt(15, 3)})
	require.Equal(t, bus.Bytes([]uint16{0x8000, 0, 0, 0x804f, 0}), bus.Save(nil, g.Bus, d))
	require.Equal(t, []bus.Region{{Start: 0x8000, Words: 4000}}, d.Regions())
}

func TestOverlayModesBlinkAndEdge(t *testing.T) {
	for mode, want := range []string{"###.", ".##.", "#...", "#.#."} {
		d := new(imva.IMVA)
		g := guest.New(t, fmt.Sprintf(`
			hw(0, 0, 0x8000)
			SET C, 39
			hw(0, 1, 0x7000)
			SET C, %d << 4 | 5
			hw(0, 2, 0x0fff)
			SET [0x8000+39], 0xc0
			SET [0x7000], 0xa0
			SET [0x7001], 0xffff
			BRK`, mode), d).ToBreak()
		pixels := func(x, y int, at time.Duration) (row string) {
			for i := range 4 {
				row += map[uint8]string{0: ".", 0xff: "#"}[d.Draw(g.Bus.Memory, at).RGBAAt(x+i, y).R]
			}
			return row
		}
		require.Equal(t, want, pixels(312, 0, 0))
		require.Equal(t, "##..", pixels(312, 0, 500*time.Millisecond))
		require.Equal(t, "....", pixels(0, 2, 0), "the overlay does not wrap")
	}
}
