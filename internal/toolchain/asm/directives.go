package asm

import (
	"strings"

	"github.com/isicpud/isicpud/bus"
)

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

func (p *parser) addData(values []expr) {
	p.add(&statement{kind: dataStatement, at: p.start, values: values})
}

func (p *parser) data(c *cursor) {
	p.trailingComma = c.done() || c.tokens[len(c.tokens)-2].is(",")
	p.addData(p.values(c))
	p.afterData = true
}

// values reads numbers and strings to the end of the line. Commas are optional.
func (p *parser) values(c *cursor) []expr {
	var values []expr
	for commas := c.hasComma(); !c.done(); c.accept(",") {
		if next := c.at(1); c.peek().kind == quoted && (next.kind != symbol || next.is(",") || !commas) {
			values = append(values, characters(c.next().text)...)
		} else {
			values = append(values, p.item(c, commas))
		}
	}
	return values
}

func characters(s string) []expr {
	var values []expr
	for _, r := range s {
		values = append(values, constant(r))
	}
	return values
}

func combine(x expr, op string, y expr) expr {
	return &binary{token{kind: symbol, text: op}, x, y}
}

// pack puts two octets in each word, the first in the high half unless swapped.
func pack(octets []expr, swapped bool) []expr {
	var words []expr
	for i := 0; i < len(octets); i += 2 {
		high, low := octets[i], expr(constant(0))
		if i+1 < len(octets) {
			low = octets[i+1]
		}
		if swapped {
			high, low = low, high
		}
		high, low = combine(high, "&", constant(0xff)), combine(low, "&", constant(0xff))
		words = append(words, combine(combine(high, "<<", constant(8)), "|", low))
	}
	return words
}

// ascii reads 0xSCA's [flags][<mask>]"string".
func (p *parser) ascii(c *cursor, flags string) {
	if t := c.peek(); t.kind == name {
		if flags += strings.ToLower(c.next().text); strings.Trim(flags, "kszxap") != "" {
			fail(t.position, "the flags of a string are k, s, z, x, a and p")
		}
	}
	has := func(flag string) bool { return strings.ContainsAny(flags, flag) }
	var mask expr = constant(0)
	if c.accept("<") {
		mask = p.binary(c, precedence["<<"], false)
		c.expect(">")
	}
	values := p.values(c)
	for i, value := range values {
		values[i] = combine(value, "|", mask)
	}
	length := []expr{constant(len(values))}
	if has("z") {
		values = append(values, constant(0))
	}
	if has("a") {
		values = append(length, values...)
	}
	if has("ks") {
		values = pack(values, has("s"))
	}
	if has("x") {
		values = append(values, constant(0))
	}
	if has("p") {
		values = append(length, values...)
	}
	p.addData(values)
}

func (p *parser) includeBytes(c *cursor) {
	at := c.peek().position
	data := p.read(at, includedPath(c))
	if len(data) > bus.MemoryBytes {
		fail(at, "%s", tooLong)
	}
	octets := make([]expr, len(data))
	for i, octet := range data {
		octets[i] = constant(octet)
	}
	p.addData(pack(octets, false))
}
