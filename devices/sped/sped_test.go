package sped_test

import (
	"fmt"
	"image"
	"image/color"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/sped"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

const macros = `
.macro show(address, count)
	SET X, address
	SET Y, count
	hw(0, 1, 0)
.endmacro
.macro turn(degrees)
	SET X, degrees
	hw(0, 2, 0)
.endmacro
.macro poll()
	SET C, 9
	hw(0, 0, 9)
	LOG B
	LOG C
.endmacro
`

// Words of the state.
const (
	angleWord  = 2
	targetWord = 3
)

func angle(g *guest.Guest) int {
	state := bus.Save(nil, g.Bus, g.Bus.Device(0))
	return int(state[2*angleWord]) | int(state[2*angleWord+1])<<8
}

func TestStates(t *testing.T) {
	g := guest.New(t, macros+`
		turn(1)
		poll()
		show(0, 2)
		poll()
	wait:	hw(0, 0, 0)
		IFE B, 2
		  SET PC, wait
		poll()
		turn(361)
		poll()
		show(0x1000, 0)
		poll()
		BRK`, new(sped.SPED)).ToBreak()
	require.Equal(t, []uint16{0, 0, 2, 0, 1, 0, 1, 0, 0, 0}, g.Log)
}

func TestItTurnsTheShorterWayAtFiftyDegreesASecond(t *testing.T) {
	for target, want := range map[int][]int{ // after each second
		120:       {50, 100, 120, 120},
		180:       {50, 100, 150, 180},
		181:       {310, 260, 210, 181},
		720 + 300: {310, 300, 300, 300},
	} {
		for _, rate := range []uint32{bus.DefaultHz, 1234, 7} {
			g := guest.New(t, macros+fmt.Sprintf("turn(%d) \n HLT", target), new(sped.SPED))
			g.SetRate(rate)
			for !turning(g) {
				g.For(1)
			}
			began := g.Bus.Cycles
			var got []int
			for second := range uint64(4) {
				guest.RunTo(g.Machine, began+(second+1)*uint64(rate))
				got = append(got, angle(g))
			}
			require.Equal(t, want, got, "to %d at %d Hz", target, rate)
			require.False(t, turning(g))
		}
	}
}

func turning(g *guest.Guest) bool { return g.Bus.NextEvent() != bus.Never }

func TestNewTargetsDoNotHoldUpATurn(t *testing.T) {
	g := guest.New(t, macros+"again: turn(170) \n turn(171) \n SET PC, again", new(sped.SPED)).For(bus.DefaultHz + 100)
	require.Equal(t, 50, angle(g))
}

func TestVerticesWrapAndAreBounded(t *testing.T) {
	d := new(sped.SPED)
	g := guest.New(t, macros+"show(0, 3) \n BRK \n show(0xfffe, 0xffff) \n BRK", d)
	require.Empty(t, d.Regions())
	g.ToBreak()
	require.Equal(t, []bus.Region{{Start: 0, Words: 6}}, d.Regions())
	g.ToBreak()
	require.Equal(t, []bus.Region{{Start: 0xfffe, Words: 2 * 129}}, d.Regions())
}

// picture draws some vertices, as seen at an angle.
func picture(degrees int, vertices ...uint16) *image.RGBA {
	memory := new(bus.Memory)
	memory.Write(0xfffd, vertices)
	state := []uint16{0xfffd, uint16(len(vertices) / 2), angleWord: uint16(degrees), targetWord: uint16(degrees)}
	d := new(sped.SPED)
	bus.Load(bus.Bytes(state), bus.New(), d)
	return d.Draw(memory, 0)
}

// lit is the smallest rectangle around the pixels that are not black.
func lit(p *image.RGBA) (bounds image.Rectangle) {
	for i := 0; i < len(p.Pix); i += 4 {
		if p.Pix[i]|p.Pix[i+1]|p.Pix[i+2] != 0 {
			x, y := i%p.Stride/4, i/p.Stride
			bounds = bounds.Union(image.Rect(x, y, x+1, y+1))
		}
	}
	return bounds
}

func TestAxes(t *testing.T) {
	dot := func(degrees int, x, y, z uint16) image.Point { return lit(picture(degrees, y<<8|x, 0x0200|z)).Min }
	centre := dot(0, 128, 128, 128)
	require.Equal(t, image.Pt(160, 160), centre)
	require.Greater(t, dot(0, 255, 128, 128).X, centre.X+80, "X is to the right")
	require.Less(t, dot(0, 128, 128, 255).Y, centre.Y-80, "Z is up")
	require.Less(t, dot(0, 128, 255, 128).Y, centre.Y-20, "Y is away, which is higher from above")
	require.Greater(t, dot(90, 128, 0, 128).X, centre.X+80, "the front turns to the right")
}

func TestEveryCornerStaysInThePicture(t *testing.T) {
	for degrees := range 360 {
		for _, z := range []uint16{0, 255} { // the other corners take these places in turn
			require.False(t, lit(picture(degrees, 0, 0x0200|z)).Empty(), "height %d at %d degrees", z, degrees)
		}
	}
}

func TestALineHasTheColourOfItsEnd(t *testing.T) {
	const left, right = 0x8000, 0x80ff
	colourAtCentre := func(vertices ...uint16) color.RGBA { return picture(0, vertices...).RGBAAt(160, 160) }
	red := colourAtCentre(left, 0x0280, right, 0x0180)
	require.Greater(t, red.R, 4*max(red.G, red.B))
	green := colourAtCentre(left, 0x0180, right, 0x0280)
	require.Greater(t, green.G, 4*max(green.R, green.B))
	blue := colourAtCentre(left, 0x0180, right, 0x0380)
	require.Greater(t, blue.B, 2*max(blue.R, blue.G))
	require.Greater(t, colourAtCentre(left, 0x0180, right, 0x0580).R, red.R, "intensity")
	require.Equal(t, red, colourAtCentre(left, 0x0180, right, 0x0180, left, 0x0080), "black hides nothing")

	open := colourAtCentre(left, 0x0180, 0x8080, 0x01ff, right, 0x0180)
	require.Equal(t, color.RGBA{A: 0xff}, open, "no line goes back to the first vertex")
}
