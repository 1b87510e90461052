// Package glyphs reads fonts that are drawn as text.
package glyphs

import "strings"

// A Glyph is a character's pixels: one byte a row, with the leftmost in bit 0.
type Glyph [8]uint8

// Parse reads a sheet of strips with a blank line between them. A strip is a
// caption and eight rows, in which '#' is ink and a space separates glyphs.
func Parse(sheet string) []Glyph {
	var font []Glyph
	sheet = strings.ReplaceAll(strings.TrimSpace(sheet), "\r", "")
	for strip := range strings.SplitSeq(sheet, "\n\n") {
		rows := strings.Split(strip, "\n")[1:]
		glyphs := make([]Glyph, len(strings.Fields(rows[0])))
		for y, row := range rows {
			for i, pixels := range strings.Fields(row) {
				for x, pixel := range pixels {
					if pixel == '#' {
						glyphs[i][y] |= 1 << x
					}
				}
			}
		}
		font = append(font, glyphs...)
	}
	return font
}
