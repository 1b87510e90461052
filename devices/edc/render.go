package edc

import (
	_ "embed"
	"image"
	"image/color"
	"image/draw"
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/internal/glyphs"
)

const (
	cellWidth, cellHeight = 5, 8 // with a pixel between cells
	margin                = 4
	blinkPhase            = 500 * time.Millisecond
)

//go:embed font.txt
var fontSheet string

var font = glyphs.Parse(fontSheet)

// graphics are the nearest characters to the font's first 32.
var graphics = []rune(" ▁▂▃▄▅▆▇█▏▎▌▊←→↑↓°·─│┌┐└┘▒○●□■♥✓")

// BuiltIn is what a client needs, besides the state, to draw an EDC by itself.
type BuiltIn struct {
	Font  [128][8]uint8 `json:"font"`  // a byte a row, with the leftmost pixel in bit 0
	Runes string        `json:"runes"` // the nearest to each character below 0x7f
}

// Defaults returns a copy of what is built in.
func Defaults() BuiltIn {
	b := BuiltIn{Runes: string(graphics)}
	for character, glyph := range font {
		b.Font[character] = glyph
		if ' ' <= character && character < 0x7f {
			b.Runes += string(rune(character))
		}
	}
	return b
}

// The glass between cells, a clear pixel and a dark one, unlit and then lit.
var inks = [2][3]color.RGBA{
	{{0x76, 0x84, 0x5c, 0xff}, {0x6e, 0x7c, 0x55, 0xff}, {0x1c, 0x24, 0x18, 0xff}},
	{{0xa6, 0xd2, 0x3c, 0xff}, {0x9a, 0xc5, 0x36, 0xff}, {0x1c, 0x30, 0x10, 0xff}},
}

// On implements bus.Display.
func (d *EDC) On() bool { return d.control&power != 0 }

// Regions implements bus.Display. The EDC has its own memory.
func (*EDC) Regions() []bus.Region { return nil }

// Text implements bus.Display.
func (d *EDC) Text(*bus.Memory) []string {
	rows := make([]string, lines)
	for i, cell := range d.cells {
		shown := rune(cell & 0xff)
		switch {
		case !d.On():
			shown = ' '
		case shown < ' ':
			shown = graphics[shown]
		case shown >= 0x7f:
			shown = '▒'
		}
		rows[i/columns] += string(shown)
	}
	return rows
}

// Draw implements bus.Display.
func (d *EDC) Draw(_ *bus.Memory, at time.Duration) *image.RGBA {
	ink := inks[d.control/backlight&1]
	picture := image.NewRGBA(image.Rect(0, 0, columns*(cellWidth+1)-1+2*margin, lines*(cellHeight+1)-1+2*margin))
	draw.Draw(picture, picture.Rect, image.NewUniform(ink[0]), image.Point{}, draw.Src)
	for i := range d.cells {
		column, line := i%columns, i/columns
		for y, row := range d.glyphAt(column, line, at) {
			for x := range cellWidth {
				picture.SetRGBA(margin+column*(cellWidth+1)+x, margin+line*(cellHeight+1)+y, ink[1+row>>x&1])
			}
		}
	}
	return picture
}

func (d *EDC) glyphAt(column, line int, at time.Duration) (glyph glyphs.Glyph) {
	if !d.On() {
		return glyph
	}
	if character := int(d.cells[line*columns+column] & 0xff); character < len(font) {
		glyph = font[character]
	} else {
		copy(glyph[:], bus.Bytes(d.glyphs[4*(character-len(font)):]))
	}
	hidden := d.control&showCursor == 0 || d.control&blinkCursor != 0 && at/blinkPhase%2 == 1
	for y := range glyph {
		if !hidden && int(d.cursor) == line*lineStride+column && (d.control&underscore == 0 || y == cellHeight-1) {
			glyph[y] = 0xff
		}
	}
	return glyph
}
