package asm

import "strings"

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
