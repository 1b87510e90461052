package lem

import (
	"image"
	"image/color"
	"image/draw"
	"time"

	"github.com/isicpud/isicpud/bus"
)

const (
	cellWidth   = 4
	cellHeight  = 8
	borderWidth = 6
	blinkPhase  = 500 * time.Millisecond
)

// A Cell is one character position as it looks at some moment.
type Cell struct {
	Rune       rune // the nearest to the default font's glyph
	Foreground color.RGBA
	Background color.RGBA

	character uint16
}

// Cell returns a cell of the screen. In the dark phase of a blink its two
// colours are the same.
func (l *LEM) Cell(m *bus.Memory, column, row int, at time.Duration) Cell {
	word := l.word(m, column, row)
	if l.early && word>>8 == 0 {
		word |= earlyInk << 12
	}
	cell := Cell{toRune(word), l.colour(m, word>>12), l.colour(m, word>>8&0xf), word & 0x7f}
	if word&0x80 != 0 && at/blinkPhase%2 == 1 {
		cell.Foreground = cell.Background
	}
	return cell
}

// CustomFont reports whether the cells may look nothing like their runes.
func (l *LEM) CustomFont() bool { return l.font != 0 }

// Border is the colour around the screen.
func (l *LEM) Border(m *bus.Memory) color.RGBA {
	if l.early && l.border == 0 && !spills(m) {
		return l.colour(m, m[earlyBorder]&0xf)
	}
	return l.colour(m, l.border)
}

func (l *LEM) colour(m *bus.Memory, index uint16) color.RGBA {
	word := defaultPalette[index]
	if l.palette != 0 {
		word = m[l.palette+index]
	}
	return color.RGBA{R: uint8(word>>8&0xf) * 0x11, G: uint8(word>>4&0xf) * 0x11, B: uint8(word&0xf) * 0x11, A: 0xff}
}

func toRune(word uint16) rune {
	switch character := rune(word & 0x7f); {
	case character < ' ':
		return graphics[character]
	case character == 0x7f:
		return '°'
	default:
		return character
	}
}

// Text implements bus.Display.
func (l *LEM) Text(m *bus.Memory) []string {
	rows := make([]string, Rows)
	for row := range rows {
		var runes [Columns]rune
		for column := range runes {
			runes[column] = toRune(l.word(m, column, row))
		}
		rows[row] = string(runes[:])
	}
	return rows
}

func (l *LEM) word(m *bus.Memory, column, row int) uint16 {
	if !l.On() {
		return 0
	}
	return m[l.screen+uint16(row*Columns+column)]
}

// Draw implements bus.Display.
func (l *LEM) Draw(m *bus.Memory, at time.Duration) *image.RGBA {
	picture := image.NewRGBA(image.Rect(0, 0, Columns*cellWidth+2*borderWidth, Rows*cellHeight+2*borderWidth))
	draw.Draw(picture, picture.Rect, image.NewUniform(l.Border(m)), image.Point{}, draw.Src)
	font := defaultFont
	if l.font != 0 {
		m.Read(l.font, font[:])
	} else if l.EarlyFont(m) {
		overlayEarlyFont(&font, m)
	}
	for i := range Rows * Columns {
		column, row := i%Columns, i/Columns
		cell := l.Cell(m, column, row, at)
		for pixel := range cellWidth * cellHeight {
			x, y := pixel%cellWidth, pixel/cellWidth
			ink := cell.Background
			if font[2*int(cell.character)+x/2]>>pixelBit(x, y)&1 != 0 {
				ink = cell.Foreground
			}
			picture.SetRGBA(borderWidth+column*cellWidth+x, borderWidth+row*cellHeight+y, ink)
		}
	}
	return picture
}
