package asm

import "strings"

func (p *parser) directive(b *block, c *cursor) {
	t := c.next()
	directive := strings.ToLower(strings.TrimLeft(t.text, ".#"))
	switch directive {
	case "define", "def", "equ":
		p.define(c)
	case "undef":
		p.undefine(c)
	case "macro":
		p.defineMacro(b, c)
	case "rep":
		p.repeat(b, c)
	case "include":
		p.include(c)
	case "incbin", "incpack":
		p.includeBytes(c)
	case "doc":
		c.rest()
	case "echo":
		p.note(t.position, "%s", brief(c.restAsText()))
	case "error":
		fail(t.position, "%s", brief(c.restAsText()))
	default:
		p.substitute(c)
		p.layoutDirective(t, directive, c)
	}
}

// layoutDirective handles the directives that produce words or move addresses.
func (p *parser) layoutDirective(t token, directive string, c *cursor) {
	switch directive {
	case "dat", "dw":
		p.data(c)
	case "dp":
		p.addData(p.pack(p.values(c), false))
	case "ascii":
		p.ascii(c, "")
	case "asciiz":
		p.ascii(c, flagZeroOctet)
	case "asciip":
		p.ascii(c, flagLengthWord)
	case "fill", "reserve", "resw", "res":
		p.fill(t, directive, c)
	case "org":
		address := p.expr(c)
		p.add(&statement{kind: originStatement, at: p.start, values: []expr{address}})
	case "align":
		boundary := p.expr(c)
		p.add(&statement{kind: alignStatement, at: p.start, values: []expr{boundary}})
	default:
		fail(t.position, "%q is not a directive", t.text)
	}
}

func (p *parser) fill(t token, directive string, c *cursor) {
	values := p.values(c)
	if len(values) == 0 || len(values) > 2 {
		fail(t.position, "%s takes a count and a value", t.text)
	}
	p.add(&statement{
		kind:           fillStatement,
		at:             p.start,
		values:         values,
		ambiguousOrder: directive == "fill" && len(values) == 2,
	})
}
