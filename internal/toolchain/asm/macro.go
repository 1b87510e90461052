package asm

import (
	"slices"
	"strconv"
)

// expansionMark joins a macro's label to the number of the expansion. No name
// in the source can hold it.
const expansionMark = "@"

type macro struct {
	name       string
	parameters []string
	body       [][]token
	oneLine    bool
}

func (p *parser) defineMacro(b *block, c *cursor, opener token) {
	if definesLineMacro(c.tokens) {
		p.defineLineMacro(c)
		return
	}
	at := p.start
	header := *c
	// The body is taken first, so that a mistake in the header does not leave it to be parsed.
	body := b.takeMacroBody(c, opener)
	p.keep(at, definitionBytes+sizeOfLines(body)+len(header.tokens)*tokenBytes)
	m := &macro{name: header.name().text}
	for _, parameters := range readArguments(&header, header.accept("(")) {
		if len(parameters) == 0 || slices.ContainsFunc(parameters, func(t token) bool { return t.kind != name }) {
			fail(at, "each parameter of a macro must be one name")
		}
		for _, parameter := range parameters { // GNU's need no commas
			m.parameters = append(m.parameters, parameter.text)
		}
	}
	for _, line := range body {
		m.body = append(m.body, dropParameterMarks(line))
	}
	p.macros.set(m.name, m)
}

// dropParameterMarks leaves out the backslash that GNU's macros have before a parameter.
func dropParameterMarks(line []token) []token {
	if indexOfSymbol(line, `\`) < 0 {
		return line
	}
	var kept []token
	for i, t := range line {
		isMark := t.is(`\`) && line[i+1].kind == name && !line[i+1].spaced
		if isMark {
			continue
		}
		if i > 0 && line[i-1].is(`\`) {
			t.spaced = t.spaced || line[i-1].spaced
		}
		kept = append(kept, t)
	}
	return kept
}

// takeMacroBody takes the rest of the line and the body, whether that is in braces
// or runs to an end directive.
func (b *block) takeMacroBody(c *cursor, opener token) [][]token {
	line := c.tokens
	c.rest()
	braceOnNextLine := len(b.lines) > 0 && b.lines[0][0].is("{")
	if braceOnNextLine {
		line = b.nextLine()
	}
	opening := indexOfSymbol(line, "{")
	if opening < 0 {
		return b.takeBody(opener)
	}
	return dropEmptyLines(b.takeBracedBody(line[opening+1:], opener.position))
}

func dropEmptyLines(lines [][]token) [][]token { return slices.DeleteFunc(lines, isEmptyLine) }

func isEmptyLine(line []token) bool { return len(line) == 1 }

// takeBracedBody starts with what follows the opening brace on its line.
func (b *block) takeBracedBody(line []token, at position) [][]token {
	var body [][]token
	depth := 1
	for {
		for i, t := range line {
			switch {
			case t.is("{"):
				depth++
			case t.is("}"):
				depth--
			}
			if depth == 0 {
				lastLine := append(slices.Clone(line[:i]), endOfLineAt(t.position))
				return append(body, lastLine)
			}
		}
		body = append(body, line)
		if len(b.lines) == 0 {
			abort(at, "this macro has no closing brace")
		}
		line = b.nextLine()
	}
}

// readArguments reads a list whose opening parenthesis has been taken, or else one that runs to
// the end of the line or to a brace.
func readArguments(c *cursor, parenthesized bool) [][]token {
	var list [][]token
	var argument []token
	depth := 0
	for !acceptEndOfArguments(c, parenthesized, depth) {
		t := c.next()
		switch {
		case t.kind == endOfLine:
			unexpected(t, `")"`)
		case t.is(",") && depth == 0:
			list = append(list, argument)
			argument = nil
			continue
		case t.is("("):
			depth++
		case t.is(")"):
			depth--
		}
		argument = append(argument, t)
	}
	if argument != nil || list != nil {
		list = append(list, argument)
	}
	return list
}

func acceptEndOfArguments(c *cursor, parenthesized bool, depth int) bool {
	if parenthesized {
		return depth == 0 && c.accept(")")
	}
	return c.done() || c.peek().is("{")
}

func (p *parser) expandMacro(m *macro, c *cursor) {
	at := c.next().position
	p.borrow(at, len(c.tokens)*argumentBytes)
	var lines [][]token
	if m.oneLine {
		lines = p.instantiateLine(at, m, readArguments(c, false))
	} else {
		lines = p.instantiate(at, m.body, m.bind(at, readArguments(c, c.accept("("))))
	}
	if p.macroCall == nil {
		p.macroCall = at.sourceLine
		defer func() { p.macroCall = nil }()
	}
	p.parseNested(at, "macro "+m.name, lines)
}

// bind gives each parameter its argument.
func (m *macro) bind(at position, given [][]token) map[string][]token {
	if len(given) != len(m.parameters) {
		fail(at, "macro %s takes %d arguments, not %d", m.name, len(m.parameters), len(given))
	}
	arguments := map[string][]token{}
	for i, parameter := range m.parameters {
		if given[i] == nil {
			fail(at, "argument %d of macro %s is empty", i+1, m.name)
		}
		arguments[parameter] = given[i]
	}
	return arguments
}

// instantiate copies a body with its parameters replaced, matching letter case,
// and with its labels renamed so that each copy has its own.
func (p *parser) instantiate(at position, body [][]token, arguments map[string][]token) [][]token {
	p.borrow(at, sizeOfLines(body))
	p.expansions++
	renamed := map[string][]token{}
	for _, line := range body {
		if label, found := leadingLabel(line); found {
			unique := label
			unique.text += expansionMark + strconv.Itoa(p.expansions)
			p.keep(at, len(unique.text))
			p.borrow(at, definitionBytes)
			renamed[label.text] = []token{unique}
		}
	}
	replacement := func(t token) []token {
		if argument := arguments[t.text]; argument != nil {
			return argument
		}
		return renamed[t.text]
	}
	lines := make([][]token, len(body))
	for i, line := range body {
		lines[i] = p.replaceNames(line, replacement)
	}
	return lines
}
