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
// turned no display on. Call it just after a reset.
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
	l.ShowEarly()
}

// EarlyFont reports whether the program has drawn glyphs of its own for the early screen.
func (l *LEM) EarlyFont(m *bus.Memory) bool {
	return l.early && slices.Max(m[earlyFont:earlyBorder]) != 0 && !spills(m)
}

// spills reports whether the font's words hold text. The very first screens had 16 rows, and
// their last four lie where the font came to be.
func spills(m *bus.Memory) bool {
	var onScreen [256]bool // by a cell's two colours
	for _, cell := range m[earlyScreen:earlyFont] {
		onScreen[cell>>8] = onScreen[cell>>8] || cell != 0
	}
	written := 0
	sameColours := true
	for _, word := range m[earlyFont:earlyBorder] {
		if word == 0 {
			continue
		}
		character := word & 0xff
		likeTheRest := onScreen[word>>8]
		if character > 0x7f || character != 0 && character < ' ' && !likeTheRest {
			return false
		}
		written++
		sameColours = sameColours && likeTheRest
	}
	return written >= Columns || written > 0 && sameColours
}

// overlayEarlyFont replaces the glyphs that the program has drawn.
//
// Early emulators loaded their font into memory. We do not, since that would change what a program
// computes. So a glyph that is zero there stands for the default one.
func overlayEarlyFont(font *[256]uint16, m *bus.Memory) {
	for i := 0; i < len(font); i += 2 {
		if glyph := m[earlyFont+i:][:2]; glyph[0]|glyph[1] != 0 {
			copy(font[i:], glyph)
		}
	}
}

func (l *LEM) model() uint16 {
	switch {
	case l.early:
		return modelEarly
	case l.undecided:
		return modelUndecided
	}
	return version
}
