package terminal

import (
	"image"
	"image/color"
)

// A braille character has two columns of four dots, which are about square.
const (
	dotColumns, dotRows = 2, 4
	blankBraille        = '\u2800'
)

// dotBits are what each dot adds to the blank character, by row and column.
var dotBits = [dotRows][dotColumns]rune{{0x01, 0x08}, {0x02, 0x10}, {0x04, 0x20}, {0x40, 0x80}}

// A brailleCell has only one colour, so it shows the brightest of the lines that cross it.
type brailleCell struct {
	dots rune
	ink  color.RGBA
}

func brightness(c color.RGBA) int { return int(max(c.R, c.G, c.B)) }

func (c *brailleCell) add(dot image.Point, ink color.RGBA) {
	const contrast = 3 // a line that is this many times fainter than another is lost beside it
	if brightness(ink) == 0 || contrast*brightness(ink) < brightness(c.ink) {
		return
	}
	if contrast*brightness(c.ink) < brightness(ink) {
		c.dots = 0
	}
	if brightness(ink) > brightness(c.ink) {
		c.ink = ink
	}
	c.dots |= dotBits[dot.Y%dotRows][dot.X%dotColumns]
}

// drawLines shows a square picture of thin lines, which averaging would fade away, in braille
// dots. It returns the first row below what it drew.
func (w *window) drawLines(picture *image.RGBA, room image.Rectangle) int {
	pixels := picture.Rect.Dx()
	rows := min(room.Dy(), room.Dx()*dotColumns/dotRows, pixels/dotRows)
	if rows <= 0 {
		return room.Min.Y
	}
	dots := rows * dotRows
	size := image.Pt(dots/dotColumns, rows)

	cells := make([]brailleCell, size.X*size.Y)
	for y := range pixels {
		for x := range pixels {
			dot := image.Pt(x, y).Mul(dots).Div(pixels)
			cells[dot.Y/dotRows*size.X+dot.X/dotColumns].add(dot, picture.RGBAAt(x, y))
		}
	}

	origin := centred(size, room)
	for i, cell := range cells {
		character := ' ' // some fonts show the unlit dots of a blank
		if cell.dots != 0 {
			character = blankBraille + cell.dots
		}
		w.screen.SetContent(origin.X+i%size.X, origin.Y+i/size.X, character, nil, style(cell.ink, color.Black))
	}
	return origin.Y + size.Y
}
