package asm

import "strings"

func (p *parser) directive(b *block, c *cursor) {
	t := c.next()
	switch directive := strings.ToLower(strings.TrimLeft(t.text, ".#")); directive {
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
		p.note(t.position, "%s", c.phrase())
	case "error":
		fail(t.position, "%s", c.phrase())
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
		p.addData(pack(p.values(c), false))
	case "ascii":
		p.ascii(c, "")
	case "asciiz":
		p.ascii(c, "z")
	case "asciip":
		p.ascii(c, "p")
	case "fill", "reserve", "resw", "res":
		values := p.values(c)
		if len(values) == 0 || len(values) > 2 {
			fail(t.position, "%s takes a count and a value", t.text)
		}
		p.add(&statement{kind: fillStatement, at: p.start, values: values, eitherOrder: directive == "fill" && len(values) == 2})
	case "org":
		p.add(&statement{kind: originStatement, at: p.start, values: []expr{p.expr(c)}})
	case "align":
		p.add(&statement{kind: alignStatement, at: p.start, values: []expr{p.expr(c)}})
	default:
		fail(t.position, "%q is not a directive", t.text)
	}
}
