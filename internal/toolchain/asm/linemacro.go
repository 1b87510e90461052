package asm

import "strings"

// A macro of one line is written "name=body". In the body, %0 to %9 stand for the arguments and
// %n for the end of a line. An argument joins any name that it touches, as in end_%0.

// definesLineMacro takes what follows the directive.
func definesLineMacro(header []token) bool { return len(header) > 1 && header[1].is("=") }

func (p *parser) defineLineMacro(c *cursor) {
	m := &macro{name: c.name().text, oneLine: true}
	c.expect("=")
	m.body = [][]token{append([]token(nil), c.tokens...)}
	c.rest()
	p.keep(p.start, definitionBytes+sizeOfLines(m.body))
	p.macros.set(m.name, m)
}

// instantiateLine does not rename labels, since these macros make names from their arguments.
func (p *parser) instantiateLine(at position, m *macro, arguments [][]token) [][]token {
	p.borrow(at, sizeOfLines(m.body))
	p.chargeTokens(at, weigh(m.body[0]))
	var lines [][]token
	var line []token
	body := cursor{tokens: m.body[0]}
	for !body.done() {
		t := body.next()
		if !t.is("%") || !isPlaceholder(body.peek()) {
			line = p.appendJoined(line, t)
			continue
		}
		placeholder := body.next()
		if key := placeholder.text[0]; key == 'n' {
			p.borrow(at, lineBytes)
			lines = append(lines, append(line, endOfLineAt(t.position)))
			line = nil
		} else {
			index := int(key - '0')
			if index >= len(arguments) || arguments[index] == nil {
				fail(at, "macro %s uses %%%d, so it needs argument %d", m.name, index, index+1)
			}
			for _, part := range p.appendReplacement(nil, t, arguments[index]) {
				line = p.appendJoined(line, part)
			}
		}
		if suffix := placeholder.text[1:]; suffix != "" {
			line = p.appendJoined(line, rescan(suffix, placeholder))
		}
	}
	return dropEmptyLines(append(lines, append(line, body.peek())))
}

// isPlaceholder takes the token after a %.
func isPlaceholder(t token) bool {
	return isWord(t) && !t.spaced && strings.ContainsRune("n0123456789", rune(t.text[0]))
}

func isWord(t token) bool {
	return t.kind == name || t.kind == number && t.text[0] != '\''
}

// appendJoined makes one word of two that touch.
func (p *parser) appendJoined(line []token, t token) []token {
	checkLineLength(t.position, len(line)+1)
	last := len(line) - 1
	if last < 0 || t.spaced || !isWord(t) || !isWord(line[last]) {
		return append(line, t)
	}
	joined := line[last].text + t.text
	p.keep(t.position, len(joined))
	line[last] = rescan(joined, line[last])
	return line
}

// rescan makes a token of a word, in the place of another.
func rescan(word string, original token) token {
	t := wordToken(word)
	t.position = original.position
	t.spaced = original.spaced
	return t
}
