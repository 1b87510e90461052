package asm

import (
	"fmt"
	"slices"
	"strings"

	"github.com/isicpud/isicpud/internal/text"
)

// Listing shows each line of source that produced words, beside its address and
// those words.
func (p *Program) Listing() string {
	var listing strings.Builder
	var previous Line
	listed := map[lineID]bool{}
	for _, line := range p.Lines {
		repeated := listed[line.id()]
		listed[line.id()] = true
		newFile := line.File != previous.File
		if newFile {
			fmt.Fprintf(&listing, "; %s\n", listedText(line.File, repeated))
		}
		var source string // shown once, though a line may have several statements
		if newFile || line.Line != previous.Line {
			source = fmt.Sprintf("%5d  %s", line.Line, listedText(line.Text, repeated))
		}
		words := p.Words[line.Offset : line.Offset+line.Words]
		listWords(&listing, int(line.Address), words, source)
		previous = line
	}
	return listing.String()
}

// listedText gives a long text whole only once, since a repetition would multiply it.
func listedText(source string, repeated bool) string {
	const repeatedBytes = 160
	if repeated {
		source = text.Shorten(source, repeatedBytes)
	}
	return text.Printable(source)
}

// listWords writes one statement's words in rows, with source beside the first.
func listWords(listing *strings.Builder, address int, words []uint16, source string) {
	const wordsPerRow = 4
	const maxRows = 8
	shown := words[:min(len(words), maxRows*wordsPerRow)]
	for row := range slices.Chunk(shown, wordsPerRow) {
		written := fmt.Sprintf("%04x  %-19s  %s", address, hexWords(row), source)
		listing.WriteString(strings.TrimRight(written, " ") + "\n")
		address += wordsPerRow
		source = ""
	}
	if len(shown) < len(words) {
		fmt.Fprintf(listing, "      ... %d words in all\n", len(words))
	}
}
