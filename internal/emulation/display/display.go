// Package display chooses what a viewer with room for one picture shows of a machine.
package display

import (
	"image"
	"image/draw"
	"slices"
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/sped"
)

// Choose takes the first display that is on, or failing that the first. A SPED has no text, so
// programs use it along with a screen: if both are on, the result is a Pair. The index is the
// display's, or that of the Pair's screen. There must be a display.
func Choose(displays []bus.Display) (chosen bus.Display, index int) {
	screen := slices.IndexFunc(displays, func(d bus.Display) bool { return d.On() && !isSPED(d) })
	projector := slices.IndexFunc(displays, func(d bus.Display) bool { return d.On() && isSPED(d) })
	if screen >= 0 && projector >= 0 {
		return Pair{Display: displays[screen], SPED: displays[projector]}, screen
	}
	index = max(0, screen, projector)
	return displays[index], index
}

func isSPED(d bus.Display) bool {
	_, is := d.(*sped.SPED)
	return is
}

// A Pair is a screen with a SPED on its right. Its text and its state are the screen's.
type Pair struct {
	bus.Display
	SPED bus.Display
}

// Regions implements bus.Display.
func (p Pair) Regions() []bus.Region { return slices.Concat(p.Display.Regions(), p.SPED.Regions()) }

// Draw implements bus.Display. It enlarges the screen, so that a LEM is about as tall as the SPED.
func (p Pair) Draw(m *bus.Memory, at time.Duration) *image.RGBA {
	const screenWidth = 420
	left := Enlarge(p.Display.Draw(m, at), screenWidth)
	right := p.SPED.Draw(m, at)

	height := max(left.Rect.Dy(), right.Rect.Dy())
	both := image.NewRGBA(image.Rect(0, 0, left.Rect.Dx()+right.Rect.Dx(), height))
	draw.Draw(both, both.Rect, image.Black, image.Point{}, draw.Src)
	x := 0
	for _, picture := range []*image.RGBA{left, right} {
		corner := image.Pt(x, (height-picture.Rect.Dy())/2)
		draw.Draw(both, picture.Rect.Add(corner), picture, image.Point{}, draw.Src)
		x += picture.Rect.Dx()
	}
	return both
}

// Enlarge scales a picture by the largest whole factor that keeps it within a width, or by 1.
func Enlarge(picture *image.RGBA, width int) *image.RGBA {
	scale := max(1, width/picture.Rect.Dx())
	large := image.NewRGBA(image.Rectangle{Max: picture.Rect.Size().Mul(scale)})
	for y := range large.Rect.Dy() {
		for x := range large.Rect.Dx() {
			large.SetRGBA(x, y, picture.RGBAAt(x/scale, y/scale))
		}
	}
	return large
}
