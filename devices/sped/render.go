package sped

import (
	"image"
	"image/color"
	"image/draw"
	"math"
	"time"

	"github.com/isicpud/isicpud/bus"
)

// The camera is in front of the model, where Y is low, and looks a little down on it. Lengths
// are in half steps of a coordinate, which makes the centre a whole number. The web console's
// sped.js must draw the same pixels, so all but the sines is done in integers.
const (
	side        = 320 // of the picture, in pixels
	elevation   = 20  // in degrees
	distance    = 1600
	focalLength = 560 // in pixels: about the most at which every corner stays in the picture
	one         = 1 << 12
)

// inks are by a vertex's intensity and colour. Black is meant to be barely visible.
var inks = [8]color.RGBA{
	{0x18, 0x18, 0x18, 0xff}, {0xb0, 0x20, 0x20, 0xff}, {0x20, 0xa8, 0x20, 0xff}, {0x30, 0x48, 0xd0, 0xff},
	{0x50, 0x50, 0x50, 0xff}, {0xff, 0x50, 0x50, 0xff}, {0x50, 0xff, 0x50, 0xff}, {0x70, 0x90, 0xff, 0xff},
}

// On implements bus.Display.
func (d *SPED) On() bool { return d.vertices > 0 }

// Regions implements bus.Display. Unlike other displays, this one can map address 0.
func (d *SPED) Regions() []bus.Region {
	if !d.On() {
		return nil
	}
	return []bus.Region{{Start: d.address, Words: vertexWords * int(d.vertices)}}
}

// Text implements bus.Display.
func (*SPED) Text(*bus.Memory) []string { return nil }

// Draw implements bus.Display. Each line has the colour of the vertex that it goes to, and
// the first vertex is a dot.
func (d *SPED) Draw(m *bus.Memory, _ time.Duration) *image.RGBA {
	picture := image.NewRGBA(image.Rect(0, 0, side, side))
	draw.Draw(picture, picture.Rect, image.Black, image.Point{}, draw.Src)
	var from image.Point
	for i := range d.vertices {
		address := d.address + vertexWords*i
		first, second := m[address], m[address+1]
		to := d.project(centred(first), centred(first>>8), centred(second))
		if i == 0 {
			from = to
		}
		drawLine(picture, from, to, inks[second>>8&7])
		from = to
	}
	return picture
}

// centred takes a coordinate from the low byte of a word.
func centred(word uint16) int { return 2*int(word&0xff) - 0xff }

// project finds a point's pixel. A greater angle turns the model anticlockwise, seen from above.
func (d *SPED) project(x, y, z int) image.Point {
	right, away := turn(x, y, int(d.angle))
	depth, up := turn(away, z, elevation)
	return image.Point{
		X: side/2 + right*focalLength/(distance+depth),
		Y: side/2 - up*focalLength/(distance+depth),
	}
}

// turn rotates a point in a plane, from its first axis towards its second.
func turn(a, b, degrees int) (int, int) {
	sine, cosine := fixedSine(degrees), fixedSine(degrees+90)
	return (a*cosine - b*sine) / one, (a*sine + b*cosine) / one
}

// fixedSine is the same on every host, since no whole degree comes near a tie in the rounding.
func fixedSine(degrees int) int {
	return int(math.Round(one * math.Sin(float64(degrees)*math.Pi/180)))
}

// drawLine keeps the brighter of each channel where lines cross, as light would. So a black
// line hides nothing.
func drawLine(picture *image.RGBA, from, to image.Point, ink color.RGBA) {
	span := to.Sub(from)
	steps := max(1, span.X, -span.X, span.Y, -span.Y)
	for step := 0; step <= steps; step++ {
		x := between(from.X, to.X, step, steps)
		y := between(from.Y, to.Y, step, steps)
		under := picture.RGBAAt(x, y)
		picture.SetRGBA(x, y, color.RGBA{R: max(under.R, ink.R), G: max(under.G, ink.G), B: max(under.B, ink.B), A: 0xff})
	}
}

// between is the same from either end, so a line that is retraced is no thicker.
func between(from, to, step, steps int) int {
	return (from*(steps-step) + to*step + steps/2) / steps
}
