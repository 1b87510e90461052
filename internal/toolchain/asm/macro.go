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
}

func (p *parser) defineMacro(b *block, c *cursor) {
	at, header := p.start, *c
	body := b.macroBody(c, at)
	m := &macro{name: header.name().text, body: body}
	for _, argument := range arguments(&header) {
		if len(argument) != 1 || argument[0].kind != name {
			fail(at, "each parameter of a macro must be one name")
		}
		m.parameters = append(m.parameters, argument[0].text)
	}
	p.macros.set(m.name, m)
}

// macroBody takes the rest of the line and the body, whether that is in braces
// or runs to an end directive.
func (b *block) macroBody(c *cursor, at position) [][]token {
	line := c.tokens
	c.rest()
	if len(b.lines) > 0 && b.lines[0][0].is("{") {
		line = b.nextLine()
	}
	opening := slices.IndexFunc(line, func(t token) bool { return t.is("{") })
	if opening < 0 {
		return b.body(at)
	}
	var body [][]token
	for line, depth := line[opening+1:], 1; ; line = b.nextLine() {
		for i, t := range line {
			depth += int(truth(t.is("{")) - truth(t.is("}")))
			if depth == 0 {
				body = append(body, append(line[:i:i], token{position: t.position}))
				return slices.DeleteFunc(body, func(line []token) bool { return len(line) == 1 })
			}
		}
		if body = append(body, line); len(b.lines) == 0 {
			panic(abort{at.errorf("this macro has no closing brace")})
		}
	}
}

// arguments reads a list that is in parentheses, or else runs to the end of the
// line or to a brace.
func arguments(c *cursor) [][]token {
	enclosed := c.accept("(")
	var list [][]token
	var argument []token
	for depth := 0; ; {
		if enclosed && depth == 0 && c.accept(")") || !enclosed && (c.done() || c.peek().is("{")) {
			break
		}
		t := c.next()
		switch {
		case t.kind == endOfLine:
			unexpected(t, `")"`)
		case t.is(",") && depth == 0:
			list, argument = append(list, argument), nil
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

func (p *parser) expand(m *macro, c *cursor) {
	at := c.next().position
	given := arguments(c)
	if len(given) != len(m.parameters) {
		fail(at, "macro %s takes %d arguments, not %d", m.name, len(m.parameters), len(given))
	}
	bound := map[string][]token{}
	for i, parameter := range m.parameters {
		if bound[parameter] = given[i]; given[i] == nil {
			fail(at, "argument %d of macro %s is empty", i+1, m.name)
		}
	}
	if p.caller == nil {
		p.caller = at.sourceLine
		defer func() { p.caller = nil }()
	}
	p.nested(at, "macro "+m.name, p.instantiate(m.body, bound))
}

// instantiate copies a body with its parameters replaced, matching letter case,
// and with its labels renamed so that each copy has its own.
func (p *parser) instantiate(body [][]token, bound map[string][]token) [][]token {
	p.expansions++
	renamed := map[string][]token{}
	for _, line := range body {
		label := line[0]
		if label.is(":") {
			label = line[1]
		} else if !line[1].is(":") {
			continue
		}
		original := label.text
		label.text += expansionMark + strconv.Itoa(p.expansions)
		renamed[original] = []token{label}
	}
	lines := make([][]token, len(body))
	for i, line := range body {
		lines[i] = p.replace(line, func(t token) []token {
			if argument := bound[t.text]; argument != nil {
				return argument
			}
			return renamed[t.text]
		})
	}
	return lines
}
