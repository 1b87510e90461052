package asm

import (
	"strings"
	"unicode/utf8"

	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/text"
)

// A lexer splits the lines of one file, in order.
type lexer struct {
	lastCommentEnd int // the offset in the file of its last */
	lineEnd        int // and of the end of this line
	inComment      bool

	line *sourceLine
	note func(at position, format string, args ...any)
}

// lexFile leaves out the lines that are empty.
func (p *parser) lexFile(file string, data []byte) [][]token {
	if note := text.EncodingNote(file, data); note != "" && len(p.notes) < limits.SourceErrors {
		p.notes = append(p.notes, note)
	}
	source := text.Decode(data)
	p.sourceBytes += len(source)
	p.keep(startOf(file), len(source))

	l := &lexer{lastCommentEnd: strings.LastIndex(source, "*/"), lineEnd: -1, note: p.note}
	var lines [][]token
	number := 0
	for written := range strings.SplitSeq(source, "\n") {
		number++
		l.lineEnd += len("\n") + len(written)
		tokens := l.lex(&sourceLine{file: file, number: number, text: written})
		if isEmptyLine(tokens) {
			continue
		}
		p.chargeTokens(tokens[0].position, weigh(tokens))
		p.keep(tokens[0].position, lineBytes+cap(tokens)*tokenBytes)
		lines = append(lines, tokens)
	}
	return lines
}

// warn takes the rest of the line from the place that it is about.
func (l *lexer) warn(rest, warning string) {
	start := position{sourceLine: l.line, column: 1}
	l.note(start.advance(len(l.line.text)-len(rest)), "warning: %s", warning)
}

// lex splits a line, less its comments. The last token is always endOfLine.
func (l *lexer) lex(line *sourceLine) []token {
	l.line = line
	var tokens []token
	end := position{sourceLine: line, column: 1} // of the last token
	for {
		rest := l.skipBlank(line.text[end.offset:], tokens)
		if rest == "" {
			break
		}
		start := end.advance(len(line.text) - len(rest) - int(end.offset))
		checkLineLength(start, len(tokens)+1)
		t, length := l.scan(rest)
		t.position = start
		t.spaced = start != end
		tokens = append(tokens, t)
		end = start.advance(length)
	}
	return append(tokens, endOfLineAt(end))
}

func (p position) advance(bytes int) position {
	passed := p.text[p.offset:][:bytes]
	p.offset += int32(bytes)
	p.column += int32(utf8.RuneCountInString(passed))
	return p
}

func endOfLineAt(at position) token { return token{kind: endOfLine, position: at} }
