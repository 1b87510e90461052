// Package lem is the LEM1802 colour display: 32x12 cells of 4x8 pixels.
//
// A cell is the word ffffbbbbBccccccc: foreground, background, blink and
// character. HWI takes a command in A and its argument in B:
//
//	0  map the screen at B, or turn it off if B is 0
//	1  map the font at B, or use the default if B is 0
//	2  map the palette at B, or use the default if B is 0
//	3  set the border to colour B&15
//	4  write the default font at B; costs 256 cycles
//	5  write the default palette at B; costs 16 cycles
package lem

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/internal/steady"
)

// The size of the screen, in cells.
const (
	Columns = 32
	Rows    = 12
)

const version = 0x1802

const (
	mapScreen = iota
	mapFont
	mapPalette
	setBorder
	dumpFont
	dumpPalette
)

// A LEM is one display.
type LEM struct {
	TC     bool // answer with the id from TC-Specs
	Legacy bool // the early screen, at 0x8000, is on from reset

	screen, font, palette, border uint16

	early     bool // it shows the early screen
	undecided bool // it has yet to see whether to
}

// Identity implements bus.Device.
func (l *LEM) Identity() bus.Identity {
	if l.TC {
		return bus.Identity{ID: 0x734df615, Version: version, Maker: bus.NyaElektriska}
	}
	return bus.Identity{ID: 0x7349f615, Version: version, Maker: bus.NyaElektriska}
}

// Reset implements bus.Device.
func (l *LEM) Reset(*bus.Bus) {
	*l = LEM{TC: l.TC, Legacy: l.Legacy}
	if l.Legacy {
		l.ShowEarly()
	}
}

// Command implements bus.Device.
func (l *LEM) Command(b *bus.Bus, r *bus.Registers) int {
	switch argument := r[bus.B]; r[bus.A] {
	case mapScreen:
		l.screen = argument
		l.early = false
		l.undecided = false
	case mapFont:
		l.font = argument
	case mapPalette:
		l.palette = argument
	case setBorder:
		l.border = argument & 0xf
	case dumpFont:
		b.Write(argument, defaultFont[:])
		return len(defaultFont)
	case dumpPalette:
		b.Write(argument, defaultPalette[:])
		return len(defaultPalette)
	}
	return 0
}

// SteadyUntil implements bus.Pollable.
func (l *LEM) SteadyUntil(b *bus.Bus, r *bus.Registers) uint64 {
	if r[bus.A] == dumpFont || r[bus.A] == dumpPalette {
		return 0
	}
	trial, registers := *l, *r
	trial.Command(b, &registers)
	return steady.If(trial == *l)
}

// State is the three addresses, the border and the version.
func (l *LEM) State(_ *bus.Bus, c *bus.Codec) {
	model := l.model()
	c.Words(&l.screen, &l.font, &l.palette, &l.border, &model)
	l.border &= 0xf
	l.early = model == modelEarly
	l.undecided = model == modelUndecided
}

// On implements bus.Display.
func (l *LEM) On() bool { return l.screen != 0 }

// Regions implements bus.Display.
func (l *LEM) Regions() []bus.Region {
	regions := bus.Mapped(
		bus.Region{Start: l.screen, Words: Rows * Columns},
		bus.Region{Start: l.font, Words: len(defaultFont)},
		bus.Region{Start: l.palette, Words: len(defaultPalette)},
	)
	if l.early {
		regions = append(regions, bus.Region{Start: earlyFont, Words: earlyBorder - earlyFont + 1})
	}
	return regions
}
