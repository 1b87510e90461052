package lem

import (
	_ "embed"

	"github.com/isicpud/isicpud/devices/internal/glyphs"
)

//go:embed font.txt
var fontSheet string

// defaultFont has two words a character. Each byte is a column, the high byte
// first, with the top pixel in bit 0.
var defaultFont = func() (font [256]uint16) {
	for character, glyph := range glyphs.Parse(fontSheet) {
		for y, row := range glyph {
			for x := range cellWidth {
				font[2*character+x/2] |= uint16(row>>x&1) << pixelBit(x, y)
			}
		}
	}
	return font
}()

func pixelBit(x, y int) int { return y + 8*(1-x%2) }

// graphics are the nearest characters to the default font's first 32.
var graphics = []rune(" ♦►◄±÷·─│┌┐┘└├┬┤┴┼╱╲◣◥◤◢░▒▓▀▄▐▌█")

// defaultPalette is 0000rrrrggggbbbb, in the order of the CGA.
var defaultPalette = [16]uint16{
	0x000, 0x00a, 0x0a0, 0x0aa, 0xa00, 0xa0a, 0xa50, 0xaaa,
	0x555, 0x55f, 0x5f5, 0x5ff, 0xf55, 0xf5f, 0xff5, 0xfff,
}

// BuiltIn is what a client needs, besides state and memory, to draw a LEM by itself.
type BuiltIn struct {
	Font    [256]uint16 `json:"font"`
	Palette [16]uint16  `json:"palette"`
	Runes   string      `json:"runes"` // the nearest to each character
}

// Defaults returns a copy of what is built in.
func Defaults() BuiltIn {
	b := BuiltIn{Font: defaultFont, Palette: defaultPalette}
	for character := range uint16(0x80) {
		b.Runes += string(toRune(character))
	}
	return b
}
