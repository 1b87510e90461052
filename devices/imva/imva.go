// Package imva is the IMVA display: 320x200 pixels in two colours, with an
// overlay of 16x16. HWI takes a command in A:
//
//	0  map the 4,000 words of the screen at B, or turn it off if B is 0
//	1  map the overlay at B, or none if B is 0, over the screen's word C
//	2  set the colours to B (ccccbbbbggggrrrr, c being the loss of contrast) and
//	   the overlay's mode to C (mmbbbb: OR, XOR, AND or copy, and tenths of a
//	   second to blink)
//
// A word is eight pixels of two lines: the upper in its low byte, the leftmost
// in the top bit.
package imva

import (
	"image"
	"image/color"
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/internal/steady"
)

// Sizes, in words.
const (
	columns, rows               = 40, 100
	overlayColumns, overlayRows = 2, 8
)

const (
	mapScreen = iota
	mapOverlay
	setEffects
	restart = 0xffff
)

// An IMVA is one display.
type IMVA struct {
	screen, overlay, offset, colours, mode uint16
}

// Identity implements bus.Device.
func (*IMVA) Identity() bus.Identity {
	return bus.Identity{ID: 0x75f6a113, Version: 0x0538, Maker: bus.Meisaka}
}

// Reset implements bus.Device.
func (d *IMVA) Reset(*bus.Bus) { *d = IMVA{colours: 0x0fff} }

// Command implements bus.Device.
func (d *IMVA) Command(b *bus.Bus, r *bus.Registers) int {
	switch r[bus.A] {
	case mapScreen:
		d.screen = r[bus.B]
	case mapOverlay:
		d.overlay, d.offset = r[bus.B], r[bus.C]
	case setEffects:
		d.colours, d.mode = r[bus.B], r[bus.C]
	case restart:
		d.Reset(b)
	}
	return 0
}

// SteadyUntil implements bus.Pollable.
func (d *IMVA) SteadyUntil(b *bus.Bus, r *bus.Registers) uint64 {
	trial, registers := *d, *r
	trial.Command(b, &registers)
	return steady.If(trial == *d)
}

// State is the two addresses, the overlay's offset, the colours and the mode.
func (d *IMVA) State(_ *bus.Bus, c *bus.Codec) {
	c.Words(&d.screen, &d.overlay, &d.offset, &d.colours, &d.mode)
}

// On implements bus.Display.
func (d *IMVA) On() bool { return d.screen != 0 }

// Regions implements bus.Display.
func (d *IMVA) Regions() []bus.Region {
	return bus.Mapped(bus.Region{Start: d.screen, Words: columns * rows}, bus.Region{Start: d.overlay, Words: overlayColumns * overlayRows})
}

// Text implements bus.Display.
func (*IMVA) Text(*bus.Memory) []string { return nil }

// Draw implements bus.Display.
func (d *IMVA) Draw(m *bus.Memory, at time.Duration) *image.RGBA {
	inks := [2]color.RGBA{d.shade(int(d.colours >> 12)), d.shade(16)}
	if !d.On() {
		inks = [2]color.RGBA{d.shade(0), d.shade(0)}
	}
	picture := image.NewRGBA(image.Rect(0, 0, 8*columns, 2*rows))
	for i := range columns * rows {
		column, row := i%columns, i/columns
		word := d.overlaid(m, m[d.screen+uint16(i)], column, row, at)
		for bit := range 16 {
			picture.SetRGBA(8*column+7-bit%8, 2*row+bit/8, inks[word>>bit&1])
		}
	}
	return picture
}

// shade is some sixteenths of the colour.
func (d *IMVA) shade(sixteenths int) color.RGBA {
	level := func(shift int) uint8 { return uint8(int(d.colours>>shift&0xf) * 0x11 * sixteenths / 16) }
	return color.RGBA{R: level(0), G: level(4), B: level(8), A: 0xff}
}

func (d *IMVA) overlaid(m *bus.Memory, word uint16, column, row int, at time.Duration) uint16 {
	column, row = column-int(d.offset)%columns, row-int(d.offset)/columns
	blink := time.Duration(d.mode&0xf) * time.Second / 10
	if d.overlay == 0 || !image.Pt(column, row).In(image.Rect(0, 0, overlayColumns, overlayRows)) || blink != 0 && at/blink%2 == 1 {
		return word
	}
	over := m[d.overlay+uint16(row*overlayColumns+column)]
	return [...]uint16{word | over, word ^ over, word & over, over}[d.mode>>4&3]
}
