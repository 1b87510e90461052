// Package edc is the EDC text display, in its advanced model with a backlit LCD
// of 4 lines by 40 cells and a keypad. HWI takes a command in A and its argument
// in B:
//
//	0x0000  set the control bits: 0 power, 1 backlight, 2 cursor, 3 blink,
//	        4 underscore, 8 keypad
//	0x0001  move the cursor: 0x80 a line, and glyph RAM from 0x200 to 0x3ff
//	0x0002  clear the screen if bit 0 is set, and home the cursor if bit 1 is
//	0x0003  write a character, and advance unless bit 8 is set; or a word of
//	        glyph RAM, which characters from 0x80 show
//	0x0080  get the keypad in A
//	0x0081  interrupt with message B when the keypad changes, unless B is 0
//	0x0082  get two accessory registers in A and B: all ones, as there is none
//	0xfffe  as HWQ
//	0xffff  reset
package edc

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/internal/steady"
)

const (
	lines, columns = 4, 40
	lineStride     = 0x80
	glyphsStart    = lines * lineStride
	addresses      = 0x400
)

const (
	setControl = iota
	setCursor
	clearScreen
	write
)

const (
	readKeypad = 0x80 + iota
	setInterrupt
	readAccessory
	query   = 0xfffe
	restart = 0xffff
)

// Control bits.
const (
	power = 1 << iota
	backlight
	showCursor
	blinkCursor
	underscore
	keypadOn = 1 << 8
)

// An EDC is one display. Its events give the keypad as keys 0 to 15.
type EDC struct {
	control, cursor, message, keys uint16

	cells  [lines * columns]uint16
	glyphs [addresses - glyphsStart]uint16
}

// Identity implements bus.Device.
func (*EDC) Identity() bus.Identity {
	const backlitAdvanced = 0x0580
	return bus.Identity{ID: 0x70e3e4ff, Version: backlitAdvanced | (lines-1)<<5 | columns/4, Maker: bus.Meisaka}
}

// Reset implements bus.Device.
func (d *EDC) Reset(*bus.Bus) { *d = EDC{keys: d.keys} }

// Command implements bus.Device.
func (d *EDC) Command(b *bus.Bus, r *bus.Registers) int {
	switch argument := r[bus.B]; r[bus.A] {
	case setControl:
		d.control = argument
	case setCursor:
		if argument < addresses {
			d.cursor = argument
		}
	case clearScreen:
		if argument&1 != 0 {
			clear(d.cells[:])
		}
		if argument&2 != 0 {
			d.cursor = 0
		}
	case write:
		d.write(argument)
	case readKeypad:
		r[bus.A] = d.keypad()
	case setInterrupt:
		d.message = argument
	case readAccessory:
		r[bus.A], r[bus.B] = 0xffff, 0xffff
	case query:
		d.Identity().Answer(r)
	case restart:
		d.Reset(b)
	}
	return 0
}

// SteadyUntil implements bus.Pollable.
func (d *EDC) SteadyUntil(b *bus.Bus, r *bus.Registers) uint64 {
	trial, registers := *d, *r
	trial.Command(b, &registers)
	return steady.If(trial == *d)
}

func (d *EDC) write(word uint16) {
	const stay = 1 << 8
	if d.cursor >= glyphsStart {
		d.glyphs[d.cursor-glyphsStart] = word
		d.cursor = (d.cursor + 1) % addresses
		return
	}
	line, column := d.cursor/lineStride, d.cursor%lineStride
	if column < columns {
		d.cells[line*columns+column] = word & 0xff
	}
	switch {
	case word&stay != 0:
	case column+1 < columns:
		d.cursor++
	default:
		d.cursor = (line + 1) % lines * lineStride
	}
}

func (d *EDC) keypad() uint16 {
	if d.control&keypadOn == 0 {
		return 0
	}
	return d.keys
}

// Input implements bus.Input.
func (d *EDC) Input(b *bus.Bus, e bus.Event) error {
	before := d.keypad()
	_, err := e.Press(&d.keys)
	if d.keypad() != before {
		b.Notify(d.message)
	}
	return err
}

// State is the control bits, the cursor, the message, the keys held, the 160
// cells and the 512 words of glyph RAM.
func (d *EDC) State(_ *bus.Bus, c *bus.Codec) {
	c.Words(&d.control, &d.cursor, &d.message, &d.keys)
	c.Array(d.cells[:])
	c.Array(d.glyphs[:])
	d.cursor %= addresses
}
