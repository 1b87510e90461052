package lem

import (
	"slices"

	"github.com/isicpud/isicpud/bus"
)

// Before the LEM1802 was specified, emulators had a screen at fixed addresses. A LEM stands in for
// that early screen until its program maps one of its own.
const (
	earlyScreen = 0x8000
	earlyFont   = 0x8180
	earlyBorder = 0x8280
	// earlyInk is the colour of a cell that has none, since early programs write bare ASCII.
	earlyInk = 0xf
)

// What the last word of the state has in place of the version, which older clients ignore.
const (
	modelUndecided = 0x1800
	modelEarly     = 0x1801
)

// Early reports whether the LEM shows the early screen.
func (l *LEM) Early() bool { return l.early }

// ShowEarly turns the early screen on, as Legacy does at each reset.
func (l *LEM) ShowEarly() {
	l.screen = earlyScreen
	l.early = true
	l.undecided = false
}

// ConsiderEarly turns the early screen on half a second after reset, if the program has by then
// drawn there and turned no display on. Call it just after a reset.
func (l *LEM) ConsiderEarly() { l.undecided = !l.On() }

// Due implements bus.Timed.
func (l *LEM) Due(b *bus.Bus) uint64 {
	if !l.undecided {
		return bus.Never
	}
	return uint64(b.Hz / 2)
}

// Fire implements bus.Timed.
func (l *LEM) Fire(b *bus.Bus, _ uint64) {
	l.undecided = false
	for index := range b.Count() {
		if display, is := b.Device(index).(bus.Display); is && display.On() {
			return
		}
	}
	if written(b.Memory[earlyScreen:earlyFont]) {
		l.ShowEarly()
	}
}

func written(words []uint16) bool {
	return slices.ContainsFunc(words, func(word uint16) bool { return word != 0 })
}

// glyph is the two words of a character's picture.
//
// Early emulators loaded their font into memory. We do not, since that would change what a program
// computes. Instead, a glyph that is zero there stands for the default one.
func (l *LEM) glyph(m *bus.Memory, character uint16) [2]uint16 {
	at := func(font uint16) [2]uint16 { return [2]uint16{m[font+2*character], m[font+2*character+1]} }
	switch {
	case l.font != 0:
		return at(l.font)
	case l.early && at(earlyFont) != [2]uint16{}:
		return at(earlyFont)
	}
	return [2]uint16(defaultFont[2*character:])
}

// EarlyFont reports whether the program has drawn glyphs of its own for the early screen.
func (l *LEM) EarlyFont(m *bus.Memory) bool { return l.early && written(m[earlyFont:earlyBorder]) }

func (l *LEM) model() uint16 {
	switch {
	case l.early:
		return modelEarly
	case l.undecided:
		return modelUndecided
	}
	return version
}
