package program

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/text"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

// A listing is an image that was written out as text. It gives the bytes of the image, or else its words.
type listing struct {
	format string // "" for plain hex words, which need no note
	data   []byte
	words  []uint16
	note   string
}

// A line is one that has more than comments.
type line struct {
	number int
	whole  string
	code   string // without its comments
}

// commentStart also finds what may have been pasted with a dump: the command, and Markdown's fence.
var commentStart = regexp.MustCompile(`;|#|//|/\*|^\$ |^\S+@\S+[$%] |^` + "```")

// splitLines reports false if there is too much for any listing.
func splitLines(content string) (lines []line, fits bool) {
	inComment := false
	number := 0
	size := 0
	fields := 0
	for whole := range strings.Lines(content) {
		number++
		l := line{number: number, whole: strings.TrimSuffix(whole, "\n")}
		wasInComment := inComment
		l.code, inComment = stripComments(l.whole, inComment)
		if !wasInComment && dumpLine.MatchString(l.whole) {
			inComment = false // any /* is in its column of text
		}
		if strings.TrimSpace(l.code) != "" {
			lines = append(lines, l)
			size += len(l.code)
			fields += countFields(l.code)
		}
		if fields > limits.ListingFields || size > limits.ListingBytes {
			return nil, false
		}
	}
	return lines, true
}

// countFields is at least 1, and at least as many as any reader finds.
func countFields(code string) int {
	count := 0
	for range strings.FieldsFuncSeq(code, isSeparator) {
		count++
	}
	return max(1, count+strings.Count(code, ":"))
}

func isSeparator(r rune) bool { return r == ',' || unicode.IsSpace(r) }

// stripComments is told, and tells, whether a /* comment is open.
func stripComments(rest string, open bool) (code string, stillOpen bool) {
	var kept strings.Builder
	for {
		if open {
			var closed bool
			if _, rest, closed = strings.Cut(rest, "*/"); !closed {
				return kept.String(), true
			}
			kept.WriteByte(' ')
		}
		at := commentStart.FindStringIndex(rest)
		if at == nil {
			return kept.String() + rest, false
		}
		kept.WriteString(rest[:at[0]])
		open = rest[at[0]:at[1]] == "/*"
		if !open {
			return kept.String(), false
		}
		rest = rest[at[1]:]
	}
}

// readListing reports false for a file that is no listing. Any text is one if its name says that it is hex.
func readListing(content string, namedHex bool) (read listing, recognized bool, err error) {
	lines, fits := splitLines(content)
	switch {
	case !fits:
		return read, namedHex, errors.New("it has far more than the 65,536 words that memory holds")
	case len(lines) == 0:
		return read, namedHex && !hasControls(content), nil
	case isBinary(lines):
		return read, false, nil
	case looksLikeIntelHex(lines):
		read, err = readIntelHex(lines)
	case looksLikeDump(lines):
		read, err = readDump(lines)
	case looksLikeArray(lines):
		read, err = readArray(lines)
	case namedHex || looksLikeHex(lines):
		read, err = readHex(lines)
	default:
		return read, false, nil
	}
	return read, true, err
}

// isBinary lets a stray character pass, so that it is reported.
func isBinary(lines []line) bool {
	var printable, all int
	for _, l := range lines {
		for _, r := range l.code {
			all++
			if r < unicode.MaxASCII && (unicode.IsPrint(r) || unicode.IsSpace(r)) {
				printable++
			}
		}
	}
	return 4*printable <= 3*all
}

func fromListing(read listing, options Options) (*asm.Program, error) {
	var p *asm.Program
	if read.data == nil {
		p = fromWords(read.words, options)
		if options.Endian == Little || detectEndian(p.CPU, Image(read.words, Big)) == Little {
			p.Notes = append(p.Notes, "words are read as they are written, and not with their bytes swapped")
		}
	} else {
		var err error
		if p, err = fromImage(read.data, options); err != nil {
			return nil, fmt.Errorf("as %s, %w", read.format, err)
		}
	}
	if read.note != "" {
		p.Notes = append(p.Notes, read.note)
	}
	noteFormat(p, read.format)
	return p, nil
}

func quote(field string) string { return strconv.Quote(text.Shorten(field, limits.QuotedBytes)) }
