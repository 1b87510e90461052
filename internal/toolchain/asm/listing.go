package asm

import (
	"fmt"
	"slices"
	"strings"
)

// Listing shows each line of source that produced words, beside its address and
// those words.
func (p *Program) Listing() string {
	const wordsPerRow, rowsPerLine = 4, 8
	var listing strings.Builder
	var previous Line
	for _, line := range p.Lines {
		if line.File != previous.File {
			fmt.Fprintf(&listing, "; %s\n", line.File)
		}
		source := fmt.Sprintf("%5d  %s", line.Line, line.Text)
		if line.File == previous.File && line.Line == previous.Line {
			source = ""
		}
		previous = line
		for i, row := range slices.Collect(slices.Chunk(p.Words[line.Offset:][:line.Words], wordsPerRow)) {
			if i == rowsPerLine {
				fmt.Fprintf(&listing, "      ... %d words in all\n", line.Words)
				break
			}
			text := fmt.Sprintf("%04x  %-19s  %s", int(line.Address)+i*wordsPerRow, hexWords(row), source)
			listing.WriteString(strings.TrimRight(text, " ") + "\n")
			source = ""
		}
	}
	return listing.String()
}
